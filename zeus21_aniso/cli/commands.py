"""What each command calls and prints. The docstrings are the help."""

import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..errors import AnisoWarning
from ..files.values import parse_assignment
from ..files.writing import check_writable
from ..plugin.script import run_script
from ..plugin.settings import Settings
from ..study.compare import compare_model
from ..study.doctor import diagnose
from ..study.scans import driver, pools
from ..study.snapshots import save_snapshot


@contextmanager
def _plain_notices() -> Iterator[None]:
    """Print this package's warnings without the file and line of our own call."""
    with warnings.catch_warnings():
        usual = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *args: Any, **kwargs: Any) -> None:
            if issubclass(category, AnisoWarning):
                print(f"zeus21-aniso: note: {message}", file=sys.stderr)
            else:
                usual(message, category, *args, **kwargs)

        warnings.showwarning = show
        yield


@_plain_notices()
def compare(options: Namespace) -> None:
    """Compare the 21-cm power spectrum of one model in the three modes."""
    changes = dict(map(parse_assignment, options.set))
    check_writable(options.output)
    result = compare_model(options.model, changes, fast=options.engine == "series", host=options.host)
    about = result.about
    if about["source"] == "live":
        print(f"From Zeus21 {about['versions']['zeus21']}, with the {about['engine']} engine.")
    else:
        name, version = about["snapshot"]["name"], about["snapshot"]["versions"].get("zeus21")
        bundled = (
            "Zeus21 is not installed. Using the bundled" if about["snapshot"]["bundled"] else "Using the"
        )
        print(f"{bundled} snapshot '{name}', made with Zeus21 {version}.")
    print(result.table())
    print(f"Wrote power.csv, summary.json and power.png in {result.save(options.output)}")


def figures(options: Namespace) -> None:
    """Draw the paper's three figures, as PNG, PDF and CSV."""
    from ..study.figures import write_figures

    written = write_figures(options.output, options.snapshot)
    names = ", ".join(path.name for path in written)
    print(f"From the snapshot '{options.snapshot}', wrote {names} in {options.output}")


def run(options: Namespace) -> None:
    """Run an unchanged Zeus21 script with the plugin on."""
    run_script(
        options.script, options.arguments, Settings(options.xi_u, options.engine == "series"), options.host
    )


def snapshot(options: Namespace) -> None:
    """Save the tables of a Zeus21 run, for compare without Zeus21 or CLASS."""
    save_snapshot(options.model, options.output, dict(map(parse_assignment, options.set)), host=options.host)
    print(f"Wrote {options.output} ({options.output.stat().st_size / 1000:.0f} kB)")


@_plain_notices()
def scan(options: Namespace) -> int:
    """Run the comparison over many models. Repeat the command to resume."""
    workers = 1 if options.workers is None else options.workers
    with pools.mpi_pool() if options.mpi else pools.local_pool(workers) as executor:
        if options.mpi and executor is None:  # a worker rank, whose work is over
            return 0
        rows = driver.scan(options.file, options.output, executor=executor, host=options.host)
    good = [row for row in rows if row["status"].startswith("ok")]
    print(f"{len(rows)} models, of which {len(rows) - len(good)} failed.")
    print(f"Wrote scan.csv, scan.png and models/ in {options.output}")
    if not good:
        print(f"zeus21-aniso: error: every model failed. The first {rows[0]['status']}", file=sys.stderr)
        return 1
    largest = max(good, key=lambda row: abs(row["peak"]))
    print(
        "Largest difference:",
        ", ".join(f"{name} = {value}" for name, value in largest.items() if name != "status"),
    )
    return 0


def verify(options: Namespace) -> int:
    """Test the three modes against a 3-D simulation."""
    from ..study.verify import verify as simulate

    check_writable(options.output)
    result = simulate(options.cells, options.realisations, options.seed)
    print(result.table())
    print(f"Wrote verify.csv and verify.png in {result.save(options.output)}")
    return 0 if result.fits("exact") else 1


def doctor(options: Namespace) -> None:
    """Report which Zeus21 was found, which engine it gets and why, and what is missing."""
    for line in diagnose(not options.quick, options.host):
        print(line, flush=True)
