"""What each command calls and prints. The docstrings are the help.

Each imports only what it needs, so that `run` and `--help` start at once.
"""

import math
import sys
from argparse import Namespace
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..settings import Choice, host_name


def _origin(about: dict[str, Any]) -> str:
    """Return a sentence that says where a study's numbers came from."""
    if about["source"] == "live":
        return f"From Zeus21 {about['versions']['zeus21']}, with the {about['engine']} engine."
    name = about["snapshot"]["name"]
    version = about["snapshot"]["versions"].get("zeus21")
    bundled = "Zeus21 is not installed. Using the bundled" if about["snapshot"]["bundled"] else "Using the"
    return f"{bundled} snapshot '{name}', made with Zeus21 {version}."


def _report(result: Any, folder: Path) -> None:
    """Print a study's table, and write its files."""
    try:
        if hasattr(result, "about"):
            print(_origin(result.about))
        print(result.table())
    finally:  # even if nobody reads the output any more
        result.save(folder)
    print(f"Wrote {', '.join(result.files)} in {folder}")


def _chosen(options: Namespace, names: Iterable[str]) -> dict[str, Any]:
    return {name: getattr(options, name) for name in names}


def _assignments(words: list[str], flag: str = "--set") -> dict[str, Any]:
    """Parse the NAME=VALUE `words` of the repeatable option `flag` into a dictionary."""
    from ..files.values import parse_assignment

    return dict(parse_assignment(word, flag) for word in words)


def _study(study: Callable[..., Any], options: Namespace, names: Iterable[str], **more: Any) -> Any:
    """Run `study` on the command's model, with the options `names` and `more`, and report its result."""
    from ..files.writing import check_writable

    changes = _assignments(options.set)
    check_writable(options.output)
    result = study(options.model, changes, host=options.host, **_chosen(options, names), **more)
    _report(result, options.output)
    return result


def compare(options: Namespace) -> None:
    """Compare the 21-cm power spectrum of one model in the three modes."""
    from ..study.compare import compare_model

    _study(compare_model, options, ["velocity_term"], fast=options.engine == "series")


def budget(options: Namespace) -> None:
    """Show what each approximation in Zeus21's velocity term does to the 21-cm power spectrum."""
    from ..study.budget import budget as make_budget

    result = _study(make_budget, options, ["grid_error"])
    if result.grid is None and result.about["source"] == "live":
        print("Zeus21's grid has an error of its own: --grid-error measures it.")


def forecast(options: Namespace) -> None:
    """Tell whether a telescope would see the corrections, and how far they would move a fit."""
    from ..study.forecasts.driver import forecast as make_forecast
    from ..study.forecasts.survey import TABLE_ALONE

    if options.noise and (options.telescope or options.foregrounds):
        raise InputError(TABLE_ALONE)
    names = ["telescope", "foregrounds", "noise", "days", "mu", "alcock_paczynski", "vary", "fit_with"]
    names += ["model_error", "k_range", "z_range"]
    priors = _assignments(options.prior, "--prior")
    steps = _assignments(options.step, "--step")
    _study(make_forecast, options, names, priors=priors, steps=steps)


def simulate(options: Namespace) -> None:
    """Simulate the relative velocity's imprint on T21 in a box with no density."""
    from ..study.simulate import simulate as make_box

    _study(make_box, options, ["cells", "side", "seed", "z", "workers"])


def figures(options: Namespace) -> None:
    """Draw the paper's three figures, as PNG, PDF and CSV."""
    from ..study.figures import write_figures

    written = write_figures(options.output, options.snapshot)
    names = ", ".join(path.name for path in written)
    print(f"From the snapshot '{options.snapshot}', wrote {names} in {options.output}")


def run(options: Namespace) -> int:
    """Run an unchanged Zeus21 script with the plugin on."""
    from ..plugin.script import run_script

    choice = Choice(options.xi_u, options.velocity_term, options.engine == "series").checked()
    host = host_name(options.host)
    return run_script(options.script, options.arguments, choice, host, options.is_own_process)


def snapshot(options: Namespace) -> None:
    """Save the tables of a Zeus21 run, for compare without Zeus21 or CLASS."""
    from ..models.capture import save_snapshot

    save_snapshot(options.model, options.output, _assignments(options.set), host=options.host)
    print(f"Wrote {options.output} ({options.output.stat().st_size / 1000:.0f} kB)")


def scan(options: Namespace) -> int:
    """Run the comparison over many models. Repeat the command to resume."""
    from ..study.report import percent
    from ..study.scans import driver, folder, pools

    workers = 1 if options.workers is None else options.workers
    with pools.mpi_pool() if options.mpi else pools.local_pool(workers) as executor:
        if options.mpi and executor is None:  # a worker rank, whose work is over
            return 0
        chosen = _chosen(options, ["retry_failed", "host", "velocity_term"])
        rows = driver.scan(options.file, options.output, executor=executor, **chosen)
    good = [row for row in rows if row["status"].startswith("ok")]
    print(f"{len(rows)} models, of which {len(rows) - len(good)} failed.")
    print(f"Wrote scan.csv, scan.png and models/ in {options.output}")
    if not good:
        print(f"zeus21-aniso: error: every model failed. The first {rows[0]['status']}", file=sys.stderr)
        return 1
    row = max(good, key=lambda row: abs(row["change"]) if math.isfinite(row["change"]) else -1)
    change, z, k = (row[name] for name in folder.CHANGE)
    model = ", ".join(f"{name} = {row[name]}" for name in row if name not in folder.RESULTS)
    if math.isfinite(change):
        what = f"Largest change of exact + {folder.term_of(options.output)} against stock"
        print(f"{what}: {percent(change)} at z = {z:.3f}, k = {k:.5f} /Mpc, for {model}{row['status'][2:]}")
    return 0


def verify(options: Namespace) -> int:
    """Test the three modes, and the shells, against 3-D simulations."""
    from ..files.writing import check_writable
    from ..study.verify import verify as simulate

    check_writable(options.output)
    result = simulate(options.cells, options.realisations, options.seed)
    _report(result, options.output)
    return 0 if result.fits("exact") and result.shells and result.shells.fits("shells") else 1


def doctor(options: Namespace) -> None:
    """Report which Zeus21 was found, which engine it gets and why, and what is missing."""
    from ..study.doctor import diagnose

    for line in diagnose(not options.quick, options.host):
        print(line, flush=True)
