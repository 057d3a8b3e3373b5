"""What all figures share. They are drawn without pyplot, so they need no display and leave no global state."""

from pathlib import Path

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from mccle_ros.storage.atomic import atomic

DPI = 100


def new_figure(width_in: float, height_in: float, laid_out: bool = True) -> Figure:
    """Laying out takes as long as drawing, so a picture that is drawn many times places its own axes."""
    figure = Figure(figsize=(width_in, height_in), dpi=DPI, constrained_layout=laid_out)
    FigureCanvasAgg(figure)
    return figure


def save_figure(figure: Figure, path: Path) -> None:
    with atomic(path) as scratch:
        figure.savefig(scratch, format=path.suffix.lstrip(".") or "png")
