"""Telling which code of Zeus21 is loaded, so that caches and checks notice an edit or a monkeypatch.

Start with `package.py`. `identity.py` digests a whole Zeus21, and `fingerprints.py` one function.
`source_files.py` compares the loaded code with the files. Importing this folder does not import NumPy.
"""
