"""Time the evolution of a box in 21cmFAST and in this package, over the same redshifts.

    python benchmarks/box_21cmfast.py [--zmin Z]

Needs 21cmFAST (the extra `simulation`), and no Zeus21. Both boxes have 64³ cells in 640 Mpc, and give T21 at
each of 21cmFAST's steps. The times are processor times on one thread, and leave out CLASS, the initial
conditions and the tables made at the start. 21cmFAST has the settings of docs/simulation.md. It does more
than our box: it also follows the density and the ionised regions, and integrates over haloes at each step.
"""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path
from time import process_time

import numpy as np
from threadpoolctl import threadpool_limits

from zeus21_aniso.engine.velocity.box import evolve
from zeus21_aniso.engine.velocity.box_speed import draw_speed
from zeus21_aniso.models.snapshot import load_snapshot
from zeus21_aniso.study.simulate import new_box

sys.path.append(str(Path(__file__).parents[1] / "validation"))


def time_21cmfast(zmin: float) -> tuple[float, np.ndarray, int, float]:
    """Its seconds, the redshifts that they cover, and its box's cells along a side and length in Mpc."""
    import py21cmfast
    from run_21cmfast import REDSHIFTS, parameters, velocity_alone

    z = REDSHIFTS[zmin <= REDSHIFTS]
    inputs = parameters().clone(node_redshifts=tuple(z))  # N_THREADS is 1 by default
    steps = py21cmfast.generate_coeval(
        inputs=inputs, initial_conditions=velocity_alone(inputs), write=False, regenerate=True
    )
    clock = [process_time() for _ in steps]
    # Set-up includes the first step, which perturbs the density, and the second, which fills tables.
    return clock[-1] - clock[1], z[1:], inputs.simulation_options.HII_DIM, inputs.simulation_options.BOX_LEN


def time_ours(z: np.ndarray, cells: int, side: float) -> tuple[float, np.ndarray, int]:
    """Our seconds from the first of the descending `z`, the nodes that they cover, and the gas's steps."""
    signal, box = load_snapshot("paper").signal, new_box(cells, side)
    rows = np.unique(np.abs(signal.z[:, None] - z[1:]).argmin(axis=0))
    begun = {}

    def clocked(nodes: list[int]) -> Iterator[int]:
        for node in nodes:
            if signal.feedback.z[node] < z[0]:  # our box starts earlier than 21cmFAST
                begun[node] = process_time()
            yield node

    evolve(signal, box, draw_speed(signal, box, 0), rows.tolist(), progress=clocked)
    seconds = process_time() - min(begun.values())
    return seconds, signal.feedback.z[list(begun)], np.count_nonzero(signal.z[min(begun) :] < z[0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--zmin", type=float, default=13.0, help="where to stop: 13 (the default) to 30")
    zmin = parser.parse_args().zmin
    if not 13 <= zmin <= 30:
        parser.error(f"--zmin must be from 13 to 30, not {zmin:g}.")
    with threadpool_limits(1):
        theirs, z, cells, side = time_21cmfast(zmin)
        print(f"{cells}³ cells in {side:g} Mpc, from z = {z[0]:.1f} to {z[-1]:.1f}")
        print(f"21cmFAST: {theirs:.1f} s, {len(z) - 1} steps", flush=True)
        ours, nodes, steps = time_ours(z, cells, side)
    print(f"zeus21-aniso: {ours:.2f} s, {len(nodes)} steps of the sources and {steps} of the gas")
    print(f"Ratio: {theirs / ours:.0f}")


if __name__ == "__main__":
    main()
