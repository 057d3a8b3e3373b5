"""Axes that a person in the field can read: whole coordinates or degrees, and a scale bar."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from mccle_ros.geometry.geography import Projection

TICKS = MaxNLocator(5, steps=[1, 2, 5, 10])


def label_axes(axes: Axes, projection: Projection | None) -> None:
    """After the limits are set. Latitudes and longitudes are those along the left and the lower edge."""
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
