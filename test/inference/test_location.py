"""From a density, through its quadtree, to the map and its summaries, against integration and sampling."""

import numpy as np
import pytest
import torch
from scipy.special import ndtr, ndtri
from scipy.stats import multivariate_normal, truncnorm

from mccle_ros import Grid
from mccle_ros.inference.location import Location
from mccle_ros.inference.mixture import Mixture
from mccle_ros.inference.prior import Prior

GRID = Grid(0, 0, 61, 47, 1.0)
CPU = torch.device("cpu")
MOST_DISTANCE = 0.06  # in total variation: a few hundred squares blur the thinnest shapes


def mixture_of(*rows):
    """Each row is a weight, x, y, the deviations along and across, and the direction."""
    weight, x, y, along, across, angle = np.array(rows, float).T
    cos, sin = np.cos(angle), np.sin(angle)
    axes = np.array([[cos * along, -sin * across], [sin * along, cos * across]]).transpose(2, 0, 1)
    return Mixture(weight / weight.sum(), np.column_stack([x, y]), axes @ axes.transpose(0, 2, 1))


def scattered(seed, count, smallest, largest, aspect):
    rng = np.random.default_rng(seed)
    along = np.exp(rng.uniform(np.log(smallest), np.log(largest), count))
    across, weight = along / aspect ** rng.random(count), 10 ** rng.uniform(-4, 0, count)
    return mixture_of(*np.column_stack([weight, GRID.sample(rng, count), along, across, rng.uniform(0, 7, count)]))


def locate(mixture, grid=GRID, weights=None):
    prior = Prior(grid, weights, CPU)
    return Location(prior, mixture.tree(prior))


def integrated(mixture, grid, slices=2000):
    """Each Gaussian in equally likely slices of x, and exactly in y."""
    (rows, columns), mass = grid.shape, np.zeros(grid.shape[::-1])
    z, edges = ndtri((np.arange(slices) + 0.5) / slices), grid.y_min + np.arange(rows + 1) * grid.resolution
    for weight, (x, y), ((xx, xy), (_, yy)) in zip(mixture.weight, mixture.xy, mixture.covariance, strict=True):
        column = np.floor((x + z * xx**0.5 - grid.x_min) / grid.resolution).astype(int)
        inside = (column >= 0) & (column < columns)
        below = ndtr((edges - (y + z[inside, None] * xy / xx**0.5)) / (yy - xy**2 / xx) ** 0.5)
        np.add.at(mass, column[inside], weight / slices * np.diff(below))
    return mass.T


def distance(probability, mass):
    return np.abs(probability - mass / mass.sum()).sum() / 2


@pytest.mark.parametrize("along", [0.001, 0.2, 0.7, 1.5, 2.7, 6.0, 40.0])
@pytest.mark.slow
def test_one_gaussian_of_any_shape_is_integrated_over_the_cells(along):
    distances = {}
    for aspect in (1, 5, 20, 100):
        for angle in (0.0, 0.3, 0.8, 2.3):
            mixture = mixture_of((1, 30.1, 22.99, along, along / aspect, angle))
            mass = integrated(mixture, GRID, 2000 if along < 5 else 5000)
            distances[aspect, angle] = round(distance(locate(mixture).probability, mass), 3)
    assert max(distances.values()) < MOST_DISTANCE, {own: far for own, far in distances.items() if far >= MOST_DISTANCE}


@pytest.mark.parametrize(("smallest", "largest", "aspect"), [(0.001, 8, 30), (2, 8, 300), (0.1, 1, 3), (2, 20, 2)])
def test_several_gaussians_match_integration_under_a_prior(smallest, largest, aspect):
    mixture, rng = scattered(0, 12, smallest, largest, aspect), np.random.default_rng(0)
    weights = rng.uniform(0.1, 1, GRID.shape) * (rng.random(GRID.shape) > 0.2)
    probability = locate(mixture, GRID, weights).probability
    assert probability.dtype == np.float32 and ((probability > 0) == (weights > 0)).all()
    assert probability.sum(dtype=float) == pytest.approx(1, abs=1e-5)
    assert distance(probability, integrated(mixture, GRID) * weights) < MOST_DISTANCE


def test_a_thin_ray_stays_in_its_row():
    probability = locate(mixture_of((1, 30, 20.7, 8, 0.005, 0))).probability
    assert probability[20].sum() > 0.97


def test_without_evidence_the_map_is_the_prior():
    weights = np.random.default_rng(0).random(GRID.shape) * (np.arange(61) >= 37)
    location = locate(mixture_of((1, 30, 20, 1e6, 1e6, 0)), GRID, weights)
    np.testing.assert_allclose(location.probability, weights / weights.sum(), rtol=1e-5)
    assert location.sample(2000, 0)[:, 0].min() >= 37 and weights[GRID.cell_of(*location.map_xy)] == weights.max()
    np.testing.assert_allclose(
        locate(mixture_of((1, 30, 20, 1e6, 1e6, 0))).covariance, np.diag([61**2, 47**2]) / 12, atol=1e-3
    )


@pytest.mark.parametrize("resolution", [0.05, 0.7, 10.0, 500.0])
def test_the_summaries_resolve_what_is_smaller_than_a_cell(resolution):
    east, north = 500_000, 5_400_000
    mixture = mixture_of((3, east + 13.37, north + 9.99, 0.04, 0.02, 1), (2, east + 13.4, north + 10, 0.05, 0.03, 2))
    location = locate(mixture, Grid(east, north, east + 30, north + 30, resolution))
    parts = list(zip(mixture.weight, mixture.xy, mixture.covariance, strict=True))
    mean = mixture.weight @ mixture.xy
    covariance = sum(weight * (spread + np.outer(xy - mean, xy - mean)) for weight, xy, spread in parts)
    points = mean + Grid(-0.05, -0.05, 0.05, 0.05, 5e-4).centres().reshape(-1, 2)
    density = sum(weight * multivariate_normal(xy, spread).pdf(points) for weight, xy, spread in parts)
    np.testing.assert_allclose(location.map_xy, points[density.argmax()], rtol=0, atol=5e-3)
    np.testing.assert_allclose(location.mean_xy, mean, rtol=0, atol=1e-3)
    np.testing.assert_allclose(location.covariance, covariance, atol=0.1 * covariance.max())
    np.testing.assert_allclose(np.cov(location.sample(20_000, 0).T), covariance, atol=0.1 * covariance.max())


@pytest.mark.parametrize("std", [0.05, 4.0])
def test_the_summaries_respect_a_wall(std):
    weights = np.ones(GRID.shape) * (np.arange(61) >= 30)
    location = locate(mixture_of((1, 30 - std / 2, 23.4, std, std, 0)), GRID, weights)
    cut, samples = truncnorm(0.5, np.inf, 30 - std / 2, std), location.sample(20_000, 0)
    assert 30 <= location.map_xy[0] < 30 + std / 4 and location.map_xy[1] == pytest.approx(23.4, abs=std / 4)
    for mean, covariance in ((location.mean_xy, location.covariance), (samples.mean(0), np.cov(samples.T))):
        np.testing.assert_allclose(mean, [cut.mean(), 23.4], atol=0.04 * std)
        np.testing.assert_allclose(covariance, np.diag([cut.var(), std**2]), atol=0.06 * std**2)
    assert samples[:, 0].min() >= 30


def test_modes_are_ranked_by_mass_and_a_light_spike_is_not_the_estimate():
    location = locate(mixture_of((60, 15.2, 12.3, 2, 2, 0), (36, 45.6, 30.1, 1, 1, 0), (4, 15.5, 40.5, 0.01, 0.01, 0)))
    np.testing.assert_allclose([mode.mass for mode in location.modes], [0.6, 0.36, 0.04], atol=0.01)
    np.testing.assert_allclose(
        [mode.xy for mode in location.modes], [(15.2, 12.3), (45.6, 30.1), (15.5, 40.5)], atol=0.2
    )
    np.testing.assert_array_equal(location.map_xy, location.modes[1].xy)
    region = location.credible_region(0.9)
    assert np.mean([region[GRID.cell_of(*xy)] for xy in location.sample(4000, 0)]) == pytest.approx(0.9, abs=0.02)


@pytest.mark.parametrize(("xy", "nearest"), [((-9.0, 20.5), (0, 20.5)), ((33.0, 20.5), (30, 20.5))])
def test_a_mixture_off_the_grid_or_in_a_wall_shows_on_the_nearest_allowed_cells(xy, nearest):
    weights = np.ones(GRID.shape) * (np.arange(61) < 30)
    location = locate(mixture_of((1, *xy, 0.01, 0.01, 0)), GRID, weights)
    assert weights[GRID.cell_of(*location.map_xy)] == 1
    np.testing.assert_allclose([location.map_xy, location.mean_xy], [nearest] * 2, atol=1.5)


@pytest.mark.parametrize("grid", [Grid(0, 0, 1, 1, 5), Grid(0, 0, 3000, 1, 1), Grid(0, 0, 1e6, 1e6, 1e4), GRID])
def test_odd_grids_and_extreme_mixtures_give_a_proper_map(grid):
    for row in [(0, 0, 0, 0, 0), (9e7, 0.5, 1e-3, 1e-3, 0), (0.5, 0.5, 1e7, 0, 0.7), (-30, 4, 1e9, 1e9, 0)]:
        location = locate(mixture_of((1, *row), (0, 1, 1, 1, 1, 0)), grid)
        assert location.probability.shape == grid.shape and location.probability.min() > 0
        assert location.probability.sum(dtype=float) == pytest.approx(1, abs=1e-5)
        assert all(grid.cell_of(*xy) for xy in [location.map_xy, location.mean_xy, *location.sample(20, 0)])
        assert np.linalg.eigvalsh(location.covariance)[0] > -1e-9


def test_the_priors_sum_over_a_box_counts_walls_as_zero():
    boxes = [(7, 7, 13, 13), (26, 6, 34, 14), (29.25, 3, 29.75, 3.5), (45, 9, 46, 10), (61, 47, 61, 47)]
    low, high = torch.tensor(boxes, dtype=torch.float64).split(2, 1)
    np.testing.assert_allclose(Prior(GRID, None, CPU).within(low, high), [36, 64, 0.25, 1, 0])
    walled = Prior(GRID, np.ones(GRID.shape) * (np.arange(61) < 30), CPU)
    np.testing.assert_allclose(walled.within(low, high), [36, 32, 0.25, 0, 0])


@pytest.mark.parametrize("level", [0.01, 0.5, 0.9, 0.999])
def test_a_region_is_the_fullest_cells_as_a_whole_sort_finds_them(level):
    location = locate(mixture_of((60, 15.2, 12.3, 9, 4, 0), (40, 45.6, 30.1, 1, 6, 0)))
    falling = np.sort(location.probability.ravel())[::-1]
    count = np.searchsorted(falling.cumsum(dtype=float), level) + 1
    np.testing.assert_array_equal(np.sort(location.probability[location.credible_region(level)])[::-1], falling[:count])
    assert location.credible_area(level) == count * GRID.resolution**2
