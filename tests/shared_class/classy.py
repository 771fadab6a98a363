"""The real classy, with each answer of CLASS kept on disk, so that all processes of a test run share them.

A CLASS run takes 20 seconds and cannot be pickled. With this folder first on the path, `import classy` gives
the installed package, whose `Class` runs CLASS only for a question that no process has asked before.
"""

import hashlib
import importlib
import os
import pickle
import sys
from base64 import b64decode, b64encode
from functools import cache, partial
from pathlib import Path

_path = list(sys.path)
sys.path[:] = [entry for entry in _path if Path(entry).resolve() != Path(__file__).resolve().parent]
_this = sys.modules.pop("classy")  # kept, so that its globals live on
try:
    _classy = importlib.import_module("classy")
finally:
    sys.path[:] = _path
_Solver = _classy.Class


class Answers:
    """CLASS's answers for one cosmology. Any process may add a pickled question and answer to the file."""

    def __init__(self, settings):
        self.settings, self.known, self.solver, self.read = dict(settings), {}, None, 0
        name = hashlib.sha256(repr(settings).encode()).hexdigest()
        self.path = Path(os.environ["SHARED_CLASS_FOLDER"], name)
        self.path.touch()

    def catch_up(self):
        with self.path.open("rb") as stream:
            stream.seek(self.read)
            *lines, unfinished = stream.read().split(b"\n")
            self.read = stream.tell() - len(unfinished)
        self.known.update(line.split(b" ") for line in lines)

    def ask(self, method, *args, **kwargs):
        plain = [float(value) if isinstance(value, float) else value for value in args]
        question = b64encode(pickle.dumps((method, plain, kwargs)))
        if question not in self.known and self.solver is None:
            self.catch_up()
        if question not in self.known:
            if self.solver is None:
                solver = _Solver()
                solver.set(self.settings)
                solver.compute()
                self.solver = solver
            self.known[question] = b64encode(pickle.dumps(getattr(self.solver, method)(*args, **kwargs)))
            with self.path.open("ab", buffering=0) as stream:
                stream.write(b"%s %s\n" % (question, self.known[question]))
        return pickle.loads(b64decode(self.known[question]))


answers_for = cache(Answers)


class Class:
    def __init__(self):
        self.pars = {}

    def set(self, settings):
        self.pars.update(settings)

    def compute(self):
        self._settings = tuple(sorted(self.pars.items()))
        self.h()  # raises now if CLASS cannot solve this cosmology

    def struct_cleanup(self):
        pass

    def __getattr__(self, method):
        if method.startswith("_") or not hasattr(_Solver, method):
            raise AttributeError(method)
        return partial(answers_for(self._settings).ask, method)


_classy.Class = Class
