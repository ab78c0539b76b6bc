"""Find the main pass band in curves of transmission, and its edges."""

import numpy as np

from ...solvers.core.quantities import Index, Real

_RIPPLE_DB = 9.0  # below the peak: a shallower dip is ripple, and a deeper one parts two bands
_WEAKEST_DB = 6.0  # below the peak: the main band may be this much lossier than a spurious one
_SPIKE_RATIO = 3.0  # a spike passes this many times less power than the band beside it
_BESIDE = 1.2  # in frequency: a cavity's next resonance lies farther off than this


def level_of(magnitude: Real) -> Real:
    """Return an amplitude in dB. An exact zero gives minus infinity."""
    with np.errstate(divide="ignore"):
        return np.asarray(20 * np.log10(magnitude), dtype=float)


def edges_of(magnitude: Real, frequency: Real, level: float) -> tuple[Real, Real]:
    """Return where each curve of |S21|, along the last axis, is ``level`` dB below its peak."""
    known = ~np.isnan(magnitude)
    # Points below cut-off lead the axis. A gap further along could hide the peak or an edge.
    unbroken = (known == np.logical_or.accumulate(known, axis=-1)).all(axis=-1, keepdims=True)
    curve = level_of(np.where(unbroken, np.maximum(magnitude, np.finfo(float).tiny), np.nan))
    peak = _main_peak(curve.reshape(-1, len(frequency)), frequency).reshape(*curve.shape[:-1], 1)
    relative = curve - np.take_along_axis(curve, peak, axis=-1)
    band = np.cumsum(~(relative >= -max(level, _RIPPLE_DB)), axis=-1)  # constant within a band
    passes = (band == np.take_along_axis(band, peak, axis=-1)) & (relative >= -level)
    first = np.argmax(passes, axis=-1, keepdims=True)
    beyond = -np.argmax(passes[..., ::-1], axis=-1, keepdims=True) % len(frequency)
    lower, upper = (_crossing(relative + level, frequency, index) for index in (first, beyond))
    return lower, upper


def _main_peak(curves: Real, frequency: Real) -> Index:
    """Return the index of the peak of each curve's main band: the lowest that is not a spike.

    ``curves`` is (curve, frequency), in dB.
    """
    curves = np.nan_to_num(curves - np.fmax.reduce(curves, axis=1, keepdims=True), nan=-np.inf)
    peaks = curves.argmax(axis=1)
    is_boundary = np.diff(curves >= -_RIPPLE_DB, prepend=False, append=False)
    for row in np.flatnonzero(is_boundary.sum(axis=1) > 2):
        curve = curves[row]
        runs = np.flatnonzero(is_boundary[row]).reshape(-1, 2)
        bands = [(start, stop) for start, stop in runs if curve[start:stop].max() >= -_WEAKEST_DB]
        power = 10 ** (curve / 10) * np.gradient(frequency)
        passed = np.array([power[start:stop].sum() for start, stop in bands])
        lower_edges = frequency[[start for start, _ in bands]]
        start, stop = next(
            (start, stop)
            for (start, stop), own in zip(bands, passed, strict=True)
            if _SPIKE_RATIO * own >= passed[lower_edges <= _BESIDE * frequency[stop - 1]].max()
        )
        peaks[row] = start + curve[start:stop].argmax()
    return np.asarray(peaks)


def _crossing(curve: Real, frequency: Real, after: Index) -> Real:
    """Return the zero of ``curve`` just before the index ``after``, or NaN where that is 0."""
    left, right = (np.take_along_axis(curve, index, axis=-1) for index in (after - 1, after))
    share = left / np.where(after > 0, left - right, np.nan)
    crossing = frequency[after - 1] + share * (frequency[after] - frequency[after - 1])
    return np.asarray(crossing[..., 0])
