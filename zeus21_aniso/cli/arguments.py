"""The commands and their options."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..settings import EXACT, MODES, OFF, TOPHAT, WINDOWS, Default
from ..steps import TERMS
from ..version import __version__
from . import commands


class _Once(argparse.Action):
    """Refuses an option that is given twice: the user may expect the two values to be combined."""

    def __call__(self, parser: Any, options: Any, value: Any, option_string: str | None = None) -> None:
        if getattr(options, self.dest) is not None:
            parser.error(f"{option_string} is given twice. A forecast takes one: run it once for each.")
        setattr(options, self.dest, value)


class _Parser(argparse.ArgumentParser):
    """Lets `--noise` take several HDF5 files, as a shell expands *.h5.

    Only HDF5 files are taken in this way, so that `--noise a.csv tutorial` still names a model.
    """

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        if self.get_default("command") is not commands.forecast:
            return super().parse_known_args(args, namespace)
        words: list[str] = []
        for word in args:
            if words[-2:-1] == ["--noise"] and word.lower().endswith((".h5", ".hdf5")) and word[0] != "-":
                words.append("--noise")
            words.append(word)
        return super().parse_known_args(words, namespace)


def _lower(word: str) -> str:
    """Lower-case `word`, but keep a `Default` as it is: argparse passes defaults through this too."""
    return word if isinstance(word, Default) else word.lower()


def _output(command: argparse.ArgumentParser, default: str) -> None:
    command.add_argument(
        "-o", "--output", type=Path, default=Path(default), metavar="DIR", help=f"default: {default}"
    )


def _repeated(command: argparse.ArgumentParser, flag: str, metavar: str, what: str) -> None:
    command.add_argument(flag, action="append", default=[], metavar=metavar, help=f"{what}; may be repeated")


def _changes(command: argparse.ArgumentParser) -> None:
    _repeated(command, "--set", "NAME=VALUE", "change a Zeus21 parameter")


def _model(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "model",
        nargs="?",
        default="paper",
        metavar="MODEL",
        help="paper (default), tutorial, a TOML file or a snapshot",
    )
    _changes(command)


def _engine(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--engine",
        choices=("series", "host"),
        type=str.lower,
        default="series",
        help="host: Zeus21's own, slower loops",
    )


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="zeus21-aniso", description="The exact relative-velocity correlation for Zeus21."
    )
    top.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    top.set_defaults(on_interrupt="")
    choices = top.add_subparsers(required=True, metavar="COMMAND", parser_class=_Parser)

    def add(function: Callable[[argparse.Namespace], int | None]) -> argparse.ArgumentParser:
        command = choices.add_parser(function.__name__, help=function.__doc__, description=function.__doc__)
        command.set_defaults(command=function)
        return command

    compare = add(commands.compare)
    _model(compare)
    _engine(compare)
    _output(compare, "aniso-compare")

    budget = add(commands.budget)
    _model(budget)
    budget.add_argument(
        "--grid-error",
        nargs="?",
        type=float,
        const=True,
        default=False,
        metavar="BOOST",
        help="also the error of Zeus21's grid, from a second precisionboost (default: 5/3 of the model's)",
    )
    _output(budget, "aniso-budget")

    forecast = add(commands.forecast)
    _model(forecast)
    forecast.add_argument(
        "--telescope",
        action="append",
        metavar="NAME|FILE",
        help="hera (default), ska, 21cmSense's profile such as MWA-PhaseII, or its YAML; may be repeated",
    )
    forecast.add_argument(
        "--foregrounds",
        action=_Once,
        choices=("moderate", "optimistic"),
        type=str.lower,
        help="default: moderate, or FILE's own",
    )
    forecast.add_argument(
        "--noise",
        action="append",
        type=Path,
        metavar="FILE",
        help="in place of a telescope, a table of z,k,sigma or 21cmSense's *.h5 files; may be repeated",
    )
    for flag, what in (
        ("--days", "the days of observing; default: the telescope's own"),
        ("--mu", "one cosine to the line of sight for all modes; default: each mode's own"),
    ):
        forecast.add_argument(flag, action=_Once, type=float, help=what)
    forecast.add_argument(
        "--no-alcock-paczynski",
        action="store_false",
        dest="alcock_paczynski",
        help="do not move the modes when a varied parameter changes the cosmology",
    )
    _repeated(forecast, "--vary", "NAME", "a parameter of the fit")
    forecast.add_argument(
        "--fit-with",
        default=Default("stock"),
        type=_lower,
        metavar="SKY",
        help="the fitted spectrum: stock (default), exact, full, ...",
    )
    _repeated(forecast, "--prior", "NAME=WIDTH", "the width of a Gaussian prior on a varied parameter")
    _repeated(forecast, "--step", "NAME=SIZE", "the step of the derivative by a varied parameter")
    _output(forecast, "aniso-forecast")

    simulate = add(commands.simulate)
    _model(simulate)
    simulate.add_argument("--cells", type=int, default=128, help="along each side of the box; default: 128")
    simulate.add_argument("--side", type=float, default=640.0, metavar="MPC", help="default: 640")
    simulate.add_argument("--seed", type=int, default=0, help="default: 0")
    simulate.add_argument(
        "--z",
        "-z",
        type=float,
        nargs="+",
        action="extend",
        help="default: three, around the start of heating",
    )
    simulate.add_argument("--workers", type=int, default=1, metavar="N", help="cores to use; default: 1")
    _output(simulate, "aniso-simulate")

    figures = add(commands.figures)
    figures.add_argument(
        "snapshot",
        nargs="?",
        default="paper",
        metavar="SNAPSHOT",
        help="paper (default), tutorial or a snapshot file",
    )
    _output(figures, "aniso-figures")

    run = add(commands.run)
    run.add_argument("--xi-u", choices=MODES, type=_lower, default=EXACT, help="default: exact")
    _engine(run)
    run.add_argument("script", metavar="SCRIPT")
    run.add_argument(
        "arguments", nargs=argparse.REMAINDER, metavar="ARGS", help="passed to the script"
    ).required = False

    snapshot = add(commands.snapshot)
    snapshot.add_argument("model", metavar="MODEL", help="paper, tutorial or a TOML file")
    _changes(snapshot)
    snapshot.add_argument("-o", "--output", type=Path, required=True, metavar="FILE")

    scan = add(commands.scan)
    scan.set_defaults(on_interrupt="The finished models are kept: repeat the command to go on.")
    scan.add_argument("file", type=Path, metavar="FILE", help="TOML with [grid], [sample] or points")
    scan.add_argument("-o", "--output", type=Path, required=True, metavar="DIR")
    scan.add_argument("--retry-failed", action="store_true", help="run the models that failed again")
    where = scan.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, metavar="N", help="processes on this machine; default: 1")
    where.add_argument("--mpi", action="store_true", help="use the ranks of mpiexec or srun; rank 0 directs")

    verify = add(commands.verify)
    verify.add_argument("--cells", type=int, default=256, help="along each side of the box; default: 256")
    verify.add_argument("--realisations", type=int, default=24, help="default: 24")
    verify.add_argument("--seed", type=int, default=0, help="default: 0")
    _output(verify, "aniso-verify")

    doctor = add(commands.doctor)
    doctor.add_argument("--quick", action="store_true", help="skip the trial run, which needs CLASS")
    for command in (compare, run, scan):
        command.add_argument(
            "--velocity-term",
            choices=TERMS,
            type=str.lower,
            help="full: the most complete term, which goes beyond the paper; default: tophat, Zeus21's own",
        )
        command.add_argument(
            "--velocity-window",
            choices=WINDOWS,
            type=_lower,
            default=TOPHAT,
            help="shell: the older way to say --velocity-term shell",
        )
        command.add_argument(
            "--lw-response",
            action="store_true",
            default=OFF,
            help="with --velocity-window shell: the older way to say --velocity-term lw_response",
        )
    for command in (compare, budget, forecast, simulate, run, snapshot, scan, doctor):
        command.add_argument("--host", metavar="NAME", help="the package of your Zeus21, if not zeus21")
    return top
