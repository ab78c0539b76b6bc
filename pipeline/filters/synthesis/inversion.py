"""Stage 2: Optuna inverts the obstacles' reactances for their sizes W and the cavity lengths L.

A cell is a cavity and the obstacle outside it. Each trial proposes its W and L. The obstacle's
reactances give its inverter K and its phase, which are scored against the prototype's K and the
cavity's resonance (He and Chen, eqs. 18, 19). The best trials are the synthesis.

The filter is symmetric, so the cells are taken from its middle outward, and the obstacle on a
cavity's inner side is always known or proposed in the same trial.
"""

import numpy as np

from ....solvers.core.quantities import Real
from ...devices.designer import Inversion
from ...devices.specification import Specification
from ...studies.engine.journal import Journal
from ...studies.engine.space import FloatDistribution, Point
from ...studies.engine.study import Study
from ...studies.engine.trials import Outcome
from ..geometry import Geometry
from ..topology import Topology
from .prototype import prototype

_TRIALS_PER_UNKNOWN = 120
_LOG_K_PER_HALF_WAVE = 5.0  # a miss of this in ln K counts as one of a half wave in the resonance
_LONGEST = 1.25  # half guide wavelengths


def synthesise(
    spec: Specification, section: Topology, order: int, journal: Journal | None = None
) -> Geometry:
    """Build the Chebyshev prototype from real obstacles, by an Optuna study for each cell.

    Parameters
    ----------
    spec : Specification
        A filter's, as ``read_specification`` returns it. It gives the seed and the sampler.
    section : Topology
        One of ``spec.sections``.
    order : int
        The number of cavities.
    journal : Journal, optional
        Where ``design`` records the trials.

    Returns
    -------
    Geometry
        The best trials. A K that no obstacle gives is met as nearly as it can be.

    Examples
    --------
    >>> from finwave.pipeline import filters
    >>> spec = filters.read_specification("examples/ka_filter.toml")
    >>> start = filters.synthesise(spec, spec.sections[0], 2)
    >>> [f"{1e3 * length:.1f} mm" for length in start.lengths]
    ['3.8 mm', '3.8 mm']
    """
    return invert(spec, section, order, journal).geometry


def invert(
    spec: Specification,
    section: Topology,
    order: int,
    journal: Journal | None = None,
    label: str = "",
    effort: float = 1.0,
) -> Inversion[Geometry]:
    """Synthesise a filter, and give its worst cell's miss too.

    ``label`` opens each study's name, and ``effort`` scales its trials.
    """
    inverters, resonance = prototype(spec, section, order)
    half_wave = float(section.guide_wavelength(np.array([resonance]))[0]) / 2
    size_range = FloatDistribution(*section.monotonic_sizes(resonance), log=True)
    shortest = section.length_bounds[0]
    length_range = FloatDistribution(shortest, max(_LONGEST * half_wave, 2 * shortest))
    option = f" ({section.option})" if len(spec.sections) > 1 else ""
    found: Point = {}
    phases: dict[int, float] = {}

    def invert_cell(cell: int) -> float:
        sides = cell, min(cell + 1, order - cell - 1)  # the obstacles about the cavity
        unknown = [side for side in dict.fromkeys(sides) if side not in phases]

        def evaluate(points: list[Point]) -> list[Outcome]:
            phase: dict[int, float | Real] = dict(phases)
            misses = []
            for side in unknown:
                sizes = np.array([point[f"W{side + 1}"] for point in points])
                inverter, phase[side] = section.inverter(sizes, resonance, end=side == 0)
                misses.append(np.log(inverter / inverters[side]) / _LOG_K_PER_HALF_WAVE)
            lengths = np.array([point[f"L{cell + 1}"] for point in points])
            misses.append(lengths / half_wave - 1 - (phase[sides[0]] + phase[sides[1]]) / 2 / np.pi)
            proposed = np.transpose([phase[side] for side in unknown]).tolist()
            each = zip(np.linalg.norm(misses, axis=0), proposed, strict=True)
            return [Outcome([miss], attributes={"phases": angles}) for miss, angles in each]

        space = {f"W{side + 1}": size_range for side in unknown} | {f"L{cell + 1}": length_range}
        name = f"{label}{section}{option}, order {order}: cell {cell + 1}"
        study = Study(name, space, journal=journal)
        trials = round(effort * _TRIALS_PER_UNKNOWN * len(space))
        study.search(evaluate, trials=trials, seed=spec.seed + cell, sampler=spec.sampler)
        best = study.ranked[0]
        assert isinstance(best.outcome, Outcome)
        found.update(best.point)
        phases.update(zip(unknown, best.outcome.attributes["phases"], strict=True))
        return best.outcome.values[0]

    miss = max([invert_cell(cell) for cell in reversed(range((order + 1) // 2))])
    half = [found[f"{'WL'[index % 2]}{index // 2 + 1}"] for index in range(order + 1)]
    return Inversion(Geometry.from_half(section, half), miss)
