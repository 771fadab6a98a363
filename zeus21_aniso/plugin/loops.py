"""The host engine: Zeus21's own Pop III loop, with the exact ξ_U in place of its kernel.

The *kernel* is get_xi_Sum_2ExpEta, which turns a table of ξ_η into ξ_U. Zeus21's loop only indexes and
reshapes that table, so a table whose elements hold both ξ_η,∥ and ξ_η,⊥ passes through the loop and reaches
our kernel whole. A Zeus21 that has a table for each component is given the two tables.
"""

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np

from ..arrays import Array
from ..engine.eta import Components
from ..engine.population import velocity_mixture
from ..errors import HostError
from ..host.agreement import agree
from ..host.call import Call, viewed
from ..host.loaded.bytecode import unhooked
from ..host.names import KERNEL
from ..host.tables.run import RunTables
from .hook import hooked

_PAIR = np.dtype([("para", float), ("perp", float)])
_SAMPLES = 4096


def too_changed(reason: str) -> HostError:
    return HostError(
        f"This Zeus21 is too changed to hook: {reason}, so the exact ξ_U cannot be put in. "
        "Undo that edit, or use xi_U='isotropic'."
    )


class PairedTable(np.ndarray):
    """A table with both ξ_η,∥ and ξ_η,⊥ in each element.

    Only multiplying or dividing by plain numbers is allowed: other arithmetic would be ambiguous for a pair.
    """

    @classmethod
    def of(cls, components: Components) -> "PairedTable":
        table = np.empty(components.para.shape, _PAIR)
        table["para"], table["perp"] = components
        return table.view(cls)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        tables = [isinstance(operand, PairedTable) for operand in operands]
        is_multiplied = ufunc is np.multiply and sum(tables) == 1
        if method != "__call__" or not (is_multiplied or (ufunc is np.divide and tables == [True, False])):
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
    """Return the exact correlation of the Pop III rate at two points. All arguments broadcast.

    `fit1` and `fit2` are (A, b, C, d) of the rate A·exp(−bY) + C·exp(−dY) at each point. The result adds the
    ξ_U of the four pairs of exponentials, weighted by their shares of the means. Here ρ² = 1.5 ξ_η.
    """
    import numexpr  # installed wherever Zeus21 is

    names = {"p": 1.5 * xi_eta.para, "q": 1.5 * xi_eta.perp}
    for side, fit in (("a", fit1), ("b", fit2)):
        weight, kappa = velocity_mixture(np.asarray(np.broadcast_arrays(*fit), dtype=float))
        for i in (0, 1):
            names |= {f"w{side}{i}": weight[i], f"k{side}{i}": kappa[i]}
    term = "wa{0} * wb{1} * (1 / (sqrt(1 - ka{0} * kb{1} * p) * (1 - ka{0} * kb{1} * q)) - 1)"
    return numexpr.evaluate(" + ".join(term.format(*pair) for pair in product((0, 1), repeat=2)), names, {})


def _split(args: tuple[Any, ...]) -> tuple[list[Any], Any, Any]:
    """Split the arguments of Zeus21's kernel into its one or two tables of ξ_η, and the two points' fits."""
    *tables, fit1, fit2 = args
    return [table for table in tables if table is not None], fit1, fit2


def _sample(xi_eta: Components, fit1: Any, fit2: Any, *more: Any) -> list[Array]:
    """Return the same elements of each broadcast argument: a random few, and the one with the largest ξ_η."""
    arrays = np.broadcast_arrays(*xi_eta, *fit1, *fit2, *more)
    mean = xi_eta.mean
    size = arrays[0].size
    picks = np.unravel_index(np.random.default_rng(0).integers(size, size=_SAMPLES), arrays[0].shape)
    largest = np.unravel_index(np.argmax(mean), np.shape(mean))
    place = (0,) * (arrays[0].ndim - len(largest)) + largest
    return [np.append(array[picks], array[place]) for array in arrays]


def _is_xi_U(theirs: Array, para: Array, perp: Array, fits: list[Array]) -> bool:
    """Whether Zeus21's kernel has given the exact ξ_U for these ξ_η,∥, ξ_η,⊥ and eight fit coefficients."""
    return agree(exact_kernel(Components(para, perp), fits[:4], fits[4:]), theirs, 1e-9, 1e-12)


class KernelWatch:
    """A hook that lets Zeus21's kernel run, and records whether the kernel gives the isotropic ξ_U."""

    def __init__(self) -> None:
        self.verdicts: list[bool] = []

    def __call__(self, kernel: Callable[..., Array], /, *args: Any, **kwargs: Any) -> Array:
        result = kernel(*args, **kwargs)
        try:
            tables, fit1, fit2 = _split((*args, *kwargs.values()))
            para, perp, *fits, theirs = _sample(Components(tables[0], tables[-1]), fit1, fit2, result)
            has_one_table = np.array_equal(para, perp, equal_nan=True)
            self.verdicts.append(has_one_table and _is_xi_U(theirs, para, perp, fits))
        except (TypeError, ValueError, IndexError):  # an edited kernel has other arguments or results
            self.verdicts.append(False)
        return result

    @property
    def is_isotropic(self) -> bool:
        return bool(self.verdicts) and all(self.verdicts)


def refuse_kernel(*args: Any, **kwargs: Any) -> Array:
    """Raise, in place of Zeus21's kernel, for a call that does not carry both components of ξ_η."""
    raise too_changed(f"it calls {KERNEL} with something other than the Pop III sum's xiEta_RR_CF")


def run_with_components(run: RunTables, call: Call, xi_eta: Components) -> None:
    """Run `call`, Zeus21's Pop III sum, on both components of ξ_η, with `exact_kernel` as its kernel.

    Zeus21's own kernel is also run, to check that replacing it drops no edit.
    """
    slots = run.host.component_slots(run.inputs)
    calls = 0

    def kernel(theirs: Any, /, *args: Any, **more: Any) -> Array:
        nonlocal calls
        if len(args) < 3 or more:
            return refuse_kernel()
        tables, fit1, fit2 = _split(args)
        if slots and len(tables) == 2:
            components = Components(*tables)
        elif len(tables) == 1 and getattr(tables[0], "dtype", None) == _PAIR:
            components = Components(*(np.asarray(tables[0])[name] for name in Components._fields))
        else:
            return refuse_kernel()
        original = unhooked(theirs)
        is_tested = run.host.is_tested(getattr(original, "__func__", None))
        # A tested kernel is checked on the first call only; an edited one on every call, since the edit may
        # depend on the call.
        if not (calls and is_tested):
            para, perp, *fits = _sample(components, fit1, fit2) if is_tested else (*components, *fit1, *fit2)
            if not slots:  # a kernel that takes one table must match the isotropic limit of ours
                para = perp = Components(para, perp).mean
            given = (para, perp) if slots else (None if table is None else para for table in args[:-2])
            before = dict(vars(run.spectra))
            ends = (np.array(fits[:4]), np.array(fits[4:])) if is_tested else (fit1, fit2)
            if not _is_xi_U(original(*given, *ends), para, perp, fits):
                raise too_changed(f"its {KERNEL} no longer computes ξ_U")
            if any(before.get(name) is not value for name, value in vars(run.spectra).items()):
                raise too_changed(f"its {KERNEL} keeps something of its own on the result")
        calls += 1
        return exact_kernel(components, fit1, fit2)

    given = dict(zip(slots, xi_eta, strict=True)) if slots else {"xiEta_RR_CF": PairedTable.of(xi_eta)}
    with hooked(run.spectra, {KERNEL: kernel}):
        try:
            call.with_inputs(run.inputs, viewed(run.inputs, tables=given))(run.spectra)
        except (TypeError, ValueError) as error:
            raise too_changed(f"its Pop III sum fails on a table with two components ({error})") from error
    if not calls:
        raise too_changed(f"its Pop III sum does not call {KERNEL}")
