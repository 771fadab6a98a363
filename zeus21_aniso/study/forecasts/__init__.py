"""What a telescope would see. Start with `forecast` in `driver.py`.

A *sky* is a corrected spectrum that is taken as the truth, and compared with stock Zeus21 in a telescope's
bins of z and k. A *band* is here a range of frequency, and so one redshift. `telescopes.py` opens the noise,
`noise.py` bins it, and `fit.py` and `fisher.py` make the Fisher forecast. `data.py` holds the answer,
`printed.py` prints it, and `saved.py` writes and reads it. `result.py` joins those three into the class that
users get, and `remembered.py` runs its model again.
"""
