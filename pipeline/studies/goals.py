"""Goals on a solver's outputs, and the margin by which a point meets them.

A goal gives one or more smooth functions of the outputs for each point of the sweep. The search
ranks trials by the worst of them, and the polish follows them all.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from ...results.model.bounds import Bound
from ...solvers.core.quantities import Mask, Real, format_quantity

Kind = Literal["equals", "at_least", "at_most", "minimize", "maximize"]
Measure = Literal["dB", "magnitude", "phase", "real", "imaginary"]
Spread = Literal["absolute", "relative"]
Outputs = Mapping[str, np.ndarray]

DB_PER_NEPER = 20 / math.log(10)  # the margin, in dB, of a value that clears its limit by 100%
_FAINTEST = 1e-15  # stands for a magnitude of zero, which has no level in dB
_COMPASS = np.exp(2j * np.pi * np.arange(8) / 8)
_TIP = 0.1  # of a goal's tolerance
_FORMS = {
    None: "{}",
    "dB": "|{}|",
    "magnitude": "|{}|",
    "phase": "phase of {}",
    "real": "Re {}",
    "imaginary": "Im {}",
}
_PAIRED_POINTS = 16  # of a spread; more would only slow the polish


@dataclass(frozen=True)
class Goal:
    """A limit, a target or a direction for one output.

    ``target`` and ``tolerance`` are in ``unit``, and ``scale`` is the change that counts as 100%.
    ``exact`` asks the polish to hit an ``equals`` goal, rather than to use up its tolerance.
    ``only_complex`` marks a measure that was inferred, and would be a guess for a real output.
    ``where`` picks the points of the sweep that count, and ``span`` says which they are.
    """

    output: str
    kind: Kind
    curve_unit: str = ""
    target: float = 0.0
    tolerance: float = 0.0
    scale: float = 1.0
    exact: bool = False
    only_complex: bool = False
    measure: Measure | None = None
    spread: Spread | None = None
    where: Mask | None = field(default=None, compare=False)
    span: str = ""

    @property
    def is_direction(self) -> bool:
        return self.kind in ("minimize", "maximize")

    @property
    def unit(self) -> str:
        return "" if self.spread == "relative" else self.curve_unit

    @property
    def bound(self) -> Bound:
        """The limit on the output or, for a target, on the error."""
        per_db = self.scale / DB_PER_NEPER
        if self.kind == "equals":
            return Bound(self.tolerance, at_most=True, per_db=per_db)
        return Bound(self.target, self._wants_less, per_db)

    @property
    def quantity(self) -> str:
        """The output as it is measured, such as "|s11|"."""
        return _FORMS[self.measure].format(self.output)

    @property
    def subject(self) -> str:
        """What is judged, such as "relative spread of impedance"."""
        prefixes = {None: "", "absolute": "spread of ", "relative": "relative spread of "}
        return prefixes[self.spread] + self.quantity

    def __str__(self) -> str:
        target, span = self.format(self.target, 12), f" {self.span}" if self.span else ""
        if self.is_direction:
            return f"{self.kind} {self.subject}{span}"
        if self.kind == "equals":
            tolerance = format_quantity(self.tolerance, self.unit, 9)
            return f"{self.subject} = {target} within {tolerance}{span}"
        return f"{self.subject} {self.kind.replace('_', ' ')} {target}{span}"

    def curve(self, outputs: Outputs) -> np.ndarray:
        """Return the output as this goal measures it, at every point of the sweep."""
        value = np.asarray(outputs[self.output])
        value = value if np.iscomplexobj(value) else value.astype(float)
        if self.measure == "dB":
            return np.asarray(20 * np.log10(np.maximum(abs(value), _FAINTEST)))
        if self.measure == "phase":
            return self._phase(value)
        if self.measure in ("real", "imaginary"):
            return value.real if self.measure == "real" else value.imag
        whole = self.kind == "equals" or not np.iscomplexobj(value)
        return value if whole and self.measure is None else np.asarray(abs(value))

    def costs(self, outputs: Outputs) -> Real:
        """Return a direction's values, signed so that less is better."""
        return np.asarray(self._values(outputs) * (1 if self._wants_less else -1))

    def errors(self, outputs: Outputs, tip: float = 0.0) -> Real:
        """Return smooth functions whose greatest is the worst distance from the target.

        A complex distance is a cone, whose slope a finite difference misjudges at its tip. Within
        about ``tip`` of that, it gives way to the planes under it.
        """
        error = self._values(outputs) - self.target
        if np.iscomplexobj(error):
            cone = abs(error) * (abs(error) / np.hypot(abs(error), tip) if tip else 1)
            return np.concatenate([cone, np.outer(_COMPASS, error).real.ravel()])
        return np.concatenate([error, -error])

    def margins(self, outputs: Outputs) -> Real:
        """Return the margins in dB of a limit or a target. It is met if none is negative."""
        bounded = self.errors(outputs) if self.kind == "equals" else self._values(outputs)
        return self.bound.margin(bounded)

    def achieved(self, outputs: Outputs) -> float:
        """Return the worst value. For a complex target it is the target plus the largest error."""
        values = self._values(outputs)
        if self.kind != "equals":
            return float(values.max() if self._wants_less else values.min())
        distance = abs(values - self.target)
        if np.iscomplexobj(values):
            return float(self.target + distance.max())
        return float(values[distance.argmax()])

    def format(self, value: float, digits: int = 7) -> str:
        """Format a value in the terms in which the goal is stated."""
        if self.spread == "relative":
            return f"{100 * value:.{digits}g} %"
        return format_quantity(value, self.unit, digits)

    def is_met(self, outputs: Outputs) -> bool:
        return self.is_direction or bool(self.margins(outputs).min() >= 0)

    @property
    def _wants_less(self) -> bool:
        return self.kind in ("at_most", "minimize")

    def _values(self, outputs: Outputs) -> np.ndarray:
        curve = self.curve(outputs)
        values = curve.ravel() if self.where is None else curve[self.where]
        if self.spread is None:
            return values
        level = max(abs(values.mean()), np.finfo(float).tiny) if self.spread == "relative" else 1
        return _differences(values) / level

    def _phase(self, value: np.ndarray) -> Real:
        if self.spread is None:  # on the turn nearest the target
            return np.asarray(self.target + np.angle(value * np.exp(-1j * self.target)))
        phase = np.angle(value)
        for axis in range(phase.ndim):
            phase = np.unwrap(phase, axis=axis)
        return np.asarray(phase)


class Rating(NamedTuple):
    """All goals at one point, in the form that the optimisers take.

    ``constraints`` are the margins of limits and targets, negated and in nepers, so that they hold
    at zero or below. ``errors`` are those of the exact goals in units of their tolerance.
    ``costs`` holds an array for each direction.
    """

    constraints: Real
    errors: Real
    costs: tuple[Real, ...]

    @property
    def worst_constraint(self) -> float:
        return float(self.constraints.max(initial=-np.inf))

    @property
    def is_finite(self) -> bool:
        return all(np.isfinite(rows).all() for rows in (self.constraints, *self.costs))


def rate(goals: Sequence[Goal], outputs: Outputs) -> Rating:
    """Rate one point's outputs against the goals."""
    with np.errstate(all="ignore"):
        constraints = [_constraints(goal, outputs) for goal in goals if not goal.is_direction]
        errors = [x.errors(outputs, _TIP * x.tolerance) / x.tolerance for x in goals if x.exact]
        costs = tuple(goal.costs(outputs) for goal in goals if goal.is_direction)
    return Rating(np.concatenate([[], *constraints]), np.concatenate([[], *errors]), costs)


def _constraints(goal: Goal, outputs: Outputs) -> Real:
    nepers = -goal.margins(outputs) / DB_PER_NEPER
    if goal.unit != "dB":
        return nepers
    # Inside the limit the margin is taken in amplitude, in which a deep null stays smooth.
    return np.where(nepers > 0, nepers, np.expm1(np.minimum(nepers, 0)))


def _differences(values: Real) -> Real:
    """Return differences between points, the greatest of which is the spread from peak to peak.

    Those among a few points stay smooth where the highest and the lowest change places.
    """
    few = values[np.linspace(0, len(values) - 1, min(len(values), _PAIRED_POINTS)).astype(int)]
    pairs = np.subtract.outer(few, few).ravel()
    return np.concatenate([values - values.min(), values.max() - values, pairs])
