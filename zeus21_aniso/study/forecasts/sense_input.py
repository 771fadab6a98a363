"""Reading a telescope from the YAML files of 21cmSense 2 or 3."""

import filecmp
import importlib
import importlib.util
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...files.text import read_text
from .sense import quiet_and_offline, unit_power

_FILE_TAGS = ("!txt", "!npy", "!npz", "!pkl")  # each is followed by a path, and perhaps by "| unit"


def profiles() -> list[Path]:
    """The observatories that come with 21cmSense, if it is installed. Avoids its slow import."""
    package = importlib.util.find_spec("py21cmsense")
    if package is None or package.origin is None:
        return []
    return sorted(Path(package.origin).parent.glob("data/profiles/*.yaml"))


class Configuration:
    """Reads a file for a sensitivity, an observation or an observatory into `spectrum`, a PowerSpectrum."""

    def __init__(self, path: Path) -> None:
        self.notes: list[str] = []
        self.names_frequency = True  # if the file names none, `spectrum` has 21cmSense's default frequency
        with quiet_and_offline() as self._sense:
            try:
                self.spectrum = self._spectrum(path)
            except (MemoryError, InputError):
                raise
            except Exception as error:  # 21cmSense passes on errors of any type from its parser and checks
                cause = " ".join(str(error).split())[:300]
                raise InputError(
                    f"21cmSense cannot read {path} ({type(error).__name__}: {cause}). Give its YAML file for "
                    "a sensitivity, an observation or an observatory."
                ) from error

    def _beside(self, path: Path, name: str) -> Path:
        """Find the file `name` beside `path`, or else in the working folder, where 21cmSense looks."""
        here = Path(name)
        beside = path.parent / here
        if here.is_file() and not beside.is_file():
            return here
        if here.is_file() and not filecmp.cmp(here, beside):
            self.notes.append(f"Of two files named {name}, the one beside {path} is used.")
        return beside

    def _load(self, path: Path) -> dict[str, Any]:
        from astropy.io.misc.yaml import AstropyLoader

        def construct(node: Any, deep: bool = False) -> Any:
            if node.tag in _FILE_TAGS:
                name, bar, unit = node.value.partition("|")
                node.value = f"{self._beside(path, name.strip())}{bar}{unit}"
            return AstropyLoader.construct_object(loader, node, deep)

        loader = AstropyLoader(read_text(path).replace("{{ DATA_PATH }}", str(self._sense.data.PATH)))
        loader.name = path.name
        loader.construct_object = construct
        settings = loader.get_single_data()
        if not isinstance(settings, dict):
            raise ValueError(f"{path.name} has no lines of the form name: value")
        return settings

    def _part(self, path: Path, part: Any) -> tuple[Path, dict[str, Any]]:
        """The file and the settings of `part`, which is a section of `path` or the name of another file."""
        if isinstance(part, dict):
            return path, part
        path = self._beside(path, part)
        return path, self._load(path)

    def _spectrum(self, path: Path) -> Any:
        import h5py
        import hickle

        settings = self._load(path)
        if "observation" not in settings:
            settings = {"observation": settings}
        for module in settings.pop("plugins", ()):
            importlib.import_module(module)
        part = settings["observation"]
        if isinstance(part, str) and h5py.is_hdf5(saved := self._beside(path, part)):
            observation = hickle.load(str(saved))
        else:
            observation = self._observation(*self._part(path, part))
        # The file's own theory is replaced, because the sample variance is computed for the user's model.
        settings |= {"observation": observation, "theory_model": unit_power()}
        return self._sense.PowerSpectrum(**settings)

    def _observation(self, path: Path, settings: dict[str, Any]) -> Any:
        if "observatory" not in settings:
            settings = {"observatory": settings}
        path, observatory = self._part(path, settings.pop("observatory"))
        for name in ("antpos", "beam"):
            if name not in observatory:
                raise ValueError(f"{path.name} gives no {name}")
        if not hasattr(self._sense.beam, str(observatory["beam"].get("class"))):
            raise ValueError("the beam needs a class of 21cmSense's, as in class: GaussianBeam")
        unread = np.isnan(observatory["antpos"])
        # 21cmSense would silently drop an antenna whose position holds a NaN.
        if np.any(unread.any(axis=-1) != unread.all(axis=-1)) or unread.all():
            raise ValueError(
                "some antenna positions are not numbers; save them in ASCII, with spaces between"
            )

        moved = []
        if "frequency" in observatory["beam"]:
            frequency = observatory["beam"].pop("frequency")
            if settings.setdefault("frequency", frequency) != frequency:
                raise ValueError("the beam and the observation have different frequencies; remove the beam's")
            moved.append("the beam's frequency to the observation")
        for name in ("baseline_filters", "redundancy_tol"):
            if name in settings:
                observatory[name] = settings.pop(name)
                moved.append(f"{name} to the observatory")
        if observatory.get("baseline_filters"):
            raise InputError(
                f"{path} has baseline_filters, which 21cmSense 3 takes only as objects. In Python, give an "
                "Observatory baseline_filters=BaselineRange(...), and pass its Observation as telescope=."
            )
        if moved:
            self.notes.append(
                f"{path.name} is in the form of 21cmSense 2. It is read as 21cmSense 3 has it, by moving "
                f"{' and '.join(moved)}."
            )
        self.names_frequency = "frequency" in settings
        return self._sense.Observation(observatory=self._sense.Observatory.from_yaml(observatory), **settings)
