"""Names what is wrong with a set-up, when another one explains the recent angles decisively better.

Each explanation is fitted, and judged by its evidence: the readings' likelihood, averaged over its unknowns.
"""

import math
from collections.abc import Iterable

import numpy as np

from mccle_ros.grid import Area
from mccle_ros.inference.diagnosis.persistence import persistence_gain
from mccle_ros.inference.diagnosis.ray_fits import Fit, Rays, Search, Start, fit_all

__all__ = ["MAX_RAYS", "MOVED", "Rays", "find_cause", "moved"]

MIN_RAYS, MAX_RAYS = 8, 64
USUAL_OFFSET_RAD = math.radians(6)
ANY_OFFSET_RAD = math.sqrt(math.tau)  # a Gaussian this wide has the density of a uniform angle
LEAST_TURN_RAD = math.radians(20)

# The lead over "as given", in nats, that each cause needs. The greatest surplus wins, so the simpler is preferred.
NEEDED_LEAD = {"sign": 7.0, "mount": 7.0, "sign and mount": 10.0, "mirror": 9.0, "front-back": 9.0}
NEEDED_LEAD |= {"two": 3.0, "moved": 9.0}
# A moving transmitter can mimic any of them for a while, and a turned mount best.
NEEDED_LEAD_IF_MOVING = {"sign": 22.0, "mount": 40.0, "sign and mount": 45.0, "mirror": 25.0, "front-back": 25.0}
# An explanation must also be good in itself, or it is only the least bad.
MAX_SPREAD_RAD, MIN_INLIER_SHARE = math.radians(20), 0.65
MIN_PLACES = 3  # that speak for a cause; any two rays meet somewhere
MIN_RAYS_EACH = 6  # of two positions
FLOOR = 0.05  # of a ray's closeness in the coarse search, which allows for outliers
MOVED = "the transmitter seems to have moved"


def find_cause(rays: Rays, area: Area, moving: bool, among_walls: bool) -> str | None:
    """A sentence that names the cause and the setting to change, or None if the readings are fine as given.

    `moving`: the transmitter may move. `among_walls`: reflections are expected.
    """
    if len(rays.receiver) < MIN_RAYS:
        return None
    search = Search(rays, area)
    fits = _best_fits(rays, area, _one_transmitter(rays, search))
    given = fits.pop("given")
    if rays.images.shape[1] == 1:
        fits |= _best_fits(rays, area, _ambiguities(rays, search))
    if not moving:
        closeness = search.closeness(rays.images)
        pairs = [*_moved(rays, search, closeness), *(() if among_walls else _two(rays, search, closeness, given))]
        fits |= _best_fits(rays, area, pairs)

    needed_lead = NEEDED_LEAD_IF_MOVING if moving else NEEDED_LEAD
    surplus = {
        cause: fit.log_evidence - given.log_evidence - needed_lead[cause]
        for cause, fit in fits.items()
        if _is_credible(cause, fit, given, rays)
    }
    # Allowing for errors that last costs most of the time, and seldom helps a cause that is not ahead without it.
    ahead = sorted((cause for cause in surplus if surplus[cause] > 0), key=surplus.__getitem__, reverse=True)[:3]
    if not ahead:
        return None
    excuse = persistence_gain(rays, given, moving)
    for cause in ahead:
        # Two transmitters get none: sorting the readings between them has already made their misses look alike.
        surplus[cause] += (0.0 if cause == "two" else persistence_gain(rays, fits[cause])) - excuse
    cause = max(ahead, key=surplus.__getitem__)
    return _sentence(cause, fits[cause]) if surplus[cause] > 0 else None


def moved(from_xy: Iterable[float], to_xy: Iterable[float]) -> str:
    return "{}, from near ({:.1f}, {:.1f}) to ({:.1f}, {:.1f}): set tx_speed, or start afresh".format(
        MOVED, *from_xy, *to_xy
    )


def _best_fits(rays: Rays, area: Area, starts: Iterable[tuple[str, Start]]) -> dict[str, Fit]:
    named = list(starts)
    if not named:
        return {}
    fits = zip((cause for cause, _ in named), fit_all(rays, area, [start for _, start in named]), strict=True)
    return dict(sorted(fits, key=lambda pair: pair[1].log_evidence))  # the last of each cause stays


def _one_transmitter(rays: Rays, search: Search) -> Iterable[tuple[str, Start]]:
    shares = np.full((1, len(rays.images)), 1 / rays.images.shape[1])
    for plain, turned, images in (("given", "mount", rays.images), ("sign", "sign and mount", -rays.images)):
        for tx in _likely_positions(search, images):
            yield plain, Start(images, np.array([tx]), shares, 0.0, USUAL_OFFSET_RAD)
        for tx, offset_rad in search.best_with_offset(images):
            yield turned, Start(images, np.array([tx]), shares, offset_rad, ANY_OFFSET_RAD)


def _ambiguities(rays: Rays, search: Search) -> Iterable[tuple[str, Start]]:
    aoa = rays.images[:, 0]
    # A receiver that only ever reports the front image tosses no coin between the two.
    always_front = np.mean(np.cos(aoa) > -0.02) > 0.97
    shares = np.full((1, len(aoa)), 1.0 if always_front else 0.5)
    for cause, other in (("mirror", math.pi - aoa), ("front-back", math.pi + aoa)):
        images = np.column_stack([aoa, other])
        for tx in _likely_positions(search, images):
            yield cause, Start(images, np.array([tx]), shares, 0.0, USUAL_OFFSET_RAD)


def _likely_positions(search: Search, images: np.ndarray) -> list[complex]:
    """The one that most rays pass, the one that fewest miss by far, and the best that is well apart from the first."""
    closeness = search.closeness(images)
    hits = closeness.sum(1)
    best = search.tx[hits.argmax()]
    apart_m = np.abs(search.tx - best)
    elsewhere = np.where(apart_m > np.median(apart_m), hits, 0).argmax()
    return [best, search.tx[np.log(closeness + 1e-4).sum(1).argmax()], search.tx[elsewhere]]


def _moved(rays: Rays, search: Search, closeness: np.ndarray) -> Iterable[tuple[str, Start]]:
    count = len(rays.images)
    if count < 2 * MIN_RAYS_EACH:
        return
    running = np.log(closeness + FLOOR).cumsum(1)
    splits = np.arange(MIN_RAYS_EACH, count - MIN_RAYS_EACH + 1)
    before = running[:, splits - 1]
    after = running[:, -1:] - before
    for best in np.argsort(before.max(0) + after.max(0))[-3:]:
        late = np.arange(count) >= splits[best]
        tx = search.tx[[before[:, best].argmax(), after[:, best].argmax()]]
        yield "moved", Start(rays.images, tx, np.array([~late, late]) / rays.images.shape[1], 0.0, USUAL_OFFSET_RAD)


def _two(rays: Rays, search: Search, closeness: np.ndarray, given: Fit) -> Iterable[tuple[str, Start]]:
    def partner(index: np.intp) -> np.intp:
        return np.log(closeness + (closeness[index] + FLOOR)).sum(1).argmax()

    second = partner(closeness.sum(1).argmax())
    first = partner(second)
    pairs = [search.tx[[first, partner(first)]]]
    # Two that are close together look like one with a wide spread. Split that one, along the rays and across them.
    range_m = np.median(np.abs(given.to_tx))
    half = min(given.spread_rad, 0.5) * range_m * np.exp(1j * np.angle(given.to_tx.mean()))
    pairs += [given.tx + np.array([half, -half]) * way for way in (2, 1j, 1 + 1j, 1 - 1j)]
    shares = np.full((2, len(rays.images)), 0.5 / rays.images.shape[1])
    for tx in pairs:
        yield "two", Start(rays.images, tx, shares, 0.0, USUAL_OFFSET_RAD)


def _is_credible(cause: str, fit: Fit, given: Fit, rays: Rays) -> bool:
    if fit.spread_rad > MAX_SPREAD_RAD or np.mean(fit.source >= 0) < MIN_INLIER_SHARE:
        return False
    if "mount" in cause and abs(fit.offset_rad) < LEAST_TURN_RAD:
        return False
    if cause in ("sign", "mount"):
        return True

    # The others are flexible enough to explain away an anchor or two that hear only an echo.
    rx, yaw, scale_rad = rays.rx, rays.rx_pose[:, 2], np.hypot(fit.spread_rad, rays.width_rad)
    near = np.abs(rx[:, None] - rx) <= 0.02 * np.median(np.abs(fit.to_tx))
    if len(fit.tx) == 1:
        pose = (near & (np.cos(yaw[:, None] - yaw) > 0.99)).argmax(1)
        mended = (fit.source >= 0) & (np.abs(given.miss_rad) > 3 * scale_rad)
        return bool(np.sum(np.bincount(pose, mended) > np.bincount(pose) / 4) >= MIN_PLACES)
    # Rays that suit both positions speak for neither.
    telling = np.abs(np.angle((fit.tx[0] - rx) * (fit.tx[1] - rx).conj())) > 2 * scale_rad
    heard_at = [near.argmax(1)[telling & (fit.source == source)] for source in (0, 1)]
    return all(len(places) >= MIN_RAYS_EACH and len(set(places)) >= MIN_PLACES for places in heard_at)


def _sentence(cause: str, fit: Fit) -> str:
    flip = "switch reading.clockwise (--clockwise for a log)"
    turned = f"turned {math.degrees(abs(fit.offset_rad)):.0f}° to the {'left' if fit.offset_rad > 0 else 'right'}"
    turn = f"add {fit.offset_rad:+.2f} rad to mount.yaw"
    first, last = (f"({tx.real:.1f}, {tx.imag:.1f})" for tx in fit.tx[[0, -1]])
    return {
        "sign": f"the angles fit far better with their sign flipped: {flip}",
        "mount": f"the angles fit far better with the mount {turned}: {turn}",
        "sign and mount": f"the angles fit far better with their sign flipped and the mount {turned}: "
        f"{flip}, and {turn}",
        "mirror": "the angles fit far better with a mirror between front and back, as a line of antennas has: "
        "set bearing.ambiguity (--ambiguity for a log) to mirror",
        "front-back": "the angles fit far better with a mirror image opposite each, as a loop antenna has: "
        "set bearing.ambiguity (--ambiguity for a log) to front-back",
        "two": f"the angles fit more than one transmitter, such as near {first} and {last}, far better than one: "
        "give each reading its transmitter's id, unless one of them is a strong reflection",
        "moved": moved(*((tx.real, tx.imag) for tx in fit.tx[[0, -1]])),
    }[cause]
