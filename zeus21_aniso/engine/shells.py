"""The velocity term on shells: the part of the Pop III term that has no density in it, in k space.

    P(k, z) = Σ_{m≥1} [Σ_R L_m(z, R) W(k, R)]² C_m(k)

L_m is the emission of each shell times M_m = Σ w κ^m, W is its window, and C_m is the transform of the
coefficient c_m(r) of K^m in 1 + ξ_U, from the unsmoothed ρ∥ and ρ⊥. docs/velocity-term.md has the details.
"""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, TypeVar

import numpy as np
from scipy.interpolate import CubicSpline

from ..arrays import Array
from ..errors import UndefinedCorrelationError
from ..settings import Settings
from ..stats.correlations import correlations, sorted_spectrum
from ..stats.fftlog import power_from_correlation
from ..stats.functions import Function, next_coefficient, series
from .bound import NotCovered, velocity_terms
from .cache import Cache, digest
from .exponents import few_exponents, rounded_up
from .gas import Gas
from .population import from_above, velocity_mixture, velocity_moments
from .response import Feedback, response_fields
from .windows import step_window

T = TypeVar("T")

TOLERANCE = 1e-9

_R = np.geomspace(1e-4, 1e5, 4096)  # Mpc
_ORDERS_AT_ONCE = 32


@dataclass(frozen=True)
class Shells:
    """The Pop III emission of every shell, as in `Population`, at log-spaced radii."""

    radii: Annotated[Array, "shell"]  # Mpc
    lyman: Annotated[Array, "z shell"]
    xray: Annotated[Array, "z shell"]
    fit: Annotated[Array, "4 z shell"]


def for_mixed_terms(tables: Callable[[str], T], mode: str) -> tuple[T, str]:
    """The smoothed tables for the terms that mix density and velocity, and a note if they are not `mode`'s.

    `tables(mode)` raises where aliasing leaves ξ_U no value. Shells need no such check, so a run goes on
    wherever Zeus21's own tables have one.
    """
    try:
        return tables(mode), ""
    except UndefinedCorrelationError:
        if mode == "isotropic":
            raise
    return tables("isotropic"), (
        "On this coarse grid the smoothed exact ξ_U has no value, so the terms that mix density and velocity "
        "are Zeus21's isotropic ones. The term on shells is exact. Raise precisionboost to 1 to avoid this."
    )


class Coefficients:
    """C_m(k) of one velocity spectrum, computed as far in m as is asked for, and once."""

    def __init__(self, k_v: Array, P_v: Array, mode: str, k: Array) -> None:
        # P_v is linear in ln k between its points, as Zeus21 takes it.
        fine = np.geomspace(k_v[0], k_v[-1], 2**14)
        table = sorted_spectrum(fine, np.interp(np.log(fine), np.log(k_v), P_v))
        squares = np.square(correlations(*table, _R))
        if mode == "isotropic":
            squares[:] = (squares[0] + 2 * squares[1]) / 3
        self.k, self._para, self._perp = k, squares[0], squares[1]
        self._blocks: list[tuple[Array, Array, Array]] = []  # C_m, and the c and h of its last order
        self._lock = threading.Lock()
        self._few: Cache[tuple[np.ndarray, Array]] = Cache(32)

    def _extend(self) -> None:
        _, c, h = self._blocks[-1] if self._blocks else (None, np.ones_like(_R), np.ones_like(_R))
        rows, first = [], 1 + _ORDERS_AT_ONCE * len(self._blocks)
        for m in range(first, first + _ORDERS_AT_ONCE):
            c, h = next_coefficient(m, c, h, self._para, self._perp)
            rows.append(c)
        self._blocks.append((self._transform(_R, np.array(rows)), c, h))

    def _transform(self, r: Array, xi: Array) -> Array:
        k, power = power_from_correlation(r, xi)
        return CubicSpline(np.log(k), power, axis=-1)(np.log(self.k))

    def of(self, f: Function) -> tuple[Array, Array, Array]:
        """P = Σ M_m[f]² C_m, a bound on its truncation, and an estimate of its grid's error: (k,) in Mpc³."""
        xi, rest, _ = series(f, self._para, self._perp)
        power = self._transform(_R, xi)
        # Coarser grids show aliasing, and a shorter one shows what lies off the ends.
        others = [self._transform(_R[part], xi[part]) for part in (np.s_[::2], np.s_[1::2], np.s_[128:-128])]
        volume = 4 * np.pi * np.log(_R[1] / _R[0]) * _R**3
        truncation = np.minimum(volume @ rest, volume @ (rest / _R) / self.k)  # |sinc kr| ≤ min(1, 1/kr)
        rounding = np.finfo(float).eps * (volume @ xi)
        return power, truncation, np.abs(others - power).max(axis=0) + rounding

    def first(self, orders: int) -> Array:
        """(m, k) in Mpc³, for m = 1 to `orders`."""
        with self._lock:
            while len(self._blocks) * _ORDERS_AT_ONCE < max(orders, 1):
                self._extend()
            return np.concatenate([block[0] for block in self._blocks])[:orders]

    @cached_property
    def envelope(self) -> Array:
        """(k,): Δ² of any c_m is at most this, times the coefficient of K^m in (1 − K)^(−3/2)."""
        weight = _R**3 * np.log(_R[1] / _R[0]) * np.maximum(self._para, self._perp)
        return 2 / np.pi * self.k**3 * (np.minimum(1, 1 / np.outer(self.k, _R)) @ weight)

    def few(self, K: float, signed: bool, weight: Array, tolerance: float) -> tuple[np.ndarray, Array]:
        """Exponents μ (j,) and C̃ (j, k) for which Σ_j x^μ C̃ is Σ_m (xK)^m C_m, for any x up to 1.

        The error of Δ², times `weight` (k,), is at most `tolerance`.
        """

        def compute() -> tuple[np.ndarray, Array]:
            size = np.max(weight * self.envelope, keepdims=True)
            orders = len(velocity_terms(np.array([K]), size, tolerance / 2))
            power = self.first(orders) * K ** np.arange(1, orders + 1)[:, None]
            sizes = np.abs(power * weight * self.k**3).max(axis=1) / (2 * np.pi**2)
            exponents, weights = few_exponents(sizes, signed, tolerance / 2)
            return exponents, weights @ power

        return self._few.get((K, signed, digest(weight), tolerance), compute)


_coefficients: Cache[Coefficients] = Cache(8)


def coefficients(k_v: Array, P_v: Array, mode: str, k: Array) -> Coefficients:
    return _coefficients.get((mode, digest(k_v, P_v, k)), lambda: Coefficients(k_v, P_v, mode, np.array(k)))


def shell_fields(
    shells: Shells,
    heating: Array,
    window: Array,
    moments: Array,
    feedback: Feedback | None = None,
    gas: Gas | None = None,
) -> Array:
    """(channel, term, z, k): x_α and T_X for each term's `moments` (term, z, R) and `window` (R, k).

    With the `gas`, T_X has the heat that the extra electrons bring, and T21 in mK is a third channel.
    """
    emission = np.array([shells.lyman, shells.xray])[..., : len(window)]
    fields = emission[:, None] * moments @ window
    if feedback is not None:
        fields += response_fields(feedback, window, moments, emission)
    if gas is not None:
        mean = shells.xray.sum(axis=1, keepdims=True)
        return np.array([fields[0], *gas.changes(fields[0], fields[1] / np.where(mean != 0, mean, 1))])
    fields[1] = heating[:, None] * from_above(fields[1], axis=-2)
    return fields


def shell_power(
    shells: Shells,
    heating: Array,
    window: Array,
    C: Coefficients,
    feedback: Feedback | None = None,
    tolerance: float = TOLERANCE,
    gas: Gas | None = None,
) -> Array:
    """P (channel, channel, z, k) of `shell_fields`, from the radii of `window` (R, k).

    The truncation changes Δ² by at most `tolerance` × the two mean emissions. Feedback acts on the error of a
    term as on the term itself, and so damps it on large scales.
    """
    near = np.s_[..., : len(window)]
    lyman, xray = shells.lyman[near], shells.xray[near]
    weight, kappa = velocity_mixture(shells.fit[near])
    emits = (lyman != 0) | (xray != 0)
    if feedback is not None:
        emits |= feedback.gain[: len(emits)] != 0
    counts = emits & shells.fit[near].any(axis=0)
    weight, kappa = np.where(counts, weight, 0), np.where(counts, kappa, 0)

    largest = np.abs(np.nan_to_num(kappa)).max() ** 2
    mixture = 2.0 ** np.ceil(np.log2(np.abs(np.nan_to_num(weight)).sum(axis=0).max(initial=1)) - 1e-9)
    K, most = rounded_up(max(largest, 1e-3)), (mixture * np.abs(window).max(axis=0)) ** 2
    try:
        if K >= 1:
            raise NotCovered
        exponents, power = C.few(K, bool(np.any(kappa < 0)), most, tolerance)
    except NotCovered:
        raise UndefinedCorrelationError(
            f"ξ_U has no value on shells, or is too close to having none: K reaches {largest:.5g}. "
            "Weaken the velocity feedback (A_vcb, beta_vcb)."
        ) from None

    moments = velocity_moments(weight, kappa / np.sqrt(K), exponents)
    fields = shell_fields(shells, heating, window, moments, feedback, gas)
    return np.einsum("ajzk,bjzk->abzk", fields, fields * power[:, None])


def term_power(settings: Settings, run: Any, k: Array) -> Array:
    """`shell_power` for the step of `settings`. `run` is a `Signal`, or a live run with the same names."""
    tables = {table.name: run.table(table) for table in settings.checked().step.needs}
    window = step_window(settings.step.window, k, tables["shells"].radii, run.near)
    C = coefficients(run.k_v, run.P_v, settings.mode, k)
    return shell_power(heating=run.heating, window=window, C=C, **tables)


def brightness(response: Array, power: Array, k: Array) -> Array:
    """Δ²21 (z, k) in mK² from P (channel, channel, z, k), by Zeus21's `response` (channel, z) of T21."""
    return np.einsum("az,bz,abzk->zk", response, response, power[:2, :2]) * k**3 / (2 * np.pi**2)


def velocity_term(response: Array, power: Array, k: Array) -> Array:
    """The same, but T21's own channel takes the place of `response`, where `power` has one."""
    return power[2, 2] * k**3 / (2 * np.pi**2) if len(power) > 2 else brightness(response, power, k)
