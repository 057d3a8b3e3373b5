"""Cuts lines and polygons where they cross longitude 180°, as RFC 7946 asks in 3.1.9."""

import numpy as np
from matplotlib.path import Path


def cut_line(line: np.ndarray) -> list[np.ndarray]:
    """Each row starts with a longitude. The other columns are interpolated at a cut."""
    parts = np.split(line, np.flatnonzero(np.abs(np.diff(line[:, 0])) > 180) + 1)
    for index in range(1, len(parts)):
        before, after = parts[index - 1][-1], parts[index][0]
        edge, (near, far) = np.copysign(180, before[0]), 180 - np.abs([before[0], after[0]])
        rest = before[1:] + (after[1:] - before[1:]) * near / (near + far or 1)
        parts[index - 1] = np.vstack([parts[index - 1], [edge, *rest]])
        parts[index] = np.vstack([[-edge, *rest], parts[index]])
    return parts


def cut_polygon(rings: list[np.ndarray]) -> list[list[np.ndarray]]:
    """A polygon is its outer ring and then its holes, which run the other way round."""
    cuts = [cut_line(ring) for ring in rings]
    if len(cuts[0]) < 3:
        return [rings]
    holes = [parts[0] for parts in cuts if len(parts) == 1]
    arcs = [arc for parts in cuts if len(parts) > 1 for arc in (np.vstack([parts[-1], parts[0][1:]]), *parts[1:-1])]
    # Along each side of the cut, the n-th arc to end is joined to the n-th to start.
    starts, ends = (sorted(range(len(arcs)), key=lambda index: tuple(arcs[index][end])) for end in (0, -1))
    following, polygons = dict(zip(ends, starts, strict=True)), []
    while following:
        index, joined = next(iter(following)), []
        while index in following:
            joined.append(arcs[index])
            index = following.pop(index)
        outer = np.vstack([*joined, joined[0][0]])
        polygons.append([outer, *(hole for hole in holes if Path(outer).contains_point(hole[0]))])
    return polygons
