"""The paper's Figs. 1 and 2, and the simulation beside the three modes. Each draws a table of columns."""

from collections.abc import Mapping, Sequence

from matplotlib.figure import Figure

from .style import COLOURS, K_LABEL, Columns, line_kinds, styled, zero_line

_ORDER = ("exact", "isotropic", "clipped", "shells", "spheres")
_R_LABEL = "$r$ [Mpc]"


@styled
def correlation_figure(table: Columns) -> Figure:
    figure = Figure(figsize=(5, 3.7))
    axes = figure.subplots()
    curves = {
        "rho_para": (r"$\rho_\parallel$", "-"),
        "rho_perp": (r"$\rho_\perp$", "--"),
        "rho_v": (r"$\rho_v = (\rho_\parallel + 2\rho_\perp)/3$", "-."),
        "rho_rms": (r"$[(\rho_\parallel^2 + 2\rho_\perp^2)/3]^{1/2}$", ":"),
    }
    for (name, (label, line)), colour in zip(curves.items(), COLOURS, strict=False):
        axes.plot(table["r"], table[name], line, color=colour, label=label)
    axes.set(xscale="log", xlabel=_R_LABEL, xlim=table["r"][[0, -1]])
    axes.set_ylabel("velocity correlation coefficient")
    zero_line(axes)
    axes.legend()
    return figure


@styled
def xi_U_figure(table: Columns, couplings: Sequence[float]) -> Figure:
    figure = Figure(figsize=(5, 5.4))
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(2, 1.2))
    r = table["r"]
    for K, colour in zip(couplings, COLOURS, strict=False):
        top.plot(r, table[f"isotropic_K{K:g}"], color=colour, linewidth=1, label=f"$K$ = {K:g}")
        top.plot(r, table[f"exact_K{K:g}"], "--", color=colour, linewidth=1.9)
        bottom.plot(r, -100 * table[f"difference_K{K:g}"], color=colour)
    top.legend(handles=[*top.get_legend_handles_labels()[0], *line_kinds("exact")])
    top.set(xscale="log", yscale="log", ylabel=r"$\xi_U(r)$", xlim=r[[0, -1]], ylim=(1e-5, None))
    bottom.set(xlabel=_R_LABEL, ylabel="change against\nisotropic [%]")
    zero_line(bottom)
    return figure


@styled
def simulation_figure(table: Columns, chi2: Mapping[str, float]) -> Figure:
    figure = Figure(figsize=(5.6, 7))
    top, middle, bottom = figure.subplots(3, sharex=True, height_ratios=(1.6, 1, 1))
    k = table["k"]
    measured = table["measured"]
    error = table["error"]
    points = {"fmt": "o", "color": "black", "markersize": 3, "capsize": 2}
    top.errorbar(k, measured, error, **points, label="simulation")
    worst = max(chi2, key=lambda mode: chi2[mode])
    for mode, line, colour in zip(sorted(chi2, key=_ORDER.index), ("-", "--", ":"), COLOURS, strict=False):
        top.plot(k, table[mode], line, color=colour, label=rf"{mode}, $\chi^2$ = {chi2[mode]:,.1f}")
        for axes in (middle,) if mode == worst else (middle, bottom):
            axes.plot(k, 100 * (table[mode] / measured - 1), line, color=colour, marker=".")
    for axes in (middle, bottom):
        axes.errorbar(k, 0 * k, 100 * error / measured, **points)
        axes.set_ylabel("prediction /\nsimulation − 1 [%]")
        zero_line(axes)
    top.set(yscale="log", ylabel=r"power of $U/\langle U\rangle$ [Mpc$^3$]")
    top.legend()
    bottom.set_xlabel(K_LABEL)
    bottom.set_title(f"the same, without {worst}", fontsize=9)
    return figure
