"""The simulation's error bars, against the scatter between whole simulations."""

import numpy as np
import pytest

from zeus21_aniso.stats.field import Box


@pytest.mark.parametrize("sources", [[(1.0, 1.0)], [(0.4, 1.0), (1.0, 0.5)]])
def test_the_errors_include_that_of_the_mean(sources):
    """In a box this small ⟨U⟩ is poorly known, and dividing by it moves every bin."""
    box, boxes = Box(12, 12.0, np.array([1.0, 2.0, 3.0])), 12
    runs = np.array(
        [
            box.measure_sum(lambda k: np.exp(-((1.5 * k) ** 2)), sources, seed.spawn(boxes))
            for seed in np.random.SeedSequence(0).spawn(200)
        ]
    )
    quoted = np.sqrt(runs.var(axis=1, ddof=1).mean(axis=0) / boxes)
    assert quoted == pytest.approx(runs.mean(axis=1).std(axis=0, ddof=1), rel=0.15)  # 3σ for 200 runs
