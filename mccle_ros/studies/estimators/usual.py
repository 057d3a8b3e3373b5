"""Our localizer and four usual ways to fuse bearings, behind one interface."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import softmax

from mccle_ros.geometry.angles import Pose, wrap
from mccle_ros.grid import Grid
from mccle_ros.inference.localizer import Localizer
from mccle_ros.maps.occupancy import OccupancyMap
from mccle_ros.maps.site import Site
from mccle_ros.measurement import Measurement
from mccle_ros.models.kinds.mapped import Mapped
from mccle_ros.models.scorer import Scorer
from mccle_ros.studies.worlds.circle import Drive

PARTICLES = 5000
ROUGHENING = 0.2  # Gordon, Salmond and Smith's jitter after resampling
CAUCHY_SCALE_RAD = math.radians(7)
SIGHT_M, READINGS_A_MAP = 4.0, 2  # of a robot that maps as it goes

# A position and a map, after each of the given numbers of readings.
Estimates = Iterator[tuple[np.ndarray, np.ndarray]]
Estimator = Callable[[Scorer, Grid, Drive, Sequence[int], np.random.Generator], Estimates]


def ours(
    model: Scorer, grid: Grid, drive: Drive, counts: Sequence[int], rng: np.random.Generator, errors: str
) -> Estimates:
    kind = drive.kind
    localizer = Localizer(model, grid, drive.prior, kind.power_std_db, kind.tx_speed, errors=errors)
    for count in counts:
        localizer.update_many(drive.readings[localizer.readings : count])
        posterior = localizer.posterior()
        yield posterior.map_xy, posterior.probability


def while_mapping(
    model: Scorer, grid: Grid, drive: Drive, counts: Sequence[int], rng: np.random.Generator, site: Site, errors: str
) -> Estimates:
    """Ours, on a map and a grid that grow. After the last reading the whole map arrives, which holds the truth."""
    if site.occupancy is None:
        raise ValueError("the drive route-slam needs walls: give --scenario a map, such as warehouse")
    localizer = Localizer(model, grid, None, drive.kind.power_std_db, errors=errors)

    def take_up(occupancy: OccupancyMap, own: Grid, prior: np.ndarray | None) -> None:
        if isinstance(model, Mapped):
            localizer.use_model(model.with_map(occupancy))
        localizer.regrid(own, prior)

    track_xy = np.array([(reading.x, reading.y) for reading in drive.readings])
    for index, reading in enumerate(drive.readings):
        if index % READINGS_A_MAP == 0:
            part = mapped_so_far(site.occupancy, track_xy[: index + 1])
            own = part.covering_grid(grid.resolution)
            take_up(part, own, part.share_of_cells(~part.walls, own, outside=True))
        localizer.update(reading)
    take_up(site.occupancy, grid, drive.prior)
    yield localizer.posterior().map_xy, localizer.posterior().probability


def mapped_so_far(whole: OccupancyMap, track_xy: np.ndarray) -> OccupancyMap:
    """The box that reaches `SIGHT_M` beyond the track."""
    cells, sight = whole.to_cells(track_xy), SIGHT_M / whole.resolution
    size = np.array(whole.walls.shape[::-1])
    low = np.floor(cells.min(0) - sight).clip(0, size - 1).astype(int)
    high = np.ceil(cells.max(0) + sight).clip(low + 1, size).astype(int)
    box = np.s_[low[1] : high[1], low[0] : high[0]]
    origin = whole.origin.compose(Pose(low[0] * whole.resolution, low[1] * whole.resolution, 0.0))
    return replace(whole, walls=whole.walls[box], unknown=whole.unknown[box], origin=origin)


def plain_sum(model: Scorer, grid: Grid, drive: Drive, counts: Sequence[int], rng: np.random.Generator) -> Estimates:
    """The scores at the cells' centres, added up."""
    centres = grid.centres().reshape(-1, 2)
    totals = np.cumsum([_scores(model, centres, reading) for reading in drive.readings], 0)
    for count in counts:
        yield centres[totals[count - 1].argmax()], softmax(totals[count - 1]).reshape(grid.shape)


def least_squares(
    model: Scorer, grid: Grid, drive: Drive, counts: Sequence[int], rng: np.random.Generator
) -> Estimates:
    """The point nearest to all bearing lines, with the Gaussian that its residuals imply."""
    rows = np.array([(reading.x, reading.y, reading.yaw + reading.angle) for reading in drive.readings])
    middle = grid.origin + grid.size_m / 2
    for count in counts:
        normals = np.column_stack([-np.sin(rows[:count, 2]), np.cos(rows[:count, 2])])
        distances = np.sum(normals * (rows[:count, :2] - middle), 1)
        fit = np.linalg.lstsq(normals, distances, rcond=1e-6)[0]
        variance = np.sum((normals @ fit - distances) ** 2) / max(count - 2, 1) + grid.resolution**2 / 12
        offset = grid.centres() - middle - fit
        yield middle + fit, softmax(-0.5 * np.sum(offset @ (normals.T @ normals / variance) * offset, -1))


def cauchy_loss(model: Scorer, grid: Grid, drive: Drive, counts: Sequence[int], rng: np.random.Generator) -> Estimates:
    """The cell with the least Cauchy loss over every third bearing. Its map is that loss, as a likelihood."""
    centres = grid.centres()
    x, y, loss = centres[:1, :, 0], centres[:, :1, 1], np.zeros(grid.shape)
    for index, reading in enumerate(drive.readings):
        if index % 3 == 0:
            miss_rad = wrap(np.arctan2(y - reading.y, x - reading.x) - reading.yaw - reading.angle)
            loss += np.log1p((miss_rad / CAUCHY_SCALE_RAD) ** 2)
        for _ in range(counts.count(index + 1)):
            yield centres.reshape(-1, 2)[loss.argmin()], softmax(-loss)


def particle_filter(
    model: Scorer, grid: Grid, drive: Drive, counts: Sequence[int], rng: np.random.Generator
) -> Estimates:
    """A bootstrap filter over position and power with the same model. Each particle draws its own heading error."""
    state = np.column_stack([grid.sample(rng, PARTICLES), rng.normal(0, drive.kind.power_std_db, PARTICLES)])
    log_weights, stamp = np.zeros(PARTICLES), drive.readings[0].stamp
    left, right, bottom, top = grid.extent
    for count, reading in enumerate(drive.readings, 1):
        state[:, :2] += rng.normal(0, drive.kind.tx_speed * (reading.stamp - stamp), (PARTICLES, 2))
        state[:, :2], stamp = state[:, :2].clip((left, bottom), (right, top)), reading.stamp
        offset = (state[:, 0] - reading.x + 1j * (state[:, 1] - reading.y)) * 10 ** (-state[:, 2] / 20)
        offset *= np.exp(1j * rng.normal(0, reading.yaw_std, PARTICLES))
        log_weights += _scores(model, np.column_stack([reading.x + offset.real, reading.y + offset.imag]), reading)
        weights = softmax(log_weights)
        if count in counts:
            histogram = np.histogram2d(
                state[:, 1], state[:, 0], grid.shape, [(bottom, top), (left, right)], weights=weights
            )
            yield weights @ state[:, :2], histogram[0]
        if weights @ weights > 2 / PARTICLES:
            picks = (np.arange(PARTICLES) + rng.random()) / PARTICLES
            state = state[np.searchsorted(weights.cumsum(), picks).clip(max=PARTICLES - 1)]
            jitter = np.maximum(ROUGHENING * np.ptp(state, axis=0) / math.sqrt(PARTICLES), 0.05)
            state += rng.normal(0, jitter * (1, 1, drive.kind.power_std_db > 0), state.shape)
            log_weights[:] = 0


def _scores(model: Scorer, candidates: np.ndarray, reading: Measurement) -> np.ndarray:
    pose, level = [(reading.x, reading.y, reading.yaw)], [reading.snr_db or 0.0]
    return model.log_likelihood(candidates[None], pose, [reading.angle], level, reading.receiver)[0]


USUAL = {"plain sum": plain_sum, "least squares": least_squares, "particle filter": particle_filter}
