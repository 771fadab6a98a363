"""Whole steps of a chain over a wide prior, in processor time. speed.py starts this in a fresh process."""

import time
import warnings
from collections import Counter

import numpy as np

import zeus21_aniso as za

LINEAR = {"A_vcb": (0, 5), "beta_vcb": (0, 4), "A_LW": (0, 10), "beta_LW": (0, 1.4)}
LOG10 = {"fstar_III": (-4, -0.5), "epsstar": (-2, -0.3), "L40_xray": (-1, 2), "L40_xray_III": (-1, 2)}
DRAWS = 200


def draws(count, seed=0, **ranges):
    """Yield `count` models. `ranges` replaces some of those in LINEAR."""
    rng = np.random.default_rng(seed)
    for _ in range(count):
        linear = {name: rng.uniform(*ends) for name, ends in (LINEAR | ranges).items()}
        yield linear | {name: 10 ** rng.uniform(*ends) for name, ends in LOG10.items()}


def main():
    survey = za.forecast(
        "paper", foregrounds="optimistic", fit_with="full", progress=False
    )  # this runs CLASS
    print(f"\nZeus21 {survey.about['versions']['zeus21']}", flush=True)
    seconds, outcomes = [], Counter()
    for model in draws(DRAWS):
        start = time.process_time()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", za.AnisoWarning)
            try:
                survey.evaluate(model)
            except (za.ModelError, za.UndefinedCorrelationError) as error:
                outcomes[f"rejected: {str(error)[:100]}"] += 1
        seconds.append(time.process_time() - start)
        outcomes.update(
            f"notice: {str(note.message)[:100]}" for note in caught if note.category is za.AnisoWarning
        )
    median = np.median(seconds)
    print(
        f"{DRAWS} draws: the median takes {median:.2f} s, the mean {np.mean(seconds) / median:.2f} times "
        f"that, and the slowest {max(seconds) / median:.1f} times"
    )
    for outcome, count in outcomes.most_common():
        print(f"{count / DRAWS:6.1%} {outcome}")


if __name__ == "__main__":
    main()
