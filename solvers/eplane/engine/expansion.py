"""Every obstacle of a batch as one polynomial in frequency, size and settings.

An obstacle alone does not resonate, so its scattering matrix is smooth in all of them, and a few
solves serve a whole band or a whole population of parts. Each series is taken to near rounding,
so that a result does not depend on which other points are asked. Where one does not converge, the
batch is divided, down to points that are solved one by one.
"""

import contextlib
import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...core.quantities import Complex, Index, Mask, Real
from .batches import Batch, by_columns, by_rows, equal_rows, halves
from .interpolation import (
    Band,
    Cells,
    Frequencies,
    NotConverged,
    beta,
    cells,
    chebyshev_terms,
    exact_cells,
    sparse_grid,
    to_coefficients,
    truncation_error,
    unfolded,
)
from .model import Model, OtherTopology, Sides, SizeGrid

_FEWEST_SETTINGS = 12  # distinct ones, below which each is solved apart
_MOST_ENTRIES = 2**23  # held for all the terms in the settings together
_SINGULARITY = 1.5  # a usual distance in beta from a band to the nearest branch point or pole
_MOST_HALVINGS = 5  # of the cells in size, after which each size is solved
_SOLVES_PER_SET_UP = 500  # that take as long as the set-up of a cross-section
_CACHED_BAND_STEP = 1.0  # in beta: so wide that calls at other frequencies find the nodes solved
_MOST_TERMS = 36  # in frequency
_SETTING_TOLERANCE = 3e-9  # a term this small is kept, but not refined


class Request(NamedTuple):
    """What to expand."""

    sides: Sequence[Sides]  # of each obstacle
    modes: int  # of the cavities
    tolerance: float
    delay_step: float = 0.0  # if not zero, k (1 + delay_step) will be asked for too


class Series(NamedTuple):
    """The obstacles that have the same sides."""

    coefficients: Complex  # (setting term, cell, size term, outgoing, incoming, frequency term)
    cells: Cells  # its points are (obstacle, row)
    matters: Mask  # (setting term, cell, size term)


class Expansion(NamedTuple):
    """A batch's obstacles and cavities. The methods return coefficients in ``band``."""

    band: Band | Frequencies
    setting_terms: Real  # (row or 1, term)
    cavity: Complex  # gamma^2, as (setting term, mode, frequency term)
    obstacles: Sequence[tuple[Series, int]]  # each one's series, and its place in that

    def gamma_squared(self, rows: slice) -> Complex:
        """Return gamma^2 of the cavities, as (mode, row or 1, term)."""
        terms = self.setting_terms if len(self.setting_terms) == 1 else self.setting_terms[rows]
        return terms @ self.cavity.swapaxes(0, 1)

    def obstacle(self, index: int, rows: slice) -> Complex:
        """Return an obstacle's scattering matrix, as (outgoing, incoming, row, term).

        If its sides are alike, only waves from the right come in.
        """
        (coefficients, grid, matters), own = self.obstacles[index]
        cell, size = grid.cell[own, rows], grid.nodes.shape[1]
        if len(coefficients) == size == 1:
            return np.ascontiguousarray(coefficients[0, cell, 0].transpose(1, 2, 0, 3))
        used = np.zeros(len(grid.nodes), bool)
        used[cell] = True
        terms = np.nonzero(matters & used[:, None])
        weights = chebyshev_terms(grid.place[own, rows], size)[:, terms[2]]
        weights *= cell[:, None] == terms[1]
        if len(coefficients) > 1:
            weights *= self.setting_terms[rows][:, terms[0]]
        summed = weights @ coefficients[terms].reshape(len(terms[0]), -1).view(float)
        matrices = summed.view(complex).reshape(-1, *coefficients.shape[3:])
        return np.ascontiguousarray(matrices.transpose(1, 2, 0, 3))


def expanded(
    model: Model, request: Request, finish: Callable[[Expansion, Batch], Complex], batch: Batch
) -> Complex:
    """Expand a batch, in as many parts as it takes, and ``finish`` each."""
    again = functools.partial(expanded, model, request, finish)
    groups = equal_rows(batch.settings)
    if 1 < len(groups) < _FEWEST_SETTINGS:
        return by_rows(again, batch, groups)
    box = _Box.around(batch.settings)
    try:
        sampler, centre = _fitted_sampler(model, request, batch, box.setting(0.0))
    except NotConverged:
        if len(groups) > 1 and len(groups) * batch.k.shape[1] < 4 * _FEWEST_SETTINGS:
            return by_rows(again, batch, groups)
        if np.ptp(batch.k[0]) >= np.ptp(batch.k[:, 0]):
            return by_columns(again, batch, halves(batch.k[0]))
        return by_rows(again, batch, halves(batch.k[:, 0]))
    except OtherTopology:
        return by_rows(again, batch, groups)
    if len(groups) == 1:
        return finish(sampler.expansion(centre[None], np.ones((1, 1)), None), batch)
    try:
        expansion = _across_settings(sampler, centre, box, len(groups))
    except NotConverged:
        return by_rows(again, batch, halves(box.places[0]) if len(box.places) == 1 else groups)
    except OtherTopology:
        return by_rows(again, batch, groups)
    return finish(expansion, batch)


class _Box(NamedTuple):
    """The range of a batch's settings. Those that are equal in every row are one variable."""

    first: Real  # the first row's settings
    varying: Index  # of the settings
    variable: Index  # of each that varies
    logarithmic: Mask
    middle: Real
    half: Real
    places: Real  # (variable, row), from -1 to 1

    @staticmethod
    def around(settings: Real) -> "_Box":
        varying = np.flatnonzero((settings != settings[:, :1]).any(axis=1))
        seen: dict[bytes, int] = {}
        variable = np.array(
            [seen.setdefault(settings[i].tobytes(), len(seen)) for i in varying], int
        )
        values = np.empty((len(seen), settings.shape[1]))
        values[variable] = settings[varying]
        logarithmic = values.min(axis=1) > 0
        values[logarithmic] = np.log(values[logarithmic])
        low, high = values.min(axis=1), values.max(axis=1)
        middle, half = (high + low) / 2, (high - low) / 2
        places = (values - middle[:, None]) / half[:, None]
        return _Box(settings[:, 0], varying, variable, logarithmic, middle, half, places)

    def setting(self, place: Real | float) -> tuple[float, ...]:
        values, setting = self.middle + self.half * place, self.first.copy()
        values[self.logarithmic] = np.exp(values[self.logarithmic])
        setting[self.varying] = values[self.variable]
        return tuple(setting.tolist())


class _Sampler(NamedTuple):
    """Fixed nodes in frequency and size, at which any setting gives one vector of coefficients."""

    model: Model
    request: Request
    band: Band | Frequencies
    grids: dict[Sides, Cells]
    reach: Real  # of each cavity mode, to the middle of the shortest cavity

    def sample(self, setting: tuple[float, ...]) -> Complex:
        k = tuple(self.band.nodes.tolist())
        parts = [np.zeros((self.request.modes, len(k)), complex)]
        if self.request.modes:
            parts[0] += self.model.cavity(setting, k)[0].gamma[:, : self.request.modes].T ** 2
        for sides, grid in self.grids.items():
            sizes = self.model.size_grid.from_grid(grid.nodes.ravel())
            s = self.model.matrices(setting, k, sides, sizes)[..., -_shape(sides)[1] :]
            s = np.ascontiguousarray(s.transpose(0, 2, 3, 1))
            by_cell = s.reshape(*grid.nodes.shape, -1).view(float)
            parts.append((to_coefficients(grid.nodes.shape[1]).T @ by_cell).view(complex))
        values = np.concatenate([part.reshape(-1, len(k)) for part in parts])
        return self.band.coefficients(values)

    def split(self, values: Complex) -> list[Complex]:
        """Take (..., entry, frequency term) apart into the cavity's and each series' own."""
        shapes: list[tuple[int, ...]] = [(self.request.modes,)]
        shapes += [(*grid.nodes.shape, *_shape(sides)) for sides, grid in self.grids.items()]
        parts, start = [], 0
        for shape in shapes:
            part = values[..., start : (start := start + math.prod(shape)), :]
            parts.append(part.reshape(*values.shape[:-2], *shape, values.shape[-1]))
        return parts

    def importance(self, centre: Complex) -> Real:
        """Return what an error in each entry counts for, as (entry, 1).

        Reflection is judged against 1, but transmission against itself, since it may be very small.
        """
        cavity, *series = self.split(centre)
        parts = [1 / (np.abs(cavity).max(axis=-1) + np.pi**2)]
        for (left, right), s in zip(self.grids, series, strict=True):
            reach = np.concatenate([self.reach[: left.modes], self.reach[: right.modes]])
            block = s[:, :, : left.modes, -right.modes :]
            even, odd = block[:, ::2].sum(axis=1), block[:, 1::2].sum(axis=1)
            # At whichever end of each cell less gets through.
            through = np.abs([even + odd, even - odd]).max(axis=(2, 3)).min(axis=0)
            least = through[:, 0] if isinstance(self.band, Band) else through.min(axis=-1)
            on_left = np.arange(len(reach)) < left.modes
            scale = np.where(on_left[:, None] == on_left, 1, least[:, None, None, None] + 1e-200)
            weight = np.broadcast_to(
                (np.outer(reach, reach) / scale)[..., -s.shape[3] :], s.shape[:4]
            )
            parts.append(weight)
        return np.concatenate([part.ravel() for part in parts])[:, None]

    def errors(self, weighted: Real) -> tuple[float, list[Real]]:
        """Return the errors in frequency, and in size for each cell, over their tolerances."""
        tolerance = self.request.tolerance
        in_size = [
            truncation_error(part.max(axis=(2, 3, 4))) if part.shape[1] > 1 else np.zeros(len(part))
            for part in self.split(weighted)[1:]  # type: ignore[arg-type]
        ]
        exact = isinstance(self.band, Frequencies)
        in_frequency = 0.0 if exact else float(truncation_error(weighted.max(axis=0)))
        least = max(tolerance, self.model.size_grid.tolerance)
        return in_frequency / tolerance, [error / least for error in in_size]

    def expansion(self, values: Complex, terms: Real, weighted: Real | None) -> Expansion:
        cavity, *parts = self.split(values)
        matters = [np.ones(part.shape[:3], bool) for part in parts]
        if weighted is not None:
            sizes = self.split(weighted)[1:]  # type: ignore[arg-type]
            matters = [one.max(axis=(3, 4, 5)) > _SETTING_TOLERANCE / 20 for one in sizes]
            for one in matters:
                one[0, :, 0] = True
        series = dict(
            zip(self.grids, map(Series, parts, self.grids.values(), matters), strict=True)
        )
        sides = list(self.request.sides)
        obstacles = [(series[own], sides[:index].count(own)) for index, own in enumerate(sides)]
        return Expansion(self.band, terms, cavity, obstacles)


def _shape(sides: Sides) -> tuple[int, int]:
    """Return how many outgoing and incoming waves are kept of an obstacle's matrix."""
    left, right = sides
    return left.modes + right.modes, right.modes + (0 if left == right else left.modes)


def _fitted_sampler(
    model: Model, request: Request, batch: Batch, setting: tuple[float, ...]
) -> tuple[_Sampler, Complex]:
    """Find nodes in frequency and size that serve one setting, and its coefficients on them."""
    if model.size_grid.cached:
        with contextlib.suppress(NotConverged):
            return _refined(model, request, batch, setting, _CACHED_BAND_STEP)
    return _refined(model, request, batch, setting, 0.0)


def _refined(
    model: Model, request: Request, batch: Batch, setting: tuple[float, ...], step: float
) -> tuple[_Sampler, Complex]:
    """Add nodes until every series converges. ``step`` is as for ``_band``."""
    points = {
        sides: model.size_grid.to_grid(batch.sizes[[own == sides for own in request.sides]])
        for sides in dict.fromkeys(request.sides)
    }
    kappa = model.guide.wavenumber(np.arange(1.0, max(request.modes, 1) + 1))
    shortest = batch.lengths.min() if batch.lengths.size else 0.0
    reach = np.exp(-np.sqrt(np.maximum(kappa**2 - model.cavity_k**2, 0)) * shortest / 2)
    band = _band(model, request, batch, step)
    halvings = {sides: np.zeros(own.shape) for sides, own in points.items()}
    while True:
        grids = {own: _cells(model.size_grid, points[own], halvings[own]) for own in points}
        sampler = _Sampler(model, request, band, grids, reach)
        centre = sampler.sample(setting)
        if isinstance(band, Frequencies) and all(one.nodes.shape[1] == 1 for one in grids.values()):
            return sampler, centre
        in_frequency, in_size = sampler.errors(np.abs(centre) * sampler.importance(centre))
        if in_frequency <= 1 and all((errors <= 1).all() for errors in in_size):
            return sampler, centre
        if not in_frequency <= 1:
            # The error falls geometrically with the count of nodes.
            gained = -math.log(min(0.9, in_frequency * request.tolerance)) / len(band.nodes)
            size = len(band.nodes) + 2 + math.ceil(math.log(min(1e20, in_frequency)) / gained)
            if size > _MOST_TERMS:
                raise NotConverged
            band = _band(model, request, batch, step, size)
        for (sides, grid), errors in zip(grids.items(), in_size, strict=True):
            # Each halving of a cell gains a factor of two for each of its nodes.
            factors = np.log2(np.nan_to_num(errors, nan=np.inf).clip(min=1))
            halvings[sides] += np.ceil(factors / grid.nodes.shape[1])[grid.cell]


def _across_settings(sampler: _Sampler, centre: Complex, box: _Box, count: int) -> Expansion:
    """Interpolate between the batch's settings, if that is cheaper than solving all ``count``."""
    solves = len(sampler.band.nodes) * sum(grid.nodes.size for grid in sampler.grids.values())
    most = int(count / (2 + (0 if sampler.model.size_grid.cached else solves / _SOLVES_PER_SET_UP)))
    importance = sampler.importance(centre)
    grid = sparse_grid(
        lambda place: sampler.sample(box.setting(place)),
        centre,
        _SETTING_TOLERANCE / (importance + 1e-200),
        len(box.places),
        min(most, max(_MOST_ENTRIES // centre.size, 8)),
    )
    values = np.array(grid.coefficients)
    weighted = np.abs(values) * importance
    in_frequency, in_size = sampler.errors(weighted.max(axis=0))
    if (
        not np.hstack([in_frequency, *in_size]).max()
        <= _SETTING_TOLERANCE / sampler.request.tolerance
    ):
        raise NotConverged
    return sampler.expansion(values, grid.terms(box.places), weighted)


def _band(
    model: Model, request: Request, batch: Batch, step: float, size: int = 0
) -> Band | Frequencies:
    """Cover the batch's frequencies, with ends that are rounded so that the nodes recur.

    They are rounded to ``step``. If that is zero they are rounded to a part of the range, or a
    few frequencies are taken as they are.
    """
    cutoff = np.pi / float(model.feed_width(batch.settings).max())
    k = np.array([batch.k.min(), batch.k.max() * (1 + request.delay_step)])
    if cutoff < np.pi < k[0]:  # a narrowed housing's cut-off is the nearer singularity
        cutoff = np.pi
    ceiling = None if step else _ceiling(model, float(k[1]), cutoff)
    low, high = unfolded(beta(k, cutoff), ceiling).tolist()
    if high == low and not step:
        return Frequencies(k[:1])
    unit = step or 2.0 ** math.floor(math.log2((high - low) / 4))
    low, high = math.floor(low / unit) * unit, (math.floor(high / unit) + 1) * unit
    high = min(high, ceiling * np.pi / 2) if ceiling else high
    rate = math.acosh(1 + 2 * _SINGULARITY / (high - low))
    size = size or min(max(math.ceil(-math.log(request.tolerance) / rate), 10), 26)
    most = 0 if step else size // 2 if request.delay_step else size
    # The first few are enough to show that there are too many, as they mostly are.
    if len(set(batch.k.flat[: 2 * size].tolist())) <= most and len(np.unique(batch.k)) <= most:
        return Frequencies(np.union1d(batch.k, batch.k * (1 + request.delay_step)))
    return Band(cutoff, low, high, size, ceiling)


def _ceiling(model: Model, k: float, cutoff: float) -> float | None:
    """Return the beta at which the next mode propagates, if that is close above a band's top."""
    next_cutoff = float(model.guide.wavenumber(np.array(2.0)))
    if not k < next_cutoff:
        return None
    top, ceiling = beta(np.array([k, next_cutoff]), cutoff).tolist()
    return float(ceiling) if ceiling - top < _SINGULARITY else None


def _cells(grid: SizeGrid, points: Real, halvings: Real) -> Cells:
    """Cover obstacles' sizes with the fewest nodes, given how often each one's cell is halved."""
    if halvings.max() > _MOST_HALVINGS:
        return exact_cells(points)
    choices = [] if grid.cached else [exact_cells(points)]
    for width, size in grid.cells:
        if not choices or choices[0].nodes.size > size:
            choices.append(cells(points, width / 2**halvings, size))
    return min(choices, key=lambda choice: choice.nodes.size)
