"""Thick fins, conductor loss and magnetic loss: their limits, symmetries and finite elements."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.constants import c, mu_0

from finwave.solvers import finline

from .comparisons import DB_PER_NEPER, against_elements, against_finer, differences, te10_wall_loss
from .lines import (
    BROAD,
    COPPER,
    DUROID,
    FINS,
    GHZ,
    LIMITS_OF_LOSS,
    MM,
    OERSTED,
    THICK_LINES,
    WR28,
    WR90,
    ferrite,
    fins,
    in_wr28,
    lines,
    sheet,
    with_fins,
)

pytestmark = pytest.mark.filterwarnings("ignore::finwave.solvers.ValidityWarning")
few = settings(max_examples=6)


@few
@given(st.one_of(lines(), lines(with_ferrite=True)))
def test_thin_perfect_limit_is_the_spectral_solution(line):
    """The two share neither basis nor harmonics. No thickness at all is the spectral solution."""
    thin = finline(**line)
    limit = finline(**with_fins(line, np.array([0, 1e-5])), conductivity=np.inf)
    np.testing.assert_allclose([values[0] for values in limit], thin, rtol=1e-9, atol=1e-9)
    np.testing.assert_allclose(limit.n_forward, thin.n_forward, rtol=3e-5)
    np.testing.assert_allclose(limit.n_backward, thin.n_backward, rtol=3e-5)
    np.testing.assert_allclose(limit.impedance, thin.impedance, rtol=5e-4, atol=1e-4)
    np.testing.assert_allclose(limit.attenuation, thin.attenuation, rtol=5e-4)


def test_conductor_loss_vanishes_as_the_square_root_of_the_resistivity():
    line = in_wr28(35, 0.5, 0, [DUROID, fins(17)])
    lossy = finline(**line, conductivity=np.array([1e20, 1e22, np.inf]))
    assert lossy.attenuation[0] == pytest.approx(10 * lossy.attenuation[1], rel=1e-3)
    assert lossy.attenuation[2] == 0
    np.testing.assert_allclose(lossy.n_forward, finline(**line).n_forward, rtol=1e-9)


@settings(max_examples=20)
@given(
    st.floats(1, 30),
    st.floats(0.1, 1),
    st.floats(1, 10),
    st.floats(1.05, 4),
    st.floats(1e6, 6e7),
)
def test_finless_guide_has_the_textbook_wall_loss(a_mm, aspect, eps_r, over_cut_off, conductivity):
    """The surface reactance equals the resistance, so beta rises by as much."""
    a, b = a_mm * MM, aspect * a_mm * MM
    frequency = over_cut_off * c / (2 * a * np.sqrt(eps_r))
    guide = {"a": a, "b": b, "frequency": frequency, "layers": [sheet(a_mm, eps_r)]}
    line = finline(**guide, conductivity=conductivity)
    expected = te10_wall_loss(a, b, frequency, conductivity, eps_r)
    assert line.attenuation == pytest.approx(expected, rel=1e-6)
    rise = (line.n_forward - finline(**guide).n_forward) * 2 * np.pi * frequency / c
    assert rise == pytest.approx(expected / DB_PER_NEPER, rel=1e-5)


@pytest.mark.parametrize("layers", [[], [FINS], [fins(500)], [fins(17), sheet(1, 1), fins(17)]])
def test_fins_with_a_slot_as_wide_as_b_leave_the_textbook_wall_loss(layers):
    line = finline(**in_wr28(35, 3.556, 0.4, layers), conductivity="copper")
    expected = te10_wall_loss(**WR28, frequency=35 * GHZ, conductivity=COPPER)
    assert line.attenuation == pytest.approx(expected, rel=1e-6)


def test_vanishing_thick_fins_approach_the_textbook_wall_loss():
    slot_mm = 3.556 * (1 - np.geomspace(1e-4, 1e-9, 11))
    line = finline(**in_wr28(35, slot_mm, 0, [fins(17)]), conductivity=COPPER)
    expected = te10_wall_loss(**WR28, frequency=35 * GHZ, conductivity=COPPER)
    np.testing.assert_allclose(line.attenuation, expected, rtol=2e-3)


def test_roughness_raises_conductor_loss_by_hammerstad_and_jensens_factor():
    roughness, depth = np.array([0, 0.2, 0.5, 50]) * 1e-6, (np.pi * 35e9 * mu_0 * COPPER) ** -0.5
    line = in_wr28(35, 0.5, 0, [DUROID, fins(17)], conductivity=COPPER, roughness=roughness)
    loss = finline(**line).attenuation
    factor = 1 + 2 / np.pi * np.arctan(1.4 * (roughness / depth) ** 2)
    np.testing.assert_allclose(loss / loss[0], factor, rtol=1e-8)


def test_losses_add():
    def loss(conductivity=None, **entries):
        line = in_wr28(35, 1, 0, [ferrite(0.25, **entries), fins(17)], conductivity=conductivity)
        return finline(**line).attenuation

    parts = loss(COPPER), loss(**BROAD), loss(loss_tangent=1e-3)
    assert min(parts) > 1
    assert loss(COPPER, **BROAD, loss_tangent=1e-3) == pytest.approx(sum(parts), rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", THICK_LINES)
def test_finite_elements_with_a_surface_impedance_agree(name):
    """Their impedance is that of the lossy line, which the metal's reactance raises slightly."""
    errors = against_elements(THICK_LINES[name] | {"conductivity": COPPER})
    np.testing.assert_array_less(errors, [4e-5, 4e-3, 5e-3])


@pytest.mark.parametrize("name", ["unlike bilateral", "ridges off centre"])
def test_finite_elements_with_thick_perfect_fins_agree(name):
    np.testing.assert_array_less(against_elements(THICK_LINES[name]), [3e-5, 3e-4, 3e-4])


@pytest.mark.parametrize("name", list(LIMITS_OF_LOSS)[:3])
def test_loss_stays_near_that_of_finite_elements_at_the_limits_of_its_model(name):
    line, error = LIMITS_OF_LOSS[name]
    assert against_elements(line | {"conductivity": COPPER})[2] < error


@pytest.mark.parametrize("bias_oe", [500, -500])
def test_magnetic_loss_is_that_of_a_complex_permeability_in_each_direction(bias_oe):
    layers = [ferrite(0.5, bias_oe, linewidth=10 * OERSTED), FINS]
    line = {**WR90, "frequency": 10 * GHZ, "slot": 2 * MM, "layers": layers}  # mu_eff < 0
    assert against_elements(line)[2] < 1e-3


@few
@given(lines(with_ferrite=True), st.floats(2, 100))
def test_mirroring_the_stack_and_the_bias_changes_nothing(line, thickness_um):
    line = with_fins(line, thickness_um) | {"conductivity": COPPER}
    layers = [x | BROAD if "bias" in x else x for x in line["layers"]]
    mirrored = [x | {"bias": -x["bias"]} if "bias" in x else x for x in layers[::-1]]
    one = finline(**line | {"layers": layers})
    other = finline(**line | {"layers": mirrored, "offset": -line["offset"]})
    np.testing.assert_allclose(one, other, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize(
    "between", [[DUROID], [sheet(0.1, 9.8)] * 2, [DUROID, sheet(0.1, 4), DUROID]]
)
def test_half_of_a_symmetric_line_gives_the_limit_of_the_whole_off_centre(between):
    line = in_wr28(np.array([30, 55]), 0.5, 0, [fins(17), *between, fins(17)], conductivity=COPPER)
    whole = finline(**line | {"offset": 1e-14})
    errors = differences(finline(**line), [whole.n_forward, whole.impedance, whole.attenuation])
    np.testing.assert_array_less(errors.max(axis=1), [1e-7, 1e-6, 1e-4])


@few
@given(lines(), st.floats(2, 200))
def test_finer_mesh_moves_little(line, thickness_um):
    errors = against_finer(with_fins(line, thickness_um) | {"conductivity": COPPER})
    np.testing.assert_array_less(errors, [5e-5, 5e-4, 5e-3])


def test_point_with_real_metal_does_not_depend_on_the_others_in_the_call():
    frequency, slot = np.array([30, 60, 35, 35, 41]), np.array([0.1, 3.556, 1, 1, 0.4])
    thickness, offset = np.array([17, 0, 0, 35, 200]), np.array([0, 0.1, 0, 0, -0.3])
    conductivity = np.array([COPPER, 1e7, np.inf, np.inf, 4e7])

    def solve(at):
        layers = [fins(thickness[at]), DUROID, fins(thickness[at])]
        line = in_wr28(frequency[at], slot[at], offset[at], layers)
        return finline(**line, conductivity=conductivity[at])

    together = solve(slice(None))
    for point in range(len(frequency)):
        np.testing.assert_allclose([values[point] for values in together], solve(point), rtol=1e-8)
