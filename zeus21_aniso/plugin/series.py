"""The series engine: one of Zeus21's three sums, computed by the series and returned under Zeus21's names."""

import numpy as np

from ..arrays import Array
from ..engine.eta import Components
from ..engine.series.density import density_sums
from ..engine.series.sums import split_sums
from ..host.names import sum_attribute
from ..host.tables.run import CHANNELS, RunTables


def series_sum(
    tables: RunTables, name: str, xi_eta: Components | None, gain: Array, velocity_alone: bool = True
) -> tuple[dict[str, Array], Array]:
    """Return the attributes (z, r) that Zeus21's `get_all_corrs_<name>` sets, and the velocity term.

    The velocity term is the sum's part with no density in it, with the axes (channel, channel, z, r). The
    channels are x_α and T_X. The other arguments are those of `split_sums`.
    """
    alone, mixed = split_sums(*tables.sources(name), tables.xi, xi_eta, gain, velocity_alone=velocity_alone)
    pairs = alone + mixed
    if name == "IIxIII":
        pairs = pairs + pairs.swapaxes(0, 1)
    found = {term: pairs[pair] for term, pair in CHANNELS.items()}
    if name == "III":
        found["dTx"] = np.zeros_like(found["xa"])
    if name != "IIxIII" and tables.inputs.user.FLAG_DO_DENS_NL:
        found["dxa"], found["dTx"] = density_sums(*tables.with_density(name))
        if name == "II":
            linear = tables.growth[:, :1] ** 2 * tables.xi[0, 0]
            found["d"] = np.expm1(linear) - linear
    return {sum_attribute(name, term): values for term, values in found.items()}, alone


def mean_products(tables: RunTables, name: str) -> dict[str, Array]:
    """For each attribute of `series_sum`, the product (z,) of the means of its two fields."""
    (xa_a, heat_a), (xa_b, heat_b) = (source.mean for source in tables.sources(name))
    means = {"xa": xa_a * xa_b, "Tx": heat_a * heat_b, "xaTx": xa_a * heat_b + heat_a * xa_b}
    means |= {"dxa": xa_a, "dTx": heat_a, "d": np.ones_like(xa_a)}
    return {sum_attribute(name, term): values for term, values in means.items()}
