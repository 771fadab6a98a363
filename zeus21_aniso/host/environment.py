"""The versions of the installed libraries and of Zeus21, for a result's record and for `doctor`."""

import importlib.metadata
import importlib.util
import platform
from collections.abc import Iterator
from functools import cache

from ..version import __version__
from .adapter import Host
from .loaded.fingerprints import fingerprint
from .names import KERNEL, SUMS

_EXTRAS = {
    "classy": ("running Zeus21, and relative_velocity_spectrum", "class"),
    "mpi4py": ("scan --mpi", "mpi"),
}


def versions() -> dict[str, str]:
    """Return the versions of this package, of Python, and of the libraries that the numbers depend on."""
    libraries = {name: _installed(name) for name in ("numpy", "scipy", "mcfit", "classy") if _installed(name)}
    return {"zeus21-aniso": __version__, "python": platform.python_version(), **libraries}


@cache  # every step of a chain asks, and reading the metadata is slow
def _installed(name: str) -> str:
    try:
        return importlib.metadata.version(name)
    except importlib.metadata.PackageNotFoundError:
        return ""


def describe_environment() -> Iterator[str]:
    yield ", ".join(f"{name} {version}" for name, version in versions().items())
    for name, (use, extra) in _EXTRAS.items():
        if importlib.util.find_spec(name) is None:
            yield f'Missing: {name}, for {use}. In the checkout: pip install ".[{extra}]"'


def describe_host(host: Host) -> Iterator[str]:
    yield f"Zeus21: {host.version()}, at {host.folder}"
    if own := host.versions().get("zeus21.__version__"):
        yield f"  Its own version is {own}."
    patch = f"Its patch is patches/{host.patch}." if host.patch else "It takes the flag without a patch."
    yield f"  Its API: {host.signs}. Its row in docs/zeus21.md is '{host.row}'. {patch}"
    for name in (*SUMS.values(), KERNEL):
        function = host.method(name)
        state = "a tested version" if host.is_tested(function) else "edited or new, so checked on every call"
        yield f"  {name}: {state} ({fingerprint(function)})"
