"""Scan folders of format versions 1 to 4. The manifest is upgraded once, and a model as it is read."""

from typing import Any

import numpy as np

from ..errors import notify
from .results import not_kept, term_of

Record = dict[str, Any]


def manifest(stored: Record) -> Record:
    """Return scan.json as version 5 has it. If its term had another name, "former_term" keeps that name."""
    if stored["format_version"] >= 5:
        return stored
    scan = stored["scan"]
    term = scan["velocity_term"] if stored["format_version"] == 4 else term_of(scan)
    kept = {name: scan[name] for name in scan if name not in ("velocity_window", "lw_response")}
    former = {"former_term": "full"} if scan.get("velocity_term", term) != term else {}
    today = {"format_version": 5, "scan": kept | {"velocity_term": term}}
    return stored | {"zeus21_code": stored.get("zeus21_code", {})} | today | former


def term_to_resume(upgraded: Record, term: str) -> str:
    """Return `term`; or, with a notice, today's name for it if the folder began with it under that name."""
    if term != upgraded.get("former_term"):
        return term
    own = upgraded["scan"]["velocity_term"]
    notify(
        f"Release 0.4.0 began this scan, and its '{term}' is now called '{own}'. So the scan resumes with "
        f"velocity_term='{own}'. For today's {term} term, choose a new folder."
    )
    return own


def model_file(arrays: Record, scan: Record, machine: str) -> Record:
    """Return one model's arrays with the entries that it lacks, in the folder whose manifest has `scan`.

    `machine` starts the status of a model that the machine has failed. Release 0.1.0 did not mark those.
    """
    if "zeus21" in arrays:
        return arrays
    status = str(arrays["status"])
    has_term = "velocity_window" in arrays and status.startswith("ok")
    today = {
        "status": machine + status if "MemoryError:" in status and machine not in status else status,
        "velocity_term": term_of(arrays) if has_term else scan["velocity_term"],
        "zeus21": scan["zeus21"],
        "notes": not_kept("its notices") if status.startswith("ok") else "",
    }
    if "change" not in arrays and scan["velocity_term"] == "tophat":
        today |= {"change": arrays["peak"] * [-1, 1, 1], "stock": arrays.get("isotropic")}
    elif "change" not in arrays:
        today |= {"change": np.full(3, np.nan), "stock": None, "notes": not_kept("stock, or its notices")}
    return arrays | today
