"""The comparison over many models. Start with `scan` in `driver.py`.

`spec.py` reads which models to run, `worker.py` runs one, `pools.py` provides the processes, and `folder.py`
keeps the results so that a scan can resume.
"""
