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

from typing import NamedTuple

from .errors import HostError

RERUN = "If a parameter or the code has changed since get_T21_coefficients ran, run it again."


class Need(NamedTuple):
    """A group of arrays that a step needs from Zeus21."""

    name: str  # the field of `VelocityInputs` that holds the arrays
    prefix: str  # starts the name of each of these arrays in a snapshot
    what: str  # what an error message calls the arrays
    refusal: str  # how an error starts if a Zeus21 cannot give the arrays
    instead: str = "tophat"  # the velocity term that such an error recommends

    def refused(self, reason: object, fix: str = f"{RERUN} Otherwise undo that edit") -> HostError:
        """Return the error for a Zeus21 that cannot give these arrays, because of `reason`."""
        return HostError(f"{self.refusal}, because {reason}. {fix}, or use velocity_term={self.instead!r}.")


SHELLS = Need("shells", "shell_", "the far shells", "The velocity term cannot be put on shells")
FEEDBACK = Need(
    "feedback", "lw_", "the Lyman-Werner feedback", "The Lyman-Werner response cannot follow this Zeus21"
)
GAS = Need("gas", "gas_", "the gas's response", "The gas's response cannot follow this Zeus21")
RATES = Need("rates", "rate_", "the rate over all haloes", "This Zeus21's Pop III rate cannot be used", "gas")
FROZEN = Need("frozen", "frozen_", "the frozen velocity", "")
# No step needs this last group, which a snapshot keeps beside the others.
ANGLES = Need("angles", "angle_", "the angles, the geometry and the global signal", "")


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
