"""The file of a telescope's noise: its bands as plain arrays in an .npz, and the settings that made them."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from ..engine.noise import Band
from .bundled import DATA
from .writing import write_arrays

TELESCOPES = ("hera", "ska")
FOREGROUNDS = ("moderate", "optimistic")


def bundled_path(telescope: str, foregrounds: str) -> Path:
    return DATA / f"noise-{telescope}-{foregrounds}.npz"


def save_bands(path: Path, bands: Sequence[Band], settings: Mapping[str, Any]) -> None:
    arrays = {f"{name}_{i}": array for i, band in enumerate(bands) for name, array in vars(band).items()}
    write_arrays(path, {"settings": json.dumps(settings), "bands": len(bands), **arrays})


def load_bands(path: Path) -> tuple[list[Band], dict[str, Any]]:
    with np.load(path, allow_pickle=False) as archive:
        bands = [
            Band(*(archive[f"{item.name}_{i}"] for item in fields(Band))) for i in range(archive["bands"])
        ]
        return bands, json.loads(str(archive["settings"]))
