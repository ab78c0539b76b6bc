"""The tolerance that a design needs: the uniform error on each dimension at which 90% pass.

A linear model gives a first figure, and picks out the parts that come nearest to failing. Those are
solved in full at that figure, which gives each its second-order term, and so a second figure.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from ....solvers.core.quantities import Real
from ...devices.device import Device
from ...devices.sampling import Sampling
from ...devices.specification import Specification
from ...devices.verification import Candidate
from .linear_model import error_effects

SHARE = 0.9  # of parts that pass

_PARTS = 1200  # which fix the figure to about 3%
_SOLVED = 300
_AT_ONCE = 100  # parts, whose terms stay in the processor's cache
_POINTS_PER_POLE = 8  # besides the design's own peaks
_RANGE = (1e-9, 0.1)  # of the guide's width
_FAILED = -100.0  # dB, the margin of a part that cannot exist


def tolerance_needed(spec: Specification, design: Candidate[Device]) -> float:
    """Return the tolerance in metres, either way. It is zero if the design itself fails."""
    if design.margin <= 0:
        return 0.0
    device, random = design.geometry, np.random.default_rng(spec.seed)
    sampling = Sampling(spec, design, points_per_pole=_POINTS_PER_POLE)
    errors = {dimension.key: random.uniform(-1, 1, _PARTS) for dimension in device.dimensions}
    nominal = sampling.terms(sampling.solve(device.as_made({})))
    linear = error_effects(sampling, device, errors)

    def margins(change: Callable[[slice], list[Real]], count: int) -> Real:
        each = [
            sampling.least_margins([x + dx for x, dx in zip(nominal, change(rows), strict=True)])
            for rows in (slice(start, start + _AT_ONCE) for start in range(0, count, _AT_ONCE))
        ]
        return np.asarray(np.nan_to_num(np.concatenate(each).min(axis=1), nan=_FAILED))

    def by_linear_model(size: float) -> Real:
        return margins(lambda rows: [size * dx[rows] for dx in linear], _PARTS)

    first = _largest(by_linear_model, *(device.section.a * end for end in _RANGE))
    nearest = np.argsort(by_linear_model(first))[:_SOLVED]
    made = device.as_made({key: first * each[nearest] for key, each in errors.items()})
    series = [
        (dx[nearest], (solved - x - first * dx[nearest]) / first**2)
        for x, dx, solved in zip(nominal, linear, sampling.terms(sampling.solve(made)), strict=True)
    ]

    def by_quadratic_model(size: float) -> Real:
        return margins(
            lambda rows: [size * (dx[rows] + size * ddx[rows]) for dx, ddx in series], _SOLVED
        )

    return _largest(by_quadratic_model, first / 10, first * 3)


def _largest(margins: Callable[[float], Real], low: float, high: float) -> float:
    """Return the error between two bounds at which just the share allowed of all parts fail."""
    rank = round((1 - SHARE) * _PARTS)

    def critical_margin(log_size: float) -> float:
        return float(np.partition(margins(np.exp(log_size)), rank)[rank])

    ends = np.log(low), np.log(high)
    try:
        return float(np.exp(brentq(critical_margin, *ends, xtol=0.01)))
    except ValueError:  # the same side of zero at both ends
        return high if critical_margin(ends[1]) > 0 else low
