"""The plots of a design's report, each as inline SVG."""

import math
from collections.abc import Sequence

from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..model.design import DesignReport, Passband, Spurious, Synthesis
from ..model.limits import Limit
from ..model.response import Response
from .mask import (
    GHZ,
    PORT_COLOURS,
    add_legend,
    draw_limit,
    draw_mask,
    draw_response,
    level,
    mask_span,
)
from .style import GREY, figure, inline_svg


def draw_overview(
    axes: Axes, response: Response, limits: Sequence[Limit], passbands: Sequence[Passband] = ()
) -> None:
    """Draw the response over the whole mask, with the skirts of every pass band."""
    skirts = [_widened(band.half_power, 0.3) for band in passbands if band.half_power]
    draw_mask(axes, limits, _covered(response, mask_span(limits, *skirts)))
    draw_response(axes, response)
    add_legend(axes)


def plot_overview(
    response: Response, limits: Sequence[Limit], passbands: Sequence[Passband] = ()
) -> Markup:
    """Plot the response over the whole mask."""
    with figure(9, 3.9) as drawn:
        draw_overview(_panels(drawn, 1)[0], response, limits, passbands)
        return inline_svg(drawn)


def plot_passband(report: DesignReport, passband: Passband) -> Markup:
    """Plot one pass band's return loss, insertion loss and group delay."""
    band, ports = passband.limit, passband.limit.ports
    losses = [x for x in report.limits if x.kind == "insertion_loss" and x.ports == ports]
    depth = max(passband.worst_loss, *(limit.required for limit in losses), 1e-4)
    with figure(9, 2.9) as drawn:
        reflection, transmission, delay = _panels(drawn, 3)
        draw_mask(reflection, [band], _widened((band.start, band.stop), 0.15))
        for axes, shown in ((reflection, (1, 1)), (transmission, ports)):
            draw_response(axes, report.response, [shown])
            for extreme in report.extremes.values():
                draw_response(axes, extreme, [shown], linestyle=":", alpha=0.7)
        for limit in losses:
            draw_limit(transmission, limit)
        for edge in (band.start, band.stop):
            transmission.axvline(edge / GHZ, color=GREY, linewidth=0.8, linestyle="--")
        delay.plot(passband.delay[0] / GHZ, passband.delay[1] * 1e9, color=PORT_COLOURS[ports])
        reflection.set(title="S11 (dB)", ylabel="")
        transmission.set(title=f"S{ports[0]}{ports[1]} (dB)", ylim=(-2 * depth, depth / 15))
        delay.set(title="Group delay (ns)")
        for axes in (transmission, delay):
            axes.set(xlim=reflection.get_xlim(), xlabel="Frequency (GHz)")
        return inline_svg(drawn)


def plot_isolation(report: DesignReport) -> Markup:
    """Plot the transmission from one channel's port to the other's."""
    with figure(9, 2.9) as drawn:
        (axes,) = _panels(drawn, 1)
        span = _covered(report.response, mask_span([band.limit for band in report.passbands]))
        draw_response(axes, report.response, [(3, 2)])
        for band in report.passbands:
            edges = band.limit.start / GHZ, band.limit.stop / GHZ
            axes.axvspan(*edges, color=PORT_COLOURS[band.limit.ports], alpha=0.1, linewidth=0)
        axes.set(xlim=(span[0] / GHZ, span[1] / GHZ), ylim=(-120, 4))
        axes.set(xlabel="Frequency (GHz)", ylabel="S32 (dB)")
        return inline_svg(drawn)


def plot_refinement(report: DesignReport, synthesis: Synthesis) -> Markup:
    """Plot the synthesised filter beside the final one."""
    band = report.passbands[0].limit
    span = _covered(synthesis.response, _widened((band.start, band.stop), 0.5))
    stages = {"Synthesis": synthesis.response, "Refined": report.response}
    with figure(9, 3.1) as drawn:
        for axes, (name, response) in zip(_panels(drawn, 2), stages.items(), strict=True):
            draw_mask(axes, [band], span)
            draw_response(axes, response)
            axes.set(title=name)
        add_legend(axes)
        return inline_svg(drawn)


def plot_spurious(report: DesignReport, spurious: Spurious) -> Markup:
    """Plot the response up to the first spurious pass band."""
    response = report.response
    stopband = response.s21[response.frequency > report.passbands[0].limit.stop]
    required = [limit.required for limit in report.limits if limit.unit == "dB"]
    deepest = max(-level(stopband).min(initial=0), *required)
    depth = min(10 * math.ceil(deepest / 10 + 0.5), 160)  # nothing deeper can be measured
    with figure(9, 3.1) as drawn:
        (axes,) = _panels(drawn, 1)
        draw_mask(axes, report.limits, _covered(response, (0, math.inf)))
        draw_response(axes, response)
        if spurious.start is not None:
            axes.axvline(spurious.start / GHZ, color=GREY, linestyle="--", label="Spurious")
        axes.set(ylim=(-depth, depth / 30))
        add_legend(axes)
        return inline_svg(drawn)


def _panels(drawn: Figure, count: int) -> list[Axes]:
    """Return axes side by side. Fixed borders line the figures up, and halve the time to render."""
    height = drawn.get_figheight()
    drawn.set_layout_engine(None)  # "none" leaves a placeholder, for which all is drawn twice
    grid = drawn.add_gridspec(
        1, count, left=0.075, right=0.98, bottom=0.48 / height, top=1 - 0.3 / height, wspace=0.25
    )
    return [drawn.add_subplot(grid[column]) for column in range(count)]


def _widened(band: tuple[float, float], share: float) -> tuple[float, float]:
    beyond = share * (band[1] - band[0])
    return band[0] - beyond, band[1] + beyond


def _covered(response: Response, span: tuple[float, float]) -> tuple[float, float]:
    """Return as much of ``span`` as the response covers."""
    return max(span[0], response.frequency.min()), min(span[1], response.frequency.max())
