"""The box beside a plain version of its method, and how its time and memory grow. It needs no Zeus21."""

import resource
import subprocess
import sys
import time

import numpy as np
from plain_box import plain_box

import zeus21_aniso
from zeus21_aniso.engine.velocity.box import evolve
from zeus21_aniso.engine.velocity.box_speed import draw_speed
from zeus21_aniso.study.simulate import binned_power, new_box

CELL, ROWS = 6.0, [0, 20, 36, 53]  # Mpc; z = 10, 14, 18 and 24


def timed(call, *args, clock=time.process_time):
    start = clock()
    result = call(*args)
    return clock() - start, result


def against_plain(cells=96):
    signal, box = zeus21_aniso.load_snapshot("paper").signal, new_box(cells, CELL * cells)
    speed = draw_speed(signal, box, 0)
    ours, fast = timed(evolve, signal, box, speed, ROWS)
    theirs, plain = timed(plain_box, signal, speed, box.length, ROWS)
    error = max(
        np.abs(binned_power(box, a) / binned_power(box, b) - 1).max()
        for a, b in zip(fast, plain, strict=True)
    )
    print(
        f"{cells}³ cells: plain {theirs:.1f} s, ours {ours:.1f} s: {theirs / ours:.1f}x; agree to {error:.1e}"
    )
    one, two = (timed(evolve, signal, box, speed, ROWS, n, clock=time.perf_counter)[0] for n in (1, 2))
    print(f"Two workers are {one / two:.2f}x as fast as one, by the clock", flush=True)


def whole_call(cells):
    seconds, _ = timed(
        lambda: zeus21_aniso.simulate(cells=cells, side=CELL * cells, z=[10, 18, 24], progress=False)
    )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(f"simulate, {cells}³ cells down to z = 10: {seconds:.1f} s, and a peak of {peak / 1e9:.2f} GB")


if __name__ == "__main__":
    if sys.argv[1:] and sys.argv[1].isdigit():
        whole_call(int(sys.argv[1]))
    else:
        for size in (64, 128, 192):  # first, since a child inherits its parent's peak
            subprocess.run([sys.executable, __file__, str(size)], check=True)
        against_plain()
