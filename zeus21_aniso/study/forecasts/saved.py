"""A forecast's files, in both directions: forecast.json, and forecast.npz for its modes.

See docs/formats.md.
"""

from __future__ import annotations

import hashlib
import itertools
import json
import math
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from ...engine.cache import digest
from ...errors import InputError
from ...files.text import first_bytes, read_text
from ...files.writing import PARTIAL, read_arrays
from ...migrations.results import has_one_file, upgraded
from ..partial_results import Explained
from .data import ForecastData
from .fit import FITTED, Fit
from .noise import Bins

JSON = "forecast.json"
ARRAYS = "forecast.npz"
_GIVE = f"Give the folder that Forecast.save wrote, or its {JSON}."
_VERSION = 2  # of both files
_OF_THE_TERM = ("velocity", "detection", "oscillations", "ruler")
_CELLS = ("cell_bin", "cell_k", "cell_share", "cell_mu", "background")
# The entries of forecast.json that are not those of `Forecast.about`.
_RESULTS = (
    "format_version checksum signal_to_noise significance detection oscillations ruler no_measurement origin "
    "no_velocity undefined bins value error bias bias_in_sigma covariance derivatives residual priors "
    "out_of_range true_fits past_range lacks reasons"
)


def arrays_of(result: ForecastData) -> dict[str, Any]:
    """Return the content of forecast.npz."""
    arrays = {name: getattr(result._bins, name, None) for name in _CELLS}
    arrays |= {"fitted": result.fitted, "jacobian": result.fit and result.fit.jacobian}
    arrays |= {f"velocity_{name}": term for name, term in result.velocity.items()}
    kept = {name: array.copy() for name, array in arrays.items() if array is not None}
    return {"format_version": _VERSION} | kept


def _checksum(content: dict[str, Any], arrays: dict[str, Any]) -> str:
    """Return a digest of both files' values, which depends on their order, but not on their layout."""
    plain = json.loads(json.dumps(content), parse_int=float)  # some programs write 1.0 as 1
    text = json.dumps([plain, sorted(arrays)]).encode()
    return hashlib.sha256(text + digest(*(arrays[name] for name in sorted(arrays)))).hexdigest()


def summary_of(result: ForecastData) -> dict[str, Any]:
    """Return the content of forecast.json."""
    fit = result.fit and {
        "value": result.fit.values,
        "error": result.error,
        "bias": result.bias,
        "bias_in_sigma": result.bias_in_sigma,
        "covariance": result.fit.covariance.tolist(),
        "derivatives": result.fit.derivatives,
        "residual": result.residual,
        "fit_with": result.fit.fit_with,
        "priors": result.fit.priors,
        "out_of_range": result.fit.out_of_range,
        "true_fits": result.fit.true_fits,
        "past_range": result.fit.past_range,
    }
    columns = {name: getattr(result, name) for name in ("z", "k", "sigma", "stock", "mu", "telescope")}
    content = {
        "format_version": _VERSION,
        **result.about,
        "signal_to_noise": result.signal_to_noise,
        "significance": result.significance,
        "detection": result.detection,
        "oscillations": result.oscillations,
        "ruler": {name: error if error < math.inf else None for name, error in result.ruler.items()},
        "no_measurement": result.no_measurement,
        "reasons": {name: getattr(result, name).reasons for name in _OF_THE_TERM},
        "lacks": result.lacks,
        "origin": {sky: result.origin(sky) for sky in result.difference},
        "undefined": result.undefined,
        **(fit or {}),
        "bins": {name: values.tolist() for name, values in columns.items() if values is not None}
        | {"difference": {sky: delta.tolist() for sky, delta in result.difference.items()}},
    }
    return content | {"checksum": _checksum(content, arrays_of(result))}


def _fields(content: dict[str, Any], arrays: dict[str, Any]) -> dict[str, Any]:
    """Return the arguments of `Forecast` from its two files: the inverse of `summary_of` and `arrays_of`."""
    bins = content["bins"]
    columns = {name: np.array(bins[name], float) for name in ("z", "k", "sigma", "stock") if name in bins}
    difference = {sky: np.array(delta, float) for sky, delta in bins["difference"].items()}
    every = np.array([*columns.values(), *difference.values()])  # raises if their lengths differ
    if every.ndim != 2 or not np.isfinite(every).all() or not np.all(columns["sigma"] > 0):
        raise ValueError("its bins are not finite numbers with positive errors")
    if not difference.keys() | {content.get("fit_with", "stock")} <= FITTED.keys():
        raise ValueError("it names an unknown sky")
    about = {name: value for name, value in content.items() if name not in _RESULTS.split()}
    found: dict[str, Any] = {"stock": None, **columns, "difference": difference, "about": about}
    if "value" in content:
        parts = {item.name: content[item.name] for item in fields(Fit) if content.get(item.name) is not None}
        parts |= {"covariance": np.array(content["covariance"], float), "jacobian": arrays.get("jacobian")}
        found["fit"] = Fit(content["value"], **parts)
        variances = [content["error"][name] ** 2 for name in content["value"]]
        if not np.allclose(variances, parts["covariance"].diagonal(), atol=0):
            raise ValueError("its parameters are not in the order of its covariance")
    if "cell_bin" in arrays:
        cells = {name: arrays[name] for name in _CELLS if name in arrays}
        found["_bins"] = Bins(columns["z"], columns["k"], columns["sigma"], about["noise"], **cells)
    tables = {
        "velocity": {name.removeprefix("velocity_"): arrays[name] for name in arrays if "velocity_" in name},
        "detection": content.get("detection", {}),
        "oscillations": content.get("oscillations", {}),
        "ruler": {name: error or math.inf for name, error in content.get("ruler", {}).items()},
    }
    found |= {"undefined": content["undefined"], "fitted": arrays.get("fitted")}
    found["telescope"] = np.array(bins["telescope"]) if "telescope" in bins else None
    if content["format_version"] < _VERSION:
        tables["velocity"] = Explained(tables["velocity"], content.get("no_velocity", {}))
        return upgraded("Forecast", found | tables)
    explained = {name: Explained(tables[name], content["reasons"][name]) for name in _OF_THE_TERM}
    return found | explained | {"lacks": content["lacks"]}


def is_saved(path: Path) -> bool:
    """Whether `path` is a saved forecast's folder, or a file that some result's `save` wrote."""
    return b"format_version" in first_bytes(path, 100) or (path / JSON).is_file()


def read_forecast(path: Path) -> dict[str, Any]:
    """Return the arguments of the `Forecast` in `path`. Any other error than `InputError` means damage."""
    if not path.is_file():
        raise InputError(f"There is no forecast at {path}. {_GIVE}")
    content = json.loads(read_text(path))
    if not isinstance(content, dict) or not content.keys() >= {"format_version", "bins"}:
        raise InputError(f"{path} is not a saved forecast. {_GIVE}")
    if (version := content["format_version"]) not in range(1, _VERSION + 1):
        raise InputError(
            f"{path} has the format version {version!r}, which may be newer; this release reads up to "
            f"{_VERSION}. Update zeus21-aniso."
        )
    if has_one_file(content):
        return _fields(content, {})
    try:
        arrays = read_arrays(path.with_name(ARRAYS))
    except FileNotFoundError:
        raise InputError(f"{path} needs its {ARRAYS} beside it. Copy the whole folder.") from None
    # A save that was killed between its two files has left the new forecast.json where it was staged.
    staged = (json.loads(file.read_bytes()) for file in path.parent.glob(f".*{PARTIAL}/{JSON}"))
    for candidate in itertools.chain([content], staged):
        if candidate.pop("checksum", None) == _checksum(candidate, arrays):
            return _fields(candidate, arrays)
    raise ValueError(f"it or its {ARRAYS} has been edited, or the two are of different forecasts")
