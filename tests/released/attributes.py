"""List the public attributes of every object that a release's calls returned, as its pickles hold them.

Run it with that release installed:  python tests/released/attributes.py tests/released/0.4.0
"""

import json
import pickle
import sys
from pathlib import Path


def attributes(value, path):
    """Yield the path of each public attribute of `value`, and of this package's objects inside it."""
    if type(value) is tuple:
        for index, item in enumerate(value):
            yield from attributes(item, f"{path}.{index}")
    elif type(value).__module__.startswith("zeus21_aniso"):
        for name in dir(value):
            if not name.startswith("_") and not hasattr(dict, name) and not hasattr(tuple, name):
                yield f"{path}.{name}"
                yield from attributes(getattr(value, name), f"{path}.{name}")


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    found = {
        file.stem: list(attributes(pickle.loads(file.read_bytes()), ""))
        for file in sorted(folder.glob("*.pickle"))
    }
    lines = (f" {json.dumps(name)}: {json.dumps(paths)}" for name, paths in found.items())
    (folder / "attributes.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
