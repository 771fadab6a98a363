"""Everything that knows the inside of Zeus21. The *host* is the user's copy of Zeus21, of any version.

Start with `adapter.py`, which lists what the rest of the package may ask of a host. `apis/` answers for each
branch of Zeus21, and `find.py` picks the branch. `tables/` reads the arrays of one run, `pipeline.py` builds
a run from parameters, and `loaded/` tells which code is loaded. `names.py` holds Zeus21's names.
"""
