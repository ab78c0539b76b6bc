"""Draw parts within their tolerances, solve them as a sweep, and count those that pass."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv

from ....results.files import PathLike
from ....results.model.design import YieldEstimate
from ....results.model.response import scattering_matrix
from ....solvers.core.quantities import Complex, Real, format_quantity
from ....solvers.core.validity import InputError
from ....sweeps.execution.workers import Workers
from ...devices.construction import ROOM_TEMPERATURE
from ...devices.device import Device
from ...devices.sampling import Sampling
from ...devices.specification import Specification
from ...devices.verification import Candidate
from ...progress import ProgressCallback
from ...sweeping import sweep_to_arrays
from .table import Tolerance

CONFIDENCE = 0.95

_STORED_PER_POLE = 12  # frequencies across a pass band, in a store that people will read
_JUDGED_AT_ONCE = 200  # parts, whose interpolated responses stay in the processor's cache


@dataclass(frozen=True)
class Parts:
    """Sampled parts: ``s`` as (parts, frequencies, ports, ports), ``margins`` as (parts, limits).

    With a temperature range, ``s`` holds every part cold and then every part hot. A part that
    cannot exist, such as one with a strip etched away, holds NaN and does not pass.
    """

    errors: dict[str, Real]
    frequency: Real
    s: Complex
    margins: Real

    @property
    def estimate(self) -> YieldEstimate:
        """The share that meet every limit, with Clopper and Pearson's exact interval."""
        count, good = len(self.margins), int((self.margins.min(axis=1) >= 0).sum())
        tail = (1 - CONFIDENCE) / 2
        low = betaincinv(good, count - good + 1, tail) if good else 0.0
        high = betaincinv(good + 1, count - good, 1 - tail) if good < count else 1.0
        return YieldEstimate(good / count, (float(low), float(high)), count)


def sample_parts(
    spec: Specification,
    design: Candidate[Device],
    tolerance: Tolerance,
    seed: tuple[int, ...],
    workers: Workers,
    *,
    also_at: Real | None = None,
    store: PathLike | None = None,
    progress: ProgressCallback | None = lambda _done, _total: None,
) -> Parts:
    """Solve ``tolerance.samples`` parts in full.

    ``also_at`` adds frequencies, as for a plot. ``store`` keeps the parts at 20 degrees Celsius.
    """
    device = design.geometry
    _check_bias(device, tolerance.etch_bias)
    errors = tolerance.draw(device, tolerance.samples, seed)
    made = device.as_made(tolerance.with_bias(errors))
    sampling = Sampling(spec, design, nodes_per_pole=_STORED_PER_POLE if store else 0)
    frequency = np.union1d(sampling.frequency, [] if also_at is None else also_at)

    def solve(temperature: float) -> Complex:
        part = device.at(temperature)
        job = {
            "solver": part.solver.__name__,
            "title": spec.title,
            "parameters": {key: v for key, v in part.arguments.items() if key not in made},
            "sweep": {
                "part": {key: np.broadcast_to(v, tolerance.samples) for key, v in made.items()},
                "frequency": frequency * part.section.scale,
            },
        }
        kept = store if temperature == ROOM_TEMPERATURE else None
        return scattering_matrix(sweep_to_arrays(job, kept, workers, progress))

    if store and ROOM_TEMPERATURE not in spec.temperatures:
        solve(ROOM_TEMPERATURE)
    each = [solve(temperature) for temperature in spec.temperatures]
    judged = np.searchsorted(frequency, sampling.frequency)
    batches = (
        np.stack([s[start : start + _JUDGED_AT_ONCE, judged] for s in each], axis=1)
        for start in range(0, tolerance.samples, _JUDGED_AT_ONCE)
    )
    margins = np.concatenate([sampling.least_margins(sampling.terms(s)) for s in batches])
    return Parts(errors, frequency, np.concatenate(each) if each[1:] else each[0], margins)


def _check_bias(device: Device, bias: float) -> None:
    closing = [-x.value / x.per_etch for x in device.dimensions]  # the etch that leaves nothing
    lowest = max(etch for etch in closing if etch < 0)
    highest = min((etch for etch in closing if etch > 0), default=np.inf)
    if not lowest < bias < highest:
        given, low, high = (format_quantity(value, "m", 3) for value in (bias, lowest, highest))
        raise InputError(
            f"an etch bias of {given} leaves a strip or a cavity no width; "
            f"it must lie between {low} and {high}"
        )
