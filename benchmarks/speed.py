"""Times a step of a chain and the Power_Spectra call, beside Zeus21's astrophysics and beside Zeus21's own.

    python benchmarks/speed.py                          # everything: about 25 minutes
    python benchmarks/speed.py --only step              # a whole step of a chain: about 5 minutes
    python benchmarks/speed.py --only memory            # 500 steps
    python benchmarks/speed.py --only prior             # 200 steps over a wide prior
    python benchmarks/speed.py --only chain             # Power_Spectra alone, in a user's own script
    python benchmarks/speed.py --only box

Each job gets a fresh process with one thread, and is timed in processor time.
It uses each Zeus21 source tree given with --zeus21, or else its
own choice from $ZEUS21_HOSTS (default ~/zeus21-hosts), or else the Zeus21 that is installed.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMEXPR_NUM_THREADS")
JOBS = {  # the script, and the trees that it is for
    "step": ("step.py", ["9f2d210", "e7e6ef2"]),
    "memory": ("step.py", ["9f2d210"]),
    "chain": ("chain.py", ["9f2d210"]),
    "fine": ("chain.py", ["9f2d210"]),
    "prior": ("wide_prior.py", ["9f2d210", "e7e6ef2", "ba86876"]),
    "box": ("box.py", []),
    "ratios": ("cases.py", ["9f2d210", "e7e6ef2", "ba86876"]),
    "scaling": ("cases.py", ["9f2d210", "e7e6ef2"]),
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--zeus21", type=Path, nargs="+", metavar="TREE")
    parser.add_argument("--only", choices=JOBS)
    parser.add_argument("--precisionboost", help="for the ratios, in place of each model's own")
    options = parser.parse_args()

    hosts = Path(os.environ.get("ZEUS21_HOSTS", "~/zeus21-hosts")).expanduser()
    for job in [options.only] if options.only else JOBS:
        script, names = JOBS[job]
        trees = options.zeus21 or [hosts / name for name in names if (hosts / name).is_dir()] or [None]
        for tree in trees:
            environment = os.environ | dict.fromkeys(THREAD_VARIABLES, "1")
            if tree:
                environment["PYTHONPATH"] = str(tree.resolve())
            command = [sys.executable, Path(__file__).with_name(script), job]
            if job == "ratios" and options.precisionboost:
                command.append(options.precisionboost)
            subprocess.run(command, env=environment, check=True)


if __name__ == "__main__":
    main()
