"""The paper's figures, and a calibration plot."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mccle_ros.grid import Grid
from mccle_ros.reports.pictures.figures import new_figure, save_figure

COLOUR_RANGE = (-6.0, 8.0)


@dataclass(frozen=True)
class Geometry:
    grid: Grid
    tx_xy: np.ndarray
    rx_xy: np.ndarray
    snr_db: float
    maps: Mapping[str, np.ndarray]  # log(p K) for each model


def save_heat_maps(geometries: Sequence[Geometry], path: Path) -> None:
    """A row for each model and a column for each geometry, on one colour scale."""
    names = list(geometries[0].maps)
    figure = new_figure(1.7 * len(geometries) + 1, 1.7 * len(names) + 0.6)
    panels = figure.subplots(len(names), len(geometries), squeeze=False)
    for column, geometry in zip(panels.T, geometries, strict=True):
        dx, dy = geometry.tx_xy - geometry.rx_xy
        column[0].set_title(f"Δ = ({dx:.0f}, {dy:.0f}) m\n{geometry.snr_db:.0f} dB", fontsize=10)
        for axes, name in zip(column, names, strict=True):
            image = axes.imshow(geometry.maps[name], origin="lower", extent=geometry.grid.extent, clim=COLOUR_RANGE)
            axes.plot(*geometry.tx_xy, "*", markeredgecolor="red", markerfacecolor="none", markersize=11)
            axes.plot(*geometry.rx_xy, ">", color="white", markersize=6)
            axes.set(xticks=[], yticks=[])
    for axes, name in zip(panels[:, 0], names, strict=True):
        axes.set_ylabel(name, fontsize=11)
    figure.colorbar(image, ax=panels, label="log(p · K)", extend="both", pad=0.005, aspect=35)
    size = " × ".join(f"{side_m:g} m" for side_m in geometries[0].grid.size_m)
    figure.supxlabel(f"{size} each. Star: transmitter. Triangle: receiver, heading right. Δ: TX minus RX.", fontsize=10)
    save_figure(figure, path)


def save_entropy(entropies: Mapping[str, np.ndarray], path: Path) -> None:
    figure = new_figure(5.5, 4)
    axes = figure.subplots()
    means, deviations = zip(*((values.mean(), values.std()) for values in entropies.values()), strict=True)
    axes.bar(list(entropies), means, yerr=deviations, capsize=4, color=[f"C{i}" for i in range(len(means))])
    axes.set(ylabel="entropy on the grid set (nats), mean ± 1σ")
    save_figure(figure, path)


def save_calibration(credibilities: Mapping[str, np.ndarray], path: Path) -> None:
    figure = new_figure(5.5, 4)
    axes, levels = figure.subplots(), np.linspace(0, 1, 101)
    for name, values in credibilities.items():
        axes.plot(levels, (values <= levels[:, None]).mean(1) - levels, label=name)
    axes.axhline(0, color="black", linewidth=0.8)
    axes.set(xlabel="probability of the credible region", ylabel="coverage minus probability (below 0: too sure)")
    axes.legend()
    save_figure(figure, path)
