"""What a finished part achieves beyond its limits: bandwidth, loss, Q, delay, power, spurious."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...results.model.design import Passband, Spurious
from ...results.model.edges import edges_of
from ...results.model.limits import Limit
from ...results.model.response import Response, entry, loss_of, merged
from ...solvers.core.validity import ImpossibleInput
from .device import Device
from .scan import scan
from .specification import Specification
from .verification import achieved, group_delay

_SKIRT_REACHES = (1, 2, 4, 8, 16, 32)  # bandwidths from the centre, searched in turn
_SKIRT_POINTS = 500
_HALF_POWER = 3.0  # dB
_SPURIOUS_LEVEL = 3.0  # dB
_SPURIOUS_SPANS = np.linspace(1.0, 2.2, 7)  # of the pass band's upper edge, searched in turn


def passband_figures(spec: Specification, device: Device, band: Limit) -> Passband:
    """Return the figures of the pass band whose verified limit on return loss is ``band``."""
    centre = (band.start + band.stop) / 2
    return Passband(
        limit=band,
        half_power=half_power_band(device, band),
        centre_loss=float(loss_of(entry(device.respond(centre).matrix, band.ports))[0]),
        worst_loss=worst_loss(spec, device, band),
        unloaded_q=device.unloaded_q(centre, band.ports) if device.section.is_lossy else None,
        delay=group_delay(device, band),
        delay_variation=achieved(
            spec, device, replace(band, kind="delay_variation", required=1e-9)
        ),
        breakdown_power=achieved(spec, device, replace(band, kind="power", required=1.0)),
    )


def worst_loss(spec: Specification, device: Device, band: Limit) -> float:
    """Return the worst insertion loss over a pass band, in dB."""
    return achieved(spec, device, replace(band, kind="insertion_loss", required=1.0))


def half_power_band(device: Device, band: Limit) -> tuple[float, float] | None:
    """Return where the transmission about a pass band is 3 dB below its peak."""
    centre, width = (band.start + band.stop) / 2, band.stop - band.start
    lowest = min(1.02 * device.section.cutoff, band.start)
    for reach in _SKIRT_REACHES:
        start, stop = max(centre - reach * width, lowest), min(centre + reach * width, 2 * centre)
        response = device.respond(np.linspace(start, stop, _SKIRT_POINTS))
        magnitude = np.abs(entry(response.matrix, band.ports))
        lower, upper = map(float, edges_of(magnitude, response.frequency, _HALF_POWER))
        if np.isfinite([lower, upper]).all():
            return lower, upper
    return None


def first_spurious(device: Device, band: Limit) -> tuple[Spurious, list[Response]]:
    """Scan upwards from a pass band, until the transmission has fallen and risen again."""
    edges = _SPURIOUS_SPANS * band.stop
    scanned: list[Response] = []
    for start, stop in pairwise(edges):
        try:
            scanned.append(scan(device, Limit("attenuation", start, stop, _SPURIOUS_LEVEL)))
        except ImpossibleInput:  # beyond what the solver answers for
            return Spurious(None, float(start), _SPURIOUS_LEVEL), scanned
        response = merged(*scanned)
        loss = loss_of(response.s21)
        has_fallen = np.maximum.accumulate(loss) > 2 * _SPURIOUS_LEVEL
        if (again := np.flatnonzero(has_fallen & (loss < _SPURIOUS_LEVEL))).size:
            around = [again[0], again[0] - 1]
            onset = np.interp(_SPURIOUS_LEVEL, loss[around], response.frequency[around])
            return Spurious(float(onset), float(stop), _SPURIOUS_LEVEL), scanned
    return Spurious(None, float(edges[-1]), _SPURIOUS_LEVEL), scanned
