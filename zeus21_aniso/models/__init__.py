"""A *model* is what the user gives a study: a name, a TOML file, a snapshot, or their own Zeus21 objects.

Start with `request.py`, which turns any of those into a `Model` (`model.py`). Running a `Model` gives its
`Source` of spectra (`sources.py`): a live Zeus21, or a *snapshot*, the stored tables of one run
(`snapshot.py`, `capture.py`). `definition.py`, `parameters.py` and `limits.py` read and check parameters.
"""
