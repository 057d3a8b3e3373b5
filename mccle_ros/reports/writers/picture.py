"""The picture that `mccle locate` draws for a fix: dark on white, for a screen in the sun or a printer."""

import math
import textwrap
import warnings
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mccle_ros.geometry.geography import Projection
from mccle_ros.offline.search import truth_of
from mccle_ros.reports.located_tables import place_text, verdict, when_text
from mccle_ros.reports.pictures.figures import new_figure, save_figure
from mccle_ros.reports.sketch import Sketch, short
from mccle_ros.reports.tables import printable
from mccle_ros.reports.writer import Writer

FEW, MAX_DOTS, DECADES = 12, 2000, 3
PANELS = (0.095, 0.25, 0.385, 0.385 * 11 / 6.6), (0.595, 0.25, 0.385, 0.385 * 11 / 6.6)
TICKS = MaxNLocator(5, steps=[1, 2, 5, 10])


class Report(Writer):
    marks = (("tx*.png", rb"Software\0Matplotlib"),)

    @cached_property
    def _figure(self) -> Figure:
        """One for all fixes: making its axes takes a third of a picture's time."""
        figure = new_figure(11, 6.6, laid_out=False)
        for place in PANELS:
            figure.add_axes(place)
        return figure

    def piece(self, sketch: Sketch) -> None:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
            _wipe(self._figure)
            _draw_fix(self._figure, sketch)
            save_figure(self._figure, self.path_for(sketch.located.fix, ".png"))


def _wipe(figure: Figure) -> None:
    drawn: list[Artist] = [*figure.texts, *figure.legends]
    for axes in figure.axes:
        drawn += [*axes.child_axes, *axes.images, *axes.collections, *axes.lines, *axes.texts]
    for artist in drawn:
        artist.remove()


def _draw_fix(figure: Figure, sketch: Sketch) -> None:
    """An overview, and beside it the region from close by or, without a position, all that was searched."""
    located, log = sketch.located, sketch.located.fix.log
    whole, close = figure.axes
    stations = np.array([station.xy for station in sketch.stations])
    if located.has_position:
        region = np.concatenate([rings[0] for rings in sketch.region(0.9)])
        views = {"overview": np.concatenate([stations, region, *sketch.tracks]), "close-up": region}
        if np.ptp(region, axis=0).max() > 0.7 * np.ptp(views["overview"], axis=0).max():
            views["close-up"] = np.concatenate([rings[0] for rings in sketch.region(0.5)])
    else:
        searched = np.reshape(located.posterior.grid.extent, (2, 2)).T
        views = {"overview": np.concatenate([stations, *sketch.directions, *sketch.rings]), "search area": searched}
        views["overview"] = np.concatenate([views["overview"], *(ray.ends for ray in sketch.rays)])
    for axes, (title, points) in zip((whole, close), views.items(), strict=True):
        _draw_panel(axes, sketch)
        middle = (points.min(0) + points.max(0)) / 2
        half = 0.62 * np.ptp(points, axis=0).max() + 2 * located.posterior.grid.resolution
        axes.set(xlim=(middle[0] - half, middle[0] + half), ylim=(middle[1] - half, middle[1] + half))
        axes.text(0.02, 0.98, title, va="top", transform=axes.transAxes, color="0.3")
        label_axes(axes, log.projection)
        draw_scale_bar(axes)
    if log.has("level") and not log.has("aoa") and not log.has("range"):
        bar = whole.inset_axes((0.5, 0.95, 0.45, 0.025))
        figure.colorbar(_draw_levels(whole, sketch), cax=bar, orientation="horizontal", label="level (dB)")
    handles, labels = whole.get_legend_handles_labels()
    figure.legend(handles, labels, loc="center", bbox_to_anchor=(0.53, 0.135), ncol=len(labels), frameon=False)

    when = when_text(located.fix)
    figure.text(0.5, 0.96, _plain((short(located.fix.name, 60) or "the transmitter") + when), ha="center", size=14)
    result = f"{place_text(located.summary)}; " * located.has_position + verdict(located.summary)
    figure.text(0.5, 0.915, "at the end: " * bool(located.track) + result, ha="center", size=11)
    said = textwrap.fill(printable(". ".join(located.warnings)), 150, max_lines=3)
    figure.text(0.02, 0.1, _plain(said), va="top", size=9, color="firebrick")


def _draw_panel(axes: Axes, sketch: Sketch) -> None:
    located, posterior = sketch.located, sketch.located.posterior

    def lines(segments: list[np.ndarray], label: str, **style: Any) -> None:
        if segments:
            axes.add_collection(LineCollection(segments, label=label, **style), autolim=False)

    shade = np.log10(np.maximum(posterior.probability / posterior.probability.max(), 10.0**-DECADES)) / DECADES + 1
    # As ready colours, which matplotlib draws several times faster than values.
    colours = (255 - shade[..., None] * np.array([175, 105, 35, 0], np.float32)).astype(np.uint8)
    axes.imshow(colours, origin="lower", extent=posterior.grid.extent, interpolation="nearest", aspect="auto")
    axes.set(autoscale_on=False, facecolor="0.93")
    faint = {"linewidths": 1.2} if len(sketch.rays) + len(sketch.rings) <= FEW else {"linewidths": 0.6, "alpha": 0.5}
    lines([ray.ends for ray in sketch.rays if not ray.is_outlier], "bearing", colors="0.25", **faint)
    lines([ray.ends for ray in sketch.rays if ray.is_outlier], "outlier", colors="red", linestyles="--", **faint)
    lines(sketch.rings, "range", colors="darkgreen", **faint)
    lines(sketch.directions, "direction", colors="darkorange", linewidths=2.5)
    lines(sketch.true_tracks, "true track", colors="green", linewidths=1.2, linestyles="--")
    lines(sketch.tracks, "track", colors="darkorange", linewidths=1.8)
    for line in sketch.tracks:
        axes.plot(*line[0], "o", color="darkorange", markeredgecolor="black", label="start")
    if located.has_position:
        for level, style in ((0.5, ":"), (0.9, "-")):
            rings = [ring for part in sketch.region(level) for ring in part]
            lines(rings, f"{level:.0%} region", colors="navy", linestyles=style, linewidths=1.3)
        axes.plot(*posterior.map_xy, "P", color="darkorange", markeredgecolor="black", markersize=10, label="estimate")
    if (tx_xy := truth_of(located.fix.log)) is not None:
        axes.plot(*tx_xy, "o", markersize=13, markerfacecolor="none", markeredgewidth=2, color="green", label="truth")
    size = 8 if len(sketch.stations) <= FEW else 4
    axes.plot(*np.transpose([each.xy for each in sketch.stations]), "k^", markersize=size, label="station")
    for station in sketch.stations:
        if station.has_label and station.name:
            axes.annotate(_plain(station.name), tuple(station.xy), (0, 7), textcoords="offset points", ha="center")


def _draw_levels(axes: Axes, sketch: Sketch) -> PathCollection:
    x, y, levels_db = sketch.levels(MAX_DOTS).T
    return axes.scatter(x, y, s=90 if len(x) <= FEW else 20, c=levels_db, marker="^", cmap="plasma", zorder=3)


def _plain(text: str) -> str:
    """An id is text, never a formula."""
    return text.replace("$", r"\$")


def label_axes(axes: Axes, projection: Projection | None) -> None:
    """With whole coordinates, or with the degrees along the left and the lower edge. The limits must be set."""
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    edges = np.linspace((left, bottom), (right, bottom), 9), np.linspace((left, bottom), (left, top), 9)
    for index, (axis, edge) in enumerate(zip((axes.xaxis, axes.yaxis), edges, strict=True)):
        values = np.unwrap(projection.to_lon_lat(edge)[:, index], period=360) if projection else edge[:, index]
        ticks = np.asarray(TICKS.tick_values(values.min(), values.max()))
        digits = max(0, -math.floor(math.log10(ticks[1] - ticks[0]) + 1e-6))
        ticks, order = ticks[(ticks >= values.min()) & (ticks <= values.max())], np.argsort(values)
        shown = (ticks + 180) % 360 - 180 if projection else ticks
        axis.set_ticks(np.interp(ticks, values[order], edge[order, index]))
        axis.set_ticklabels([f"{round(tick, digits) + 0.0:.{digits}f}{'°' * bool(projection)}" for tick in shown])
        axis.set_label_text(("longitude", "latitude")[index] if projection else f"{'xy'[index]} (m)")


def draw_scale_bar(axes: Axes) -> None:
    width_m = float(np.ptp(axes.get_xlim()))
    decade_m = 10.0 ** math.floor(math.log10(width_m / 4))
    length_m = max(step * decade_m for step in (1, 2, 5) if step * decade_m <= width_m / 3.99)
    text = f"{length_m / 1000:g} km" if length_m >= 1000 else f"{length_m:g} m"
    ends = 0.96 - length_m / width_m, 0.96
    axes.plot(ends, (0.04, 0.04), color="black", linewidth=3, solid_capstyle="butt", transform=axes.transAxes)
    axes.text(sum(ends) / 2, 0.055, text, ha="center", va="bottom", transform=axes.transAxes)
