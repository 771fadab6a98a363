"""The host engine: Zeus21's own Pop III loop, with the exact ξ_U in place of its kernel.

That loop only indexes and reshapes the velocity table, so a table whose elements hold both components
passes through it and reaches the kernel whole.
"""

from itertools import product
from typing import Any

import numpy as np

from ..arrays import Array
from ..engine.eta import Components
from ..engine.source import velocity_mixture
from ..errors import HostError
from .call import Call, Inputs, overriding, viewed
from .locate import KERNEL

_PAIR = np.dtype([("para", float), ("perp", float)])
_SAMPLES = 4096


def too_changed(reason: str) -> HostError:
    return HostError(
        f"This Zeus21 is too changed to hook: {reason}, so the exact ξ_U cannot be put in. "
        "Undo that edit, or use xi_U='isotropic'."
    )


class PairedTable(np.ndarray):
    """Both components in each element. Only scaling is allowed: other arithmetic has no one meaning."""

    @classmethod
    def of(cls, components: Components) -> "PairedTable":
        table = np.empty(components.para.shape, _PAIR)
        table["para"], table["perp"] = components
        return table.view(cls)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        tables = [isinstance(operand, PairedTable) for operand in operands]
        scales = (ufunc is np.multiply and sum(tables) == 1) or (
            ufunc is np.divide and tables == [True, False]
        )
        if method != "__call__" or not scales:
            raise too_changed(f"its Pop III sum applies {ufunc.__name__} to xiEta_RR_CF")
        parts = (
            ufunc(*(np.asarray(x)[name] if isinstance(x, PairedTable) else x for x in operands))
            for name in Components._fields
        )
        result = PairedTable.of(Components(*parts))
        for out in options.get("out", ()):
            out[...] = result
            return out
        return result


def exact_kernel(xi_eta: Components, fit1: Any, fit2: Any) -> Array:
    """ξ of two sums of two exponentials: the four ξ_U, weighted by the means. All arguments broadcast."""
    import numexpr  # Zeus21 itself needs it

    names = {"p": 1.5 * xi_eta.para, "q": 1.5 * xi_eta.perp}
    for side, fit in (("a", fit1), ("b", fit2)):
        weight, kappa = velocity_mixture(np.asarray(np.broadcast_arrays(*fit), dtype=float))
        for i in (0, 1):
            names |= {f"w{side}{i}": weight[i], f"k{side}{i}": kappa[i]}
    term = "wa{0} * wb{1} * (1 / (sqrt(1 - ka{0} * kb{1} * p) * (1 - ka{0} * kb{1} * q)) - 1)"
    return numexpr.evaluate(" + ".join(term.format(*pair) for pair in product((0, 1), repeat=2)), names, {})


def _check_kernel(spectra: Any, xi_eta: Components, fit1: Any, fit2: Any) -> None:
    """Zeus21's kernel must be the isotropic limit of ours, on a sample of this call's arguments."""
    arrays = np.broadcast_arrays(xi_eta.mean, *fit1, *fit2)
    largest = np.argmax(np.broadcast_to(xi_eta.mean, arrays[0].shape))
    picks = np.append(np.random.default_rng(0).integers(arrays[0].size, size=_SAMPLES), largest)
    mean, *fits = (array[np.unravel_index(picks, array.shape)] for array in arrays)
    theirs = getattr(type(spectra), KERNEL)(spectra, mean, np.array(fits[:4]), np.array(fits[4:]))
    ours = exact_kernel(Components(mean, mean), fits[:4], fits[4:])
    if not np.allclose(theirs, ours, rtol=1e-9, atol=1e-12, equal_nan=True):
        raise too_changed(f"its {KERNEL} no longer computes the isotropic ξ_U")


def refuse_kernel(*args: Any, **kwargs: Any) -> Array:
    raise too_changed(f"it calls {KERNEL} with something other than the Pop III sum's xiEta_RR_CF")


def run_with_components(spectra: Any, call: Call, inputs: Inputs, xi_eta: Components) -> None:
    """Make `call`, Zeus21's Pop III sum, with both components of ξ_η."""
    calls = 0

    def kernel(table: Any, *fits: Any, **more: Any) -> Array:
        nonlocal calls
        if getattr(table, "dtype", None) != _PAIR or len(fits) != 2 or more:
            return refuse_kernel()
        components = Components(*(np.asarray(table)[name] for name in Components._fields))
        if not calls:
            _check_kernel(spectra, components, *fits)
        calls += 1
        return exact_kernel(components, *fits)

    paired = viewed(inputs, tables={"xiEta_RR_CF": PairedTable.of(xi_eta)})
    with overriding(spectra, {KERNEL: kernel}):
        try:
            call.with_inputs(inputs, paired)(spectra)
        except (TypeError, ValueError) as error:
            raise too_changed(f"its Pop III sum fails on a table with two components ({error})") from error
    if not calls:
        raise too_changed(f"its Pop III sum does not call {KERNEL}")
