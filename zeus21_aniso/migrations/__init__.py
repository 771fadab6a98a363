"""What earlier releases stored, brought to today's shape as it is opened. No other code knows of them.

Each migration takes a plain record, such as the arrays of a file or the attributes in a pickle, and returns
today's. What a record lacks becomes a stated reason, as for a model that cannot give it. A release may have
opened an older record and stored it again, so the migrations go by what a record holds.

`snapshots.py`, `scans.py` and `results.py` migrate the records, and `modules.py` lets old pickles find their
classes. `tests/released/` holds the files of every release.
"""
