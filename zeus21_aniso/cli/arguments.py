"""The commands and their options."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..settings import MODES
from ..steps import TERMS
from ..version import __version__
from . import commands


class _Once(argparse.Action):
    """Refuses an option that is given twice: the user may expect the two values to be combined."""

    def __call__(self, parser: Any, options: Any, value: Any, option_string: str | None = None) -> None:
        if getattr(options, self.dest) is not None:
            parser.error(f"{option_string} is given twice. A forecast takes one: run it once for each.")
        setattr(options, self.dest, value)


class _Command(argparse.ArgumentParser):
    """The parser of one command, with a method for each kind of option. `what` is an option's help."""

    def word(self, flag: str, choices: Any, default: str | None, what: str, **more: Any) -> None:
        """Add an option that takes one of the words `choices`, in any letter case."""
        self.add_argument(flag, choices=choices, type=str.lower, default=default, help=what, **more)

    def number(self, flag: str, default: float, what: str = "", metavar: str | None = None) -> None:
        """Add an option that takes a number of the same type as its `default`."""
        what = "; ".join(filter(None, [what, f"default: {default:g}"]))
        self.add_argument(flag, type=type(default), default=default, metavar=metavar, help=what)

    def repeated(self, flag: str, metavar: str, what: str, **more: Any) -> None:
        """Add an option whose values are gathered in a list."""
        self.add_argument(flag, action="append", metavar=metavar, help=f"{what}; may be repeated", **more)

    def assignments(self, flag: str, value: str, what: str) -> None:
        self.repeated(flag, f"NAME={value}", what, default=[])

    def source(self, name: str, what: str) -> None:
        """Add the positional argument `name`, which is the model "paper" if it is left out."""
        self.add_argument(name, nargs="?", default="paper", metavar=name.upper(), help=what)

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """Let `--noise` take several HDF5 files, as a shell expands *.h5.

        Only HDF5 files are taken in this way, so that `--noise a.csv tutorial` still names a model.
        """
        if self.get_default("command") is not commands.forecast:
            return super().parse_known_args(args, namespace)
        words: list[str] = []
        for word in args:
            if words[-2:-1] == ["--noise"] and word.lower().endswith((".h5", ".hdf5")) and word[0] != "-":
                words.append("--noise")
            words.append(word)
        return super().parse_known_args(words, namespace)


def _forecast_options(forecast: _Command) -> None:
    what = "hera (default), ska, 21cmSense's profile such as MWA-PhaseII, or its YAML"
    forecast.repeated("--telescope", "NAME|FILE", what)
    what = "default: moderate, or FILE's own"
    forecast.word("--foregrounds", ("moderate", "optimistic", "foreground_free"), None, what, action=_Once)
    what = "in place of a telescope, a table of z,k,sigma or 21cmSense's *.h5 files"
    forecast.repeated("--noise", "FILE", what, type=Path)
    what = "the days of observing; default: the telescope's own"
    forecast.add_argument("--days", action=_Once, type=float, help=what)
    what = "one cosine to the line of sight for all modes; default: each mode's own"
    forecast.add_argument("--mu", action=_Once, type=float, help=what)
    forecast.number("--model-error", 0.0, "a fraction of the power, added to each bin's error", "FRACTION")
    for name, what in (
        ("k", "keep only the bins in this range, in 1/Mpc"),
        ("z", "keep only these redshifts"),
    ):
        forecast.add_argument(
            f"--{name}-range", action=_Once, type=float, nargs=2, metavar=("LOW", "HIGH"), help=what
        )
    what = "do not move the modes with the cosmology"
    forecast.add_argument("--no-alcock-paczynski", action="store_false", dest="alcock_paczynski", help=what)
    forecast.repeated("--vary", "NAME", "a parameter of the fit, or log10_ and its name", default=[])
    what = "the fitted spectrum: stock, exact, full, ...; default: the model's velocity term, or else stock"
    forecast.word("--fit-with", None, None, what, metavar="SKY")
    forecast.assignments("--prior", "WIDTH", "the width of a Gaussian prior on a varied parameter")
    forecast.assignments("--step", "SIZE", "the step of the derivative by a varied parameter")


def parser() -> argparse.ArgumentParser:
    what = "The exact relative-velocity correlation for Zeus21."
    top = argparse.ArgumentParser(prog="zeus21-aniso", description=what)
    top.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    top.set_defaults(on_interrupt="")
    choices = top.add_subparsers(required=True, metavar="COMMAND", parser_class=_Command)

    def add(function: Callable[[argparse.Namespace], int | None]) -> _Command:
        command = choices.add_parser(function.__name__, help=function.__doc__, description=function.__doc__)
        command.set_defaults(command=function)
        return command

    compare, budget, forecast = map(add, (commands.compare, commands.budget, commands.forecast))
    simulate, figures, run = map(add, (commands.simulate, commands.figures, commands.run))
    snapshot, scan = map(add, (commands.snapshot, commands.scan))
    verify, doctor = map(add, (commands.verify, commands.doctor))

    # A command's help lists its options in the order in which they are added here.
    for command in (compare, budget, forecast, simulate):
        command.source("model", "paper (default), tutorial, a TOML file or a snapshot")
    figures.source("snapshot", "paper (default), tutorial or a snapshot file")
    snapshot.add_argument("model", metavar="MODEL", help="paper, tutorial or a TOML file")
    for command in (compare, budget, forecast, simulate, snapshot):
        command.assignments("--set", "VALUE", "change a Zeus21 parameter")

    what = "also the error of Zeus21's grid, from a second precisionboost (default: 5/3 of the model's)"
    budget.add_argument(
        "--grid-error", nargs="?", type=float, const=True, default=False, metavar="BOOST", help=what
    )

    _forecast_options(forecast)

    simulate.number("--cells", 128, "along each side of the box")
    simulate.number("--side", 640.0, metavar="MPC")
    simulate.number("--seed", 0)
    what = "default: three, around the start of heating"
    simulate.add_argument("--z", "-z", type=float, nargs="+", action="extend", help=what)
    simulate.number("--workers", 1, "cores to use", "N")

    run.word("--xi-u", MODES, None, "default: exact")
    run.add_argument("script", metavar="SCRIPT")
    what = "passed to the script"
    run.add_argument("arguments", nargs=argparse.REMAINDER, metavar="ARGS", help=what).required = False

    snapshot.add_argument("-o", "--output", type=Path, required=True, metavar="FILE")

    scan.set_defaults(on_interrupt="The finished models are kept: repeat the command to go on.")
    scan.add_argument("file", type=Path, metavar="FILE", help="TOML with [grid], [sample] or points")
    scan.add_argument("-o", "--output", type=Path, required=True, metavar="DIR")
    scan.add_argument("--retry-failed", action="store_true", help="run the models that failed again")
    where = scan.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, metavar="N", help="processes on this machine; default: 1")
    where.add_argument("--mpi", action="store_true", help="use the ranks of mpiexec or srun; rank 0 directs")

    verify.number("--cells", 256, "along each side of the box")
    verify.number("--realisations", 24)
    verify.number("--seed", 0)

    doctor.add_argument("--quick", action="store_true", help="skip the trial run, which needs CLASS")

    for command in (compare, run):
        command.word("--engine", ("series", "host"), "series", "host: Zeus21's own, slower loops")
    for command in (compare, budget, forecast, simulate, figures, verify):
        folder = Path(f"aniso-{command.get_default('command').__name__}")
        what = "default: %(default)s"
        command.add_argument("-o", "--output", type=Path, default=folder, metavar="DIR", help=what)
    for command in (compare, run, scan):
        what = "full: the most complete term, which goes beyond the paper; default: tophat, Zeus21's own"
        command.word("--velocity-term", TERMS, None, what)
    for command in (compare, budget, forecast, simulate, run, snapshot, scan, doctor):
        command.add_argument("--host", metavar="NAME", help="the package of your Zeus21, if not zeus21")
    return top
