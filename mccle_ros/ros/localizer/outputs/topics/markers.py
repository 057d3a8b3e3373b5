"""A scale, the robot, the credible regions, the modes and the latest reading, for RViz."""

import math

import numpy as np
from visualization_msgs.msg import MarkerArray

from mccle_ros.grid import Area
from mccle_ros.maps.outlines import outline
from mccle_ros.measurement import Measurement
from mccle_ros.models.scorer import Scorer
from mccle_ros.ros.localizer.outputs.canvas import GAP_PX, LINE_PX, WHITE, Canvas
from mccle_ros.ros.localizer.outputs.snapshot import Snapshot, Topic

YELLOW, CYAN, FAINT_CYAN = (1.0, 0.85, 0.1, 1.0), (0.2, 0.9, 1.0, 1.0), (0.1, 0.6, 0.7, 0.35)
REGIONS = {0.5: WHITE, 0.9: YELLOW}
MAX_SEGMENTS = 1500  # each point costs Python time, and a ragged region has no end of them
MAX_MODES = 5
RING_PX = 20.0  # the radius about a mode that is kept clear
ROBOT_PX = np.array([12, -8 + 8j, -4, -8 - 8j, 12])  # an arrowhead, as x + iy
LEAST_SCENE_CELLS = 32
READING_POINTS = 97


def _markers(now: Snapshot) -> MarkerArray:
    posterior = now.posterior
    # Silence alone leaves no estimate to draw.
    outlines = {own: outline(posterior.credible_region(own), posterior.grid) for own in REGIONS if posterior.readings}
    scene = _scene(now, outlines.get(0.9))
    canvas = Canvas(now.header, scene)
    canvas.scale()
    if now.robot is not None:
        arrowhead = ROBOT_PX * canvas.pixel_m * np.exp(1j * now.robot.yaw)
        canvas.lines("robot", _segments(arrowhead), CYAN, now.robot[:2])
    summary = "nothing heard"
    if outlines:
        summary = f"90% within {float(f'{posterior.credible_area():.2g}'):,.12g} sq m"  # RViz's font has no ²
        _estimate(canvas, now, outlines)
        if now.latest is not None:
            _reading(canvas, now, now.latest.measurement, scene)
    canvas.label("summary", summary, np.array([scene.x_min, scene.y_max + GAP_PX * canvas.pixel_m]), (1, 1), YELLOW)
    return MarkerArray(markers=canvas.markers)


def _scene(now: Snapshot, region: np.ndarray | None) -> Area:
    """The grid or, where that is far larger and has no floor plan, a square about the region and the receivers."""
    grid = now.posterior.grid
    if region is None or now.settings.map.topic:
        return grid
    held = np.vstack([region.reshape(-1, 2), *((own.x, own.y) for own in now.posterior.kept_readings)])
    span_m = max(np.ptp(held, axis=0).max(), LEAST_SCENE_CELLS * grid.resolution)
    # Its side and its place change in steps, so that it does not tremble with each reading.
    halvings = math.floor(math.log2(grid.size_m.max() / (1.25 * span_m)))
    if halvings < 2:
        return grid
    side_m = grid.size_m.max() / 2**halvings
    low = np.rint((held.min(0) + held.max(0) - side_m) * 4 / side_m) * side_m / 8
    return Area(*low.tolist(), *(low + side_m).tolist())


def _estimate(canvas: Canvas, now: Snapshot, outlines: dict[float, np.ndarray]) -> None:
    for level, segments in outlines.items():
        # A small or narrow region has a finer outline, which would otherwise fill it.
        breadth_m = 2 * now.posterior.credible_area(level) / np.abs(segments[:, 1] - segments[:, 0]).sum()
        width_px = min(LINE_PX, breadth_m / canvas.pixel_m / 6)
        shown = segments[:: math.ceil(len(segments) / MAX_SEGMENTS)]
        canvas.lines(f"region_{level * 100:.0f}", shown, REGIONS[level], width_px=width_px)
    radius_m = RING_PX * canvas.pixel_m
    for mode in now.posterior.modes[:MAX_MODES]:
        canvas.lines("modes", _segments(_circle(radius_m, 25)), WHITE, mode.xy)
        canvas.label("mode_masses", f"{mode.mass:.0%}", mode.xy + 0.85 * radius_m, (1, 1))


def _reading(canvas: Canvas, now: Snapshot, latest: Measurement, scene: Area) -> None:
    curves = {}
    if latest.aoa is not None:
        curves["bearing"] = np.linspace(0, scene.diagonal_m, READING_POINTS) * np.exp(1j * (latest.yaw + latest.aoa))
    elif latest.snr_db is not None:
        below_xy = np.array([latest.x, latest.y - RING_PX * canvas.pixel_m])
        canvas.label("level", f"{latest.snr_db:.0f} dB", below_xy, (0, -1), CYAN)
    if latest.range_m is not None:
        rise_m = 0.0 if now.settings.tx_height is None else now.settings.tx_height - latest.z
        curves["range"] = _circle(math.sqrt(max(max(latest.range_m, 0.0) ** 2 - rise_m**2, 0.0)), READING_POINTS)
    modes_xy = np.array([mode.xy for mode in now.posterior.modes[:MAX_MODES]])
    for name, curve in curves.items():
        segments = _segments(curve + complex(latest.x, latest.y))
        # A good reading runs right through the peak, so it is left out within the rings.
        clear_m = max(RING_PX * canvas.pixel_m, abs(curve[1] - curve[0]))
        is_clear = (np.linalg.norm(segments[:, :, None] - modes_xy, axis=-1) > clear_m).all((1, 2))
        is_noise = isinstance(now.model, Scorer) and now.model.is_noise(latest)
        canvas.lines(name, segments[is_clear], FAINT_CYAN if is_noise else CYAN, width_px=1.5)


def _circle(radius_m: float, points: int) -> np.ndarray:
    return radius_m * np.exp(1j * np.linspace(0, math.tau, points))


def _segments(curve: np.ndarray) -> np.ndarray:
    """[n, 2 ends, 2], from points as x + iy."""
    xy = np.column_stack([curve.real, curve.imag])
    return np.stack([xy[:-1], xy[1:]], 1)


TOPICS = {"markers": Topic(MarkerArray, _markers, follows_robot=True)}
