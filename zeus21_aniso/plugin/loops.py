"""The host engine: Zeus21's own Pop III loop, with the exact ξ_U in place of its kernel.

That loop only indexes and reshapes the velocity table, so a table whose elements hold both components
passes through it and reaches the kernel whole. A Zeus21 that has two tables of its own is given both.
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


def _split(args: tuple[Any, ...]) -> tuple[list[Any], Any, Any]:
    """The arguments of Zeus21's kernel: its one or two tables of ξ_η, and the fits at both ends."""
    *tables, fit1, fit2 = args
    return [table for table in tables if table is not None], fit1, fit2


def _sample(xi_eta: Components, fit1: Any, fit2: Any, *more: Any) -> list[Array]:
    """The same elements of every argument, once broadcast: some at random, and the most correlated."""
    arrays = np.broadcast_arrays(*xi_eta, *fit1, *fit2, *more)
    mean, size = xi_eta.mean, arrays[0].size
    picks = np.unravel_index(np.random.default_rng(0).integers(size, size=_SAMPLES), arrays[0].shape)
    largest = np.unravel_index(np.argmax(mean), np.shape(mean))
    place = (0,) * (arrays[0].ndim - len(largest)) + largest
    return [np.append(array[picks], array[place]) for array in arrays]


def _is_xi_U(theirs: Array, para: Array, perp: Array, fits: list[Array]) -> bool:
    """Whether Zeus21's kernel has given the exact ξ_U for these ξ_η,∥, ξ_η,⊥ and eight fit coefficients."""
    return agree(exact_kernel(Components(para, perp), fits[:4], fits[4:]), theirs, 1e-9, 1e-12)


class KernelWatch:
    """Lets Zeus21's kernel run, and sees whether it gives the isotropic ξ_U."""

    def __init__(self) -> None:
        self.verdicts: list[bool] = []

    def __call__(self, kernel: Callable[..., Array], /, *args: Any, **kwargs: Any) -> Array:
        result = kernel(*args, **kwargs)
        try:
            tables, fit1, fit2 = _split((*args, *kwargs.values()))
            para, perp, *fits, theirs = _sample(Components(tables[0], tables[-1]), fit1, fit2, result)
            self.verdicts.append(
                np.array_equal(para, perp, equal_nan=True) and _is_xi_U(theirs, para, perp, fits)
            )
        except (TypeError, ValueError, IndexError):  # it takes or returns something else
            self.verdicts.append(False)
        return result

    @property
    def is_isotropic(self) -> bool:
        return bool(self.verdicts) and all(self.verdicts)


def refuse_kernel(*args: Any, **kwargs: Any) -> Array:
    raise too_changed(f"it calls {KERNEL} with something other than the Pop III sum's xiEta_RR_CF")


def run_with_components(run: RunTables, call: Call, xi_eta: Components) -> None:
    """Make `call`, Zeus21's Pop III sum, with both components of ξ_η."""
    slots, calls = run.host.component_slots(run.inputs), 0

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
        if not (calls and is_tested):  # an edit may depend on the shapes or on the call, so it sees every one
            para, perp, *fits = _sample(components, fit1, fit2) if is_tested else (*components, *fit1, *fit2)
            if not slots:  # it takes one table, so it must be the isotropic limit of ours
                para = perp = Components(para, perp).mean
            given = (para, perp) if slots else (None if table is None else para for table in args[:-2])
            before = dict(vars(run.spectra))
            found = original(
                *given, *((np.array(fits[:4]), np.array(fits[4:])) if is_tested else (fit1, fit2))
            )
            if not _is_xi_U(found, para, perp, fits):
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
