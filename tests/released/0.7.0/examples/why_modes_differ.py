"""P_η,∥ goes negative, and masking it breaks the sum rule. Needs no Zeus21. See docs/exact-vs-clipped.md."""

import numpy as np
from matplotlib.figure import Figure

import zeus21_aniso

signal = zeus21_aniso.load_snapshot("paper").signal
spectra = signal.eta_spectra()
shown = (spectra.k > 0.01) & (spectra.k < 0.3)
k = spectra.k[shown]
modes = {mode: spectra.on_grid(mode, k, spectra.signed.mean[shown]) for mode in ("exact", "clipped")}

edges = np.flatnonzero(np.diff(modes["exact"].para < 0))
for start, stop in edges.reshape(-1, 2):
    print(f"P_eta_para is negative from k = {k[start + 1]:.4f} to {k[stop]:.4f} /Mpc")
for mode in modes:
    on_grid = spectra.on_grid(mode, signal.k, signal.P_eta)  # as a Zeus21 run has them
    broken = abs(on_grid.mean / signal.P_eta - 1)[(signal.k >= 0.01) & (signal.k <= 1)].max()
    print(f"{mode}: (P_eta_para + 2 P_eta_perp)/3 differs from Zeus21's P_eta by up to {broken:.2g} of it")

figure = Figure(figsize=(6, 5.4), layout="constrained")
top, bottom = figure.subplots(2, sharex=True, height_ratios=(2, 1))
volume = k**3 / (2 * np.pi**2)
top.plot(k, volume * modes["exact"].perp, "-.", color="#009E73", label=r"$P_{\eta,\perp}$")
top.plot(k, volume * modes["exact"].para, color="#0072B2", label=r"$P_{\eta,\parallel}$")
top.plot(k, volume * modes["clipped"].para, "--", color="#D55E00", label=r"$P_{\eta,\parallel}$, masked")
top.fill_between(k, np.minimum(volume * modes["exact"].para, 0), color="#0072B2", alpha=0.25, linewidth=0)
top.axhline(0, color="grey", linewidth=0.5)
top.set(xscale="log", xlim=(0.01, 0.3), ylabel=r"$k^3 P/2\pi^2$")
for (mode, components), line, colour in zip(modes.items(), ("-", "--"), ("#0072B2", "#D55E00"), strict=True):
    bottom.plot(k, components.mean / spectra.signed.mean[shown], line, color=colour, label=mode)
bottom.set(xlabel=r"$k$ [Mpc$^{-1}$]", ylabel=r"$(P_{\eta,\parallel} + 2P_{\eta,\perp})\,/\,3P_\eta$")
ticks = [0.01, 0.02, 0.05, 0.1, 0.2]
bottom.set_xticks(ticks, labels=map(str, ticks))
bottom.tick_params(which="minor", labelbottom=False)
top.legend(frameon=False)
bottom.legend(frameon=False)
figure.savefig("aniso-eta.png", dpi=150)
print("Wrote aniso-eta.png")
