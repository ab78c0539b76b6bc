"""Figures of merit along the frequency axis of a sweep, across all its other dimensions.

Each takes a dataset or one S-parameter, and stays lazy if that is. Frequencies are in Hz, and the
axis may be in any order. A figure that rests on a point that is not ok is NaN.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr

from ..solvers.core.quantities import Real, format_quantity
from ..solvers.core.validity import InputError
from .formats.units import read_number
from .model.edges import edges_of, level_of
from .model.points import blanked, unit_of
from .store.outcome import Status

Data = xr.Dataset | xr.DataArray

_ROUNDING = 1e-12  # a band may overhang the axis by a rounding error


class BandEdges(NamedTuple):
    """Where a pass band starts and stops."""

    lower: xr.DataArray
    upper: xr.DataArray


def db(s: xr.DataArray) -> xr.DataArray:
    """Return 20 log10 of the magnitude. An exact zero gives minus infinity.

    Parameters
    ----------
    s : DataArray
        An S-parameter, or any other ratio of amplitudes.

    Returns
    -------
    DataArray
        The level in dB, at every point.

    Examples
    --------
    >>> import xarray as xr
    >>> from finwave import results
    >>> results.db(xr.DataArray([1, 0.1j])).values.tolist()
    [0.0, -20.0]
    """
    level = xr.apply_ufunc(level_of, abs(s), dask="parallelized", output_dtypes=[float])
    return _described(level, str(s.name or "magnitude"), "dB")


def band_edges(data: Data, level: float | str = 3.0) -> BandEdges:
    """Return where the main pass band's skirts cross ``level`` dB below its peak.

    The edges are the outermost crossings, interpolated in dB, so ripple of up to 9 dB lies within
    the band. Spikes beside the band and spurious bands above it are passed over.

    Parameters
    ----------
    data : Dataset or DataArray
        A sweep over frequency that has ``s21``, or S21 itself.
    level : float or str
        Decibels below the band's peak, such as 3 or "3 dB".

    Returns
    -------
    BandEdges
        ``lower`` and ``upper`` in Hz, over every other dimension. An edge off the axis is NaN.

    Examples
    --------
    >>> import numpy as np, xarray as xr
    >>> from finwave import results
    >>> f = np.linspace(33e9, 37e9, 401)
    >>> s21 = xr.DataArray(1 / (1 + 1j * (f - 35e9) / 0.5e9), {"frequency": f})  # one pole
    >>> [round(float(edge) / 1e9, 2) for edge in results.band_edges(s21)]
    [34.5, 35.5]
    """
    level = _quantity("level", level, "dB")
    if not level > 0:
        raise InputError(f"level = {level} must be above zero: it counts decibels below the peak")
    s21 = _whole_curves(data)
    lower, upper = xr.apply_ufunc(
        edges_of,
        abs(s21),
        kwargs={"frequency": s21["frequency"].values, "level": level},
        input_core_dims=[["frequency"]],
        output_core_dims=[[], []],
        dask="parallelized",
        output_dtypes=[float, float],
    )
    return BandEdges(_described(lower, "lower_edge", "Hz"), _described(upper, "upper_edge", "Hz"))


def centre_frequency(data: Data, level: float | str = 3.0) -> xr.DataArray:
    """Return the frequency half way between the ``band_edges``.

    Parameters
    ----------
    data : Dataset or DataArray
        A sweep over frequency that has ``s21``, or S21 itself.
    level : float or str
        Decibels below the band's peak, such as 3 or "3 dB".

    Returns
    -------
    DataArray
        The frequency in Hz, over every other dimension.

    Examples
    --------
    >>> import numpy as np, xarray as xr
    >>> from finwave import results
    >>> f = np.linspace(33e9, 37e9, 401)
    >>> s21 = xr.DataArray(1 / (1 + 1j * (f - 35e9) / 0.5e9), {"frequency": f})  # one pole
    >>> round(float(results.centre_frequency(s21)) / 1e9, 2)
    35.0
    """
    lower, upper = band_edges(data, level)
    return _described((lower + upper) / 2, "centre_frequency", "Hz")


def bandwidth(data: Data, level: float | str = 3.0) -> xr.DataArray:
    """Return the width of the main pass band, between its ``band_edges``.

    Parameters
    ----------
    data : Dataset or DataArray
        A sweep over frequency that has ``s21``, or S21 itself.
    level : float or str
        Decibels below the band's peak, such as 3 or "3 dB".

    Returns
    -------
    DataArray
        The bandwidth in Hz, over every other dimension.

    Examples
    --------
    >>> import numpy as np, xarray as xr
    >>> from finwave import results
    >>> f = np.linspace(33e9, 37e9, 401)
    >>> s21 = xr.DataArray(1 / (1 + 1j * (f - 35e9) / 0.5e9), {"frequency": f})  # one pole
    >>> round(float(results.bandwidth(s21, level="10 dB")) / 1e9, 2)
    3.0
    """
    lower, upper = band_edges(data, level)
    return _described(upper - lower, "bandwidth", "Hz")


def worst_return_loss(
    data: Data, start: float | str, stop: float | str | None = None
) -> xr.DataArray:
    """Return the least return loss in a band, at port 1. For another port, pass its S-parameter.

    Parameters
    ----------
    data : Dataset or DataArray
        A sweep over frequency that has ``s11``, or the S-parameter itself.
    start, stop : float or str
        The band, in Hz or as text such as "34 GHz". Without ``stop`` it is one frequency.

    Returns
    -------
    DataArray
        The return loss in positive dB, over every other dimension.

    Examples
    --------
    >>> import numpy as np, xarray as xr
    >>> from finwave import results
    >>> f = np.linspace(33e9, 37e9, 401)
    >>> s11 = xr.DataArray(1 - 1 / (1 + 1j * (f - 35e9) / 0.5e9), {"frequency": f})  # one pole
    >>> round(float(results.worst_return_loss(s11, "34.95 GHz", "35.05 GHz")), 2)
    20.04
    """
    return _described(-db(_largest(_curves(data, "s11"), start, stop)), "worst_return_loss", "dB")


def rejection(data: Data, start: float | str, stop: float | str | None = None) -> xr.DataArray:
    """Return the least attenuation in a band.

    Parameters
    ----------
    data : Dataset or DataArray
        A sweep over frequency that has ``s21``, or the S-parameter itself.
    start, stop : float or str
        The band, in Hz or as text such as "34 GHz". Without ``stop`` it is one frequency.

    Returns
    -------
    DataArray
        The attenuation in positive dB, over every other dimension.

    Examples
    --------
    >>> import numpy as np, xarray as xr
    >>> from finwave import results
    >>> f = np.linspace(33e9, 37e9, 401)
    >>> s21 = xr.DataArray(1 / (1 + 1j * (f - 35e9) / 0.5e9), {"frequency": f})  # one pole
    >>> round(float(results.rejection(s21, "36.5 GHz", "37 GHz")), 2)
    10.0
    """
    return _described(-db(_largest(_curves(data, "s21"), start, stop)), "rejection", "dB")


def _quantity(name: str, value: float | str, unit: str) -> float:
    try:
        return read_number(value, unit) if isinstance(value, str) else float(value)
    except InputError as error:
        raise InputError(f'{name} = "{value}" {error}') from None


def _curves(data: Data, name: str) -> xr.DataArray:
    if isinstance(data, xr.Dataset) and name not in data:
        raise InputError(f"the dataset has no {name}; pass the S-parameter itself")
    s = blanked(data)[name] if isinstance(data, xr.Dataset) else data
    if "frequency" not in s.indexes:
        raise InputError(
            f"{name} has no frequency dimension; sweep frequency as an axis of its own"
        )
    if unit_of(s) == "dB":
        raise InputError(f"{name} is already in dB; pass the S-parameter itself")
    return s if s.indexes["frequency"].is_monotonic_increasing else s.sortby("frequency")


def _whole_curves(data: Data) -> xr.DataArray:
    """Return S21 with each curve in one chunk, and NaN if a pending point could be its peak."""
    if isinstance(data, xr.Dataset) and {"s21", "status", "frequency"} <= set(data.variables):
        settled = data["status"].isin([Status.OK.value, Status.INVALID.value])
        data = data["s21"].where(settled.all(set(settled.dims) & {"frequency"}))
    s21 = _curves(data, "s21")
    if s21.chunks is None or len(s21.chunksizes["frequency"]) == 1:
        return s21
    return s21.chunk(dict.fromkeys(s21.dims, "auto") | {"frequency": -1})


def _largest(s: xr.DataArray, start: float | str, stop: float | str | None) -> xr.DataArray:
    """Return the largest |s| in a band, whose ends count too: the worst point is often there."""
    frequency = s["frequency"].values
    start = _quantity("start", start, "Hz")
    start, stop = sorted((start, start if stop is None else _quantity("stop", stop, "Hz")))
    if not (frequency[0] * (1 - _ROUNDING) <= start and stop <= frequency[-1] * (1 + _ROUNDING)):
        raise InputError(
            f"the band from {format_quantity(start, 'Hz')} to {format_quantity(stop, 'Hz')} must "
            f"lie within the frequency axis, {format_quantity(frequency[0], 'Hz')} to "
            f"{format_quantity(frequency[-1], 'Hz')}"
        )
    magnitude = abs(s).drop_vars([n for n, c in s.coords.items() if "frequency" in c.dims])
    values = [_interpolated(magnitude, frequency, end) for end in (start, stop)]
    inside = np.searchsorted(frequency, [start, stop])
    if inside[1] > inside[0]:
        values.append(magnitude.isel(frequency=slice(*inside)).max("frequency", skipna=False))
    return xr.concat(values, "part").max("part", skipna=False)


def _interpolated(magnitude: xr.DataArray, frequency: Real, at: float) -> xr.DataArray:
    nearest = int(np.argmin(np.abs(frequency - at)))
    if abs(frequency[nearest] - at) <= 2 * _ROUNDING * at:
        return magnitude.isel(frequency=nearest)
    after = int(np.searchsorted(frequency, at))
    share = float((at - frequency[after - 1]) / (frequency[after] - frequency[after - 1]))
    left, right = (magnitude.isel(frequency=index) for index in (after - 1, after))
    return left + share * (right - left)


def _described(values: xr.DataArray, name: str, units: str) -> xr.DataArray:
    described = values.rename(name)
    described.attrs = {"long_name": name.replace("_", " "), "units": units}
    return described
