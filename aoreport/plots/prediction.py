"""Figures of the controllers that read a mode's pair and its neighbours."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from aoreport._arrays import Floats
from aoreport.pipeline.mode import ModeResult
from aoreport.plots.style import (
    CONTROLLER_COLOURS,
    CONTROLLER_NAMES,
    GREY,
    controller_style,
    label_log_axis,
    new_figure,
)


def plot_sides(mode: ModeResult, frequency: Floats, psd: Floats) -> Figure:
    """A complex mode's two-sided spectrum, above what its filters leave of each frequency."""
    figure, (top, bottom) = new_figure(2, 1, 4.6, sharex=True)
    top.semilogy(frequency, psd)
    top.axhline(mode.noise_psd / 2, color=GREY, linewidth=1, label="Sensor noise")
    top.set(ylabel="Spectrum (rad²/Hz)", ylim=(mode.noise_psd / 20, 2 * psd.max()))
    for name in ("wiener", "pair"):
        own = frequency if name == "pair" else np.abs(frequency)
        bottom.semilogy(frequency, np.abs(mode.loops[name].etf(own)) ** 2, **controller_style(name))
    bottom.set(xlabel="Frequency (Hz)", ylabel="|ETF|²", xlim=(frequency[0], frequency[-1]))
    for ax in (top, bottom):
        ax.legend(frameon=False, fontsize=9)
    return figure


def plot_residuals(designed: ModeResult, drifted: ModeResult) -> Figure:
    """A bar for what each controller leaves after a drift, and a mark for its design."""
    figure, ax = new_figure(height=3.4)
    promised = [loop.variance for loop in designed.loops.values()]
    for place, (name, loop) in enumerate(drifted.loops.items()):
        if loop.stable:
            ax.bar(place, loop.variance, 0.6, color=CONTROLLER_COLOURS[name])
        else:
            ax.text(place, 1.3 * promised[place], "unstable", ha="center", fontsize=9)
    ax.plot(promised, "D", color="white", markeredgecolor="black", label="As designed")
    if designed.limit_variance is not None:
        style = controller_style("limit") | {"label": "Limit for one real mode, as designed"}
        ax.axhline(designed.limit_variance, **style)
    ax.set_xticks(range(len(promised)), [CONTROLLER_NAMES[name] for name in drifted.loops])
    ax.set(yscale="log", ylabel="Residual variance (rad²)", ylim=(min(promised) / 2, None))
    label_log_axis(ax.yaxis, ".0e")
    figure.legend(loc="outside upper center", ncols=2, frameon=False, fontsize=9)
    return figure


def plot_mistakes(scans: Mapping[str, tuple[Sequence[float], Mapping[str, Floats]]]) -> Figure:
    """A panel for each kind of mistake: its values, and each controller's variance at them."""
    figure, axes = new_figure(2, len(scans) // 2, 5.6, sharey=True)
    for ax, (label, (values, variances)) in zip(axes.flat, scans.items(), strict=True):
        for name, variance in variances.items():
            ax.semilogy(values, variance, marker="o", markersize=3, **controller_style(name))
        ax.set_xlabel(label)
        ax.grid(alpha=0.25)
    figure.supylabel("Residual variance (rad²)", fontsize=10)
    handles = axes.flat[0].get_lines()
    figure.legend(handles=handles, loc="outside upper center", ncols=len(handles), frameon=False)
    return figure
