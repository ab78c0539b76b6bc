"""Three kinds of polynomial interpolation: in frequency, in an obstacle's size, and in settings.

Each also has an exact form, for so few points that it is cheaper to solve at all of them.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebder

from ...core.quantities import Complex, Index, Real

GRID_ORIGIN = -0.371  # so that round dimensions are not on a cell's edge
# Eases the tolerance at high degrees, where a wide range leaves only the mode sums' own ripple.
_RELIEF = (1, 1, 1, 1, 1, 2, 4, 8, 16)


class NotConverged(Exception):
    """A function is not smooth enough, over the range asked, to be worth interpolating."""


def chebyshev_nodes(count: int) -> Real:
    """Return the zeros of a Chebyshev polynomial, falling from near 1 to near -1."""
    return np.cos((np.arange(count) + 0.5) * np.pi / count)


def chebyshev_terms(place: Real, count: int) -> Real:
    """Return the first Chebyshev polynomials at places from -1 to 1, along a new last axis."""
    return np.asarray(np.cos(np.arccos(place.clip(-1, 1))[..., None] * np.arange(count)))


@functools.cache
def to_coefficients(count: int) -> Real:
    """Return the matrix from values at the nodes to Chebyshev coefficients, as (node, term)."""
    return np.asarray(np.linalg.inv(chebyshev_terms(chebyshev_nodes(count), count)).T, float)


@functools.cache
def _derivative(count: int) -> Real:
    return np.asarray(np.pad(chebder(np.eye(count)), [(0, 1), (0, 0)]).T, float)


def truncation_error(sizes: Real) -> Real:
    """Estimate the first term left out of series, from their terms' sizes along the last axis."""
    last, before, earlier = sizes[..., -1], sizes[..., -2], sizes[..., -3]
    ratio = np.sqrt(np.minimum((last + 1e-300) / (earlier + 1e-300), 1))
    return np.asarray(np.maximum(last, before * ratio) * ratio)


class Band(NamedTuple):
    """Chebyshev interpolation in a guide's beta, in which its cut-off is no singularity.

    A ``ceiling`` is the beta at the next mode's cut-off. The variable is then ``unfolded``.
    """

    cutoff: float
    low: float
    high: float
    size: int
    ceiling: float | None = None

    @property
    def nodes(self) -> Real:
        own = (self.high + self.low + (self.high - self.low) * chebyshev_nodes(self.size)) / 2
        beta = self.ceiling * np.sin(own / self.ceiling) if self.ceiling else own
        return np.hypot(beta, self.cutoff)

    def terms(self, k: Real) -> Real:
        """Return the weight of each coefficient at ``k``, along a new last axis."""
        own = unfolded(beta(k, self.cutoff), self.ceiling)
        return chebyshev_terms((2 * own - self.high - self.low) / (self.high - self.low), self.size)

    def slope(self, coefficients: Complex) -> Complex:
        """Return the coefficients of a series' derivative in its variable."""
        return coefficients @ _derivative(self.size) * (2 / (self.high - self.low))

    def coefficients(self, samples: Complex) -> Complex:
        """Turn values at the nodes, along the last axis, into coefficients."""
        return (samples.reshape(-1, self.size) @ to_coefficients(self.size)).reshape(samples.shape)


class Frequencies(NamedTuple):
    """The exact form of a ``Band``."""

    nodes: Real

    def terms(self, k: Real) -> Real:
        return np.asarray(k[..., None] == self.nodes, float)

    def coefficients(self, samples: Complex) -> Complex:
        return samples


def beta(k: Real, cutoff: float) -> Real:
    """Return the phase constant of a mode with this cut-off wavenumber."""
    return np.sqrt((k - cutoff) * (k + cutoff))


def unfolded(beta: Real, ceiling: float | None) -> Real:
    """Return a variable in which the next mode's cut-off, at ``ceiling``, is no singularity either.

    The phase constant is its sine, and the next mode's attenuation its cosine.
    """
    return np.asarray(ceiling * np.arcsin(beta / ceiling)) if ceiling else beta


def at_frequencies(coefficients: Complex, terms: Real) -> Complex:
    """Sum (..., row, term) with terms (row or 1, frequency, term), to (..., row, frequency)."""
    *leading, rows, size = coefficients.shape
    if len(terms) == 1:
        flat: Complex = coefficients.reshape(-1, size) @ terms[0].T
        return flat.reshape(*leading, rows, terms.shape[1])
    by_row = coefficients.reshape(-1, rows, size).swapaxes(0, 1) @ terms.mT
    return np.ascontiguousarray(by_row.swapaxes(0, 1)).reshape(*leading, *terms.shape[:2])


class Cells(NamedTuple):
    """Chebyshev interpolation on those cells of a grid that hold points.

    The grid does not move with the points, so its nodes recur from call to call. With one node in
    each cell, the nodes are the points themselves.
    """

    nodes: Real  # (cell, node)
    cell: Index  # of each point
    place: Real  # of each point in its cell, from -1 to 1


def cells(points: Real, widths: Real, size: int) -> Cells:
    """Cover points with cells of ``size`` nodes, given the width of each point's cell."""
    position = (points - GRID_ORIGIN) / widths
    start = np.floor(position)
    middles, first, cell = np.unique((start + 0.5) * widths, return_index=True, return_inverse=True)
    nodes = GRID_ORIGIN + middles[:, None] + widths.flat[first][:, None] / 2 * chebyshev_nodes(size)
    return Cells(nodes, cell.reshape(points.shape), 2 * (position - start) - 1)


def exact_cells(points: Real) -> Cells:
    """Give each distinct point a cell of its own."""
    distinct, cell = np.unique(points, return_inverse=True)
    return Cells(distinct[:, None], cell.reshape(points.shape), np.zeros(points.shape))


class SparseGrid(NamedTuple):
    """A polynomial in several variables from -1 to 1, in Newton's form on Leja points."""

    degrees: Index  # (term, variable)
    coefficients: list[Complex]

    def terms(self, places: Real) -> Real:
        """Return the weight of each coefficient at places (variable, point), as (point, term)."""
        weights = np.ones((places.shape[1], len(self.degrees)))
        for place, degrees in zip(places, self.degrees.T, strict=True):
            weights *= _newton_terms(place, degrees.max() + 1)[:, degrees]
        return weights


def sparse_grid(
    sample: Callable[[Real], Complex], centre: Complex, allowed: Real, variables: int, most: int
) -> SparseGrid:
    """Interpolate ``sample``, whose value at the origin is ``centre``, with at most ``most`` terms.

    A term is added once every term of one degree less has proved larger than ``allowed``.
    """
    origin = (0,) * variables
    degrees, coefficients, significant = [origin], [centre], [origin]
    for parent in significant:  # which grows
        for degree in _neighbours(parent, +1):
            if degree in degrees or not set(_neighbours(degree, -1)) <= set(significant):
                continue
            if len(degrees) >= most or max(degree) >= len(_leja_points()):
                raise NotConverged
            node = _leja_points()[list(degree)]
            weights = SparseGrid(np.array(degrees), coefficients).terms(node[:, None])[0]
            surplus = sample(node)
            for term in np.flatnonzero(weights):
                surplus -= weights[term] * coefficients[term]
            degrees.append(degree)
            coefficients.append(surplus)
            if not (np.abs(surplus) <= allowed * _RELIEF[min(max(degree), len(_RELIEF) - 1)]).all():
                significant.append(degree)
    return SparseGrid(np.array(degrees), coefficients)


def _neighbours(degree: tuple[int, ...], step: int) -> list[tuple[int, ...]]:
    return [
        (*degree[:axis], own + step, *degree[axis + 1 :])
        for axis, own in enumerate(degree)
        if own + step >= 0
    ]


def _newton_terms(place: Real, count: int) -> Real:
    """Return polynomials that are each 1 at their own Leja point, and 0 at the earlier ones."""
    points = _leja_points()[:count]
    terms = np.ones((len(place), count))
    terms[:, 1:] = np.cumprod(place[:, None] - points[:-1], axis=1)
    terms /= [math.prod(own - points[:index]) for index, own in enumerate(points)]
    return terms


@functools.cache
def _leja_points() -> Real:
    """Return points from 0 on, each as far as can be from the earlier ones, by product."""
    candidates, points = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 1001)), [0.0]
    distance = np.ones_like(candidates)
    while len(points) < 24:
        distance *= np.abs(candidates - points[-1])
        points.append(candidates[np.argmax(distance)])
    return np.array(points)
