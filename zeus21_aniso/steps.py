"""The steps from Zeus21's velocity term to the most complete one. Nothing here imports NumPy.

The switch, the flags, the budget, the forecast, the snapshot and the plots all read this table. A new step
needs a row here, its physics in the engine, and a property of `host.sums.Sums` that reads its table.
"""

from typing import Any, NamedTuple

from .errors import HostError, SnapshotError

RERUN = "If a parameter or the code has changed since get_T21_coefficients ran, run it again."


class Table(NamedTuple):
    """Arrays that a step needs from Zeus21."""

    name: str  # as `Signal` and `Sums` hold it
    version: int  # the first snapshot format that has it
    what: str
    refusal: str  # how an error starts if a Zeus21 cannot give it
    instead: str  # the setting that does without it

    def refused(self, reason: object, fix: str = f"{RERUN} Otherwise undo that edit") -> HostError:
        return HostError(f"{self.refusal}, because {reason}. {fix}, or use {self.instead}.")

    def lacking(self, version: int) -> SnapshotError:
        return SnapshotError(
            f"This snapshot has format version {version}, which lacks {self.what}. Make a new one, with a "
            "Zeus21 and a model that allow it: zeus21-aniso snapshot MODEL -o FILE"
        )


SHELLS = Table(
    "shells", 2, "the far shells", "The velocity term cannot be put on shells", "velocity_term='tophat'"
)
FEEDBACK = Table(
    "feedback",
    3,
    "the Lyman-Werner feedback",
    "The Lyman-Werner response cannot follow this Zeus21",
    "velocity_term='shell' (lw_response=False)",
)
GAS = Table(
    "gas",
    4,
    "the gas's response",
    "The gas's response cannot follow this Zeus21",
    "velocity_term='lw_response'",
)
RATES = Table(  # of no step: the box needs it, with all the others
    "rates", 4, "the Pop III rate for a box", "A box cannot follow this Zeus21", "velocity_term='full'"
)


class Step(NamedTuple):
    """The velocity term with one more of Zeus21's approximations removed."""

    name: str  # its `velocity_term`
    column: str  # its name in a budget
    label: str  # what it adds to the step before
    title: str = ""  # what it is; empty for a step that only a budget takes
    needs: tuple[Table, ...] = ()
    window: str = "shell"  # of `engine.windows.step_window`; empty for Zeus21's own smoothing

    @property
    def record(self) -> dict[str, Any]:
        """How results state it, with the two older keywords."""
        return {
            "velocity_window": "shell" if self.window else "tophat",
            "lw_response": FEEDBACK in self.needs,
            "velocity_term": self.name,
        }


STEPS = {
    step.name: step
    for step in (
        Step("tophat", "exact", "the exact ξ_U", "on Zeus21's spheres", window=""),
        Step("unsmoothed", "unsmoothed", "average U, not ρ²", "", (SHELLS,), "unsmoothed"),
        Step("shell_window", "shell_window", "shells, not spheres", "", (SHELLS,), "shell_window"),
        Step("shell", "all_shells", "the far shells too", "on shells", (SHELLS,)),
        Step(
            "lw_response",
            "lw_response",
            "the Lyman-Werner response",
            "on shells with the LW response",
            (SHELLS, FEEDBACK),
        ),
        Step("full", "full", "the gas's response", "with the full velocity term", (SHELLS, FEEDBACK, GAS)),
    )
}
TERMS = tuple(name for name, step in STEPS.items() if step.title)  # those that a user may choose
TABLES = (*STEPS[TERMS[-1]].needs, RATES)
