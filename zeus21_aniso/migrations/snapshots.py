"""Snapshots of format versions 1 to 6, and pickled ones: each absent group of arrays gets a reason."""

import json
from collections.abc import Mapping
from typing import Any

from ..steps import FROZEN, GROUPS, Need

# The first format version that held each group of arrays.
_SINCE = {"shells": 2, "feedback": 3, "gas": 4, "rates": 4, "frozen": 5, "angles": 7}


def _reason(need: Need) -> str:
    instead = ", or use velocity_term='gas'" if need is FROZEN else ""
    return (
        f"This snapshot lacks {need.what}, because an earlier release made it. Make a new one with "
        f"'zeus21-aniso snapshot MODEL -o FILE'{instead}."
    )


def _lacks(absent: list[Need], stated: Mapping[str, str], could_freeze: bool) -> dict[str, str]:
    """Return a reason for each `absent` group that has none `stated`.

    If the snapshot's release `could_freeze` the velocity, then a snapshot without it is of a run whose
    spectrum was the user's own. The full term keeps such a spectrum, which an empty reason allows.
    """
    lacks = {need.name: stated.get(need.name) or _reason(need) for need in absent}
    if FROZEN in absent and could_freeze:
        lacks[FROZEN.name] = stated.get(FROZEN.name, "")
    return lacks


def snapshot_arrays(arrays: dict[str, Any]) -> dict[str, Any]:
    """Return the arrays of a snapshot file with today's entries "lacks" and "notes"."""
    version = int(arrays["version"])
    stated = json.loads(str(arrays["lacks"])) if version >= 6 else {}
    absent = [need for need in GROUPS if need.name in stated or _SINCE[need.name] > version]
    release = json.loads(str(arrays["provenance"]))["versions"]["zeus21-aniso"]
    could_freeze = not str(release).startswith(("0.1.", "0.2.", "0.3.", "0.4."))
    notes = arrays["notes"] if version >= 7 else "[]"
    return arrays | {"lacks": json.dumps(_lacks(absent, stated, could_freeze)), "notes": notes}


def signal(state: dict[str, Any]) -> dict[str, Any]:
    """Return today's attributes of a pickled `Signal`."""
    absent = [need for need in GROUPS if state.get(need.name) is None]
    lacks = _lacks(absent, state.get("lacks") or {}, could_freeze=FROZEN.name in state)
    today = {"near": len(state["window"]), "lacks": lacks, "notes": state.get("notes", ())}
    return state | today | {need.name: None for need in absent}
