"""The steps from Zeus21's velocity term to the full one. Nothing here imports NumPy.

The *velocity term* is the part of Δ²21 that the relative velocity alone causes. A *step* is one form of that
term: each step removes one more of Zeus21's approximations, from "tophat" to "full". A *need* is a group of
arrays that a step reads from Zeus21. A step has no code of its own: its needs and its window decide what
`engine/velocity/term.py` computes.

`enable`, the command line, the budget, the forecast, the snapshot and the plots all read the table `STEPS`.
A new step needs a row here, and its physics in `engine/velocity/`. New arrays also need a `Need` here, a
field of `VelocityInputs`, and a property of `VelocityReader` in `host/tables/velocity.py`. The rest follows,
as `tests/test_steps.py` shows.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

from .errors import HostError

RERUN = "If a parameter or the code has changed since get_T21_coefficients ran, run it again."


class Need(NamedTuple):
    """A group of arrays that a step needs from Zeus21."""

    name: str  # the field of `VelocityInputs` that holds the arrays
    prefix: str  # starts the name of each of these arrays in a snapshot
    version: int  # the first snapshot format version that can hold the arrays
    what: str  # what an error message calls the arrays
    refusal: str  # how an error starts if a Zeus21 cannot give the arrays
    instead: str = "tophat"  # the velocity term that such an error recommends
    is_optional: bool = False  # whether the step does without the arrays, with a notice, where there are none

    def refused(self, reason: object, fix: str = f"{RERUN} Otherwise undo that edit") -> HostError:
        """Return the error for a Zeus21 that cannot give these arrays, because of `reason`."""
        return HostError(f"{self.refusal}, because {reason}. {fix}, or use velocity_term={self.instead!r}.")

    def lacking(self, subject: str = "") -> str:
        """Return the message for a snapshot that lacks these arrays because an earlier release made it."""
        return (
            f"This snapshot {subject}lacks {self.what}. Make a new one, with a Zeus21 and a model that allow "
            "it: zeus21-aniso snapshot MODEL -o FILE"
        )


SHELLS = Need("shells", "shell_", 2, "the far shells", "The velocity term cannot be put on shells")
FEEDBACK = Need(
    "feedback", "lw_", 3, "the Lyman-Werner feedback", "The Lyman-Werner response cannot follow this Zeus21"
)
GAS = Need("gas", "gas_", 4, "the gas's response", "The gas's response cannot follow this Zeus21")
RATES = Need(
    "rates", "rate_", 4, "the rate over all haloes", "This Zeus21's Pop III rate cannot be used", "gas"
)
FROZEN = Need("frozen", "frozen_", 5, "the frozen velocity", "", is_optional=True)
# No step needs this last group, which a snapshot keeps beside the others.
ANGLES = Need("angles", "angle_", 7, "the angles, the geometry and the global signal", "", is_optional=True)


class Step(NamedTuple):
    """The velocity term with one more of Zeus21's approximations removed."""

    name: str  # the value of `velocity_term` that asks for this step
    column: str  # this step's name in a budget
    label: str  # what this step adds to the step before
    title: str = ""  # how a caption names the term; empty for a step that only a budget takes
    needs: tuple[Need, ...] = ()
    # The window's name for `step_window`; empty for Zeus21's own smoothing over spheres.
    window: str = "shell"

    @property
    def on_shells(self) -> bool:
        """Whether `engine/velocity` computes the term. Otherwise it is a part of Zeus21's Pop III sum."""
        return bool(self.window)

    @property
    def record(self) -> dict[str, Any]:
        """The entries that name this step in a result. The first two are the older keywords."""
        return {
            "velocity_window": "shell" if self.on_shells else "tophat",
            "lw_response": FEEDBACK in self.needs,
            "velocity_term": self.name,
        }


_ROWS = [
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
    Step("gas", "gas", "the gas's response", "on shells with the gas's response", (SHELLS, FEEDBACK, GAS)),
    Step("rate", "rate", "the rate over all haloes", "", (SHELLS, FEEDBACK, GAS, RATES)),
    Step(
        "full",
        "full",
        "the frozen velocity",
        "with the full velocity term",
        (SHELLS, FEEDBACK, GAS, RATES, FROZEN),
    ),
]
STEPS = {step.name: step for step in _ROWS}
FULL = STEPS["full"]
TERMS = tuple(step.name for step in _ROWS if step.title)  # the steps that a user may choose
NEEDS = tuple(dict.fromkeys(need for step in _ROWS for need in step.needs))
GROUPS = (*NEEDS, ANGLES)  # all that a snapshot may hold or lack


def in_released_order(names: Iterable[str]) -> list[str]:
    """Sort step or column `names` so that those added after release 0.4.0 come last, and no column moves."""
    released = ("tophat", "unsmoothed", "shell_window", "shell", "lw_response", "full")
    later = {name for step in _ROWS if step.name not in released for name in (step.name, step.column)}
    return sorted(names, key=lambda name: name in later)
