"""The studies: each public function that answers a user's question has a file or a folder here.

Start with `power.py`, the shortest route from a model to Δ²21, and then `compare.py`. A study gets its
spectra from `models/`, and most return a `Report` (`report.py`), which prints, plots and saves itself.
"""
