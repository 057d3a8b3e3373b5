"""Curves from the studies of fusion and of speed."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from mccle_ros.reports.pictures.figures import new_figure, save_figure
from mccle_ros.reports.tables import FUSED


def save_drives(results: Mapping[str, Mapping[str, Any]], path: Path) -> None:
    """A column for each drive and a row for each measure, against the number of readings.

    Drives whose names start alike, such as `bearing-`, share a band of the figure.
    """
    measures = FUSED | {"mean_log_mass": "mean log mass of the true cell"}
    bands: dict[str, list[str]] = {}
    for drive in results:
        bands.setdefault(drive.rpartition("-")[0], []).append(drive)
    names = list(dict.fromkeys(name for estimators in results.values() for name in estimators))
    figure = new_figure(max(2.4 * max(map(len, bands.values())), 5) + 0.6, 7.5 * len(bands))
    for band, drives in zip(figure.subfigures(len(bands), squeeze=False).flat, bands.values(), strict=True):
        panels = band.subplots(3, len(drives), sharex="col", sharey="row", squeeze=False)
        for column, drive in zip(panels.T, drives, strict=True):
            column[0].set(title=drive, ylim=(0, 1.02))
            column[0].axhline(0.9, color="black", linewidth=0.8, linestyle=":")
            column[1].set_yscale("log")
            column[2].set(xscale="log", xlabel="readings", ylim=(-25, 0))
            counts = next(iter(results[drive].values()))["readings"]
            ticks = [count for count in counts if 1.5 * count < counts[-1]] + counts[-1:]
            column[2].set_xticks(ticks, list(map(str, ticks)))
            column[2].set_xticks([], minor=True)
            for axes, key in zip(column, measures, strict=True):
                axes.grid(alpha=0.3)
                for name, curves in results[drive].items():
                    axes.plot(counts, curves[key], ".-", color=f"C{names.index(name)}", label=name)
        for axes, label in zip(panels[:, 0], measures.values(), strict=True):
            axes.set_ylabel(label)
        panels[2, 0].legend(fontsize=8, loc="lower left")
    save_figure(figure, path)


def save_speed(rows: Sequence[Mapping[str, Any]], path: Path) -> None:
    figure = new_figure(11, 4)
    panels = figure.subplots(1, 2)
    for method in dict.fromkeys(row["method"] for row in rows):
        own = [row for row in rows if row["method"] == method]
        cells = [row["cells"] for row in own]
        panels[0].loglog(cells, [row["ms"] for row in own], ".-", label=method)
        panels[1].loglog(cells, [max(row["peak_mb"], 1) for row in own], ".-")
    for axes, label in zip(panels, ("time for a reading (ms)", "peak memory added (MB, 1 at least)"), strict=True):
        axes.set(xlabel="cells", ylabel=label)
        axes.grid(alpha=0.3)
    panels[0].legend(fontsize=8)
    save_figure(figure, path)
