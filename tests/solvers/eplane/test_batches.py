import numpy as np
import pytest

from finwave.solvers import insert_filter, strip

from .inserts import TWO_POLES, A, metal, slab

pytestmark = pytest.mark.filterwarnings("error", "ignore::finwave.solvers.ValidityWarning")


def assert_matches_lone_points(solve, *axes, within=0.0, delay=1e-5):
    """Hold some points of a batched call to calls of their own. No output may drop an axis."""
    batched, full = solve(*axes)._asdict(), np.broadcast_arrays(*axes)
    for flat in np.random.default_rng(0).integers(full[0].size, size=8):
        for name, alone in solve(*(axis.flat[flat] for axis in full))._asdict().items():
            assert batched[name].shape == full[0].shape
            # The delay is a difference quotient, and the dissipation a difference.
            rtol, atol = {"group_delay": (delay, 0), "dissipation": (0, 1e-9)}.get(name, (1e-9, 0))
            atol += 0 if name == "group_delay" else within * (10 if name == "dissipation" else 1)
            np.testing.assert_allclose(batched[name].flat[flat], alone, rtol, atol, err_msg=name)


def one_strip(frequency, width, thickness=1e-4, a=A):
    return strip(a=a, frequency=frequency, width=width, thickness=thickness)


def finline_filter(frequency, width, length=3.5e-3, eps_r=2.2, conductivity=5.8e7):
    layers = [metal(17e-6), slab(254e-6, eps_r), metal(17e-6)]
    dimensions = {"widths": [0.7e-3, width, 2e-3, 1e-3], "lengths": [3.6e-3, length, 3.7e-3]}
    loss = {"b": A / 2, "conductivity": conductivity}
    return insert_filter(a=A, frequency=frequency, layers=layers, **dimensions, **loss)


def test_interpolated_grid_of_strips_matches_lone_points():
    frequency, width = np.linspace(21.1e9, 50e9, 300), np.geomspace(1e-5, 3e-2, 90)
    assert_matches_lone_points(one_strip, frequency[:, None], width)


def test_open_axes_may_come_in_any_order():
    frequency, width, thickness, a = np.ix_([38e9, 30e9, 30e9], [2e-3, 1e-5], [0, 1e-4], [A, 7e-3])
    assert_matches_lone_points(one_strip, frequency, width, thickness, a)


def test_scattered_points_match_lone_points():
    rng = np.random.default_rng(1)
    frequency, width = rng.uniform(22e9, 50e9, 60), rng.uniform(1e-5, 4e-3, 60)
    assert_matches_lone_points(one_strip, frequency, width)
    assert_matches_lone_points(finline_filter, frequency, width, rng.uniform(2e-4, 5e-3, 60))


def test_flattened_grid_matches_lone_points():
    grid = np.meshgrid(np.linspace(30e9, 36e9, 7), np.linspace(1e-3, 3e-3, 5))
    assert_matches_lone_points(finline_filter, *(axis.ravel()[3:] for axis in grid))


def test_population_of_filters_matches_lone_points():
    errors = 1e-5 * np.random.default_rng(2).normal(size=(2, 400, 1))
    frequency = np.linspace(31e9, 36e9, 25)
    assert_matches_lone_points(finline_filter, frequency, 2.5e-3 + errors[0], 3.5e-3 + errors[1])


def test_sampled_strips_with_their_own_foil_match_lone_points():
    ranges = [(26e9, 40e9), (2e-4, 4e-3), (5e-5, 5e-4)]
    axes = (np.random.default_rng(i).uniform(*ends, 600) for i, ends in enumerate(ranges))
    assert_matches_lone_points(one_strip, *axes, within=1e-7)


@pytest.mark.parametrize(
    "kind", [{}, {"conductivity": 3e7}, {"housing_width": 6.8e-3, "step_distance": 2e-3}], ids=str
)
def test_population_with_its_own_guide_and_foil_matches_lone_points(kind):
    def solve(frequency, a, thickness, width):
        given = TWO_POLES | {"a": a, "thickness": thickness, "widths": [0.7e-3, width, 0.7e-3]}
        return insert_filter(**given, **kind, b=A / 2, frequency=frequency)

    errors = 5e-6 * np.random.default_rng(3).uniform(-1, 1, (3, 150, 1))
    axes = A + errors[0], 1e-4 + errors[1], 2.5e-3 + errors[2]
    assert_matches_lone_points(solve, np.linspace(32e9, 38e9, 40), *axes, within=1e-7)


def test_population_of_substrates_matches_lone_points():
    def solve(frequency, eps_r):
        return finline_filter(frequency, 2e-3, eps_r=eps_r)

    eps_r = np.linspace(2.18, 2.22, 30)[:, None]
    assert_matches_lone_points(solve, np.linspace(31e9, 36e9, 20), eps_r, within=1e-7)


def test_offsets_on_both_sides_of_the_middle_match_lone_points():
    def solve(offset):
        return strip(a=A, frequency=35e9, width=1e-3, thickness=1e-4, offset=offset)

    assert_matches_lone_points(solve, np.linspace(-1e-5, 1e-5, 41), within=1e-7)


@pytest.mark.parametrize("offset", [2e-5, 2e-4, 1e-3])
@pytest.mark.parametrize("share", [0.95, 1 - 1e-3, 1 - 1e-9])
def test_a_band_that_ends_under_the_te20_cut_off_matches_lone_points(offset, share):
    def solve(frequency):
        found = strip(a=A, frequency=frequency, width=[2e-4, 3e-3], thickness=1e-4, offset=offset)
        return np.stack([found.s11, found.s21], axis=-1)

    top = share * 299_792_458 / A
    frequency = np.append(np.linspace(26e9, top, 30), top * (1 - np.geomspace(1e-9, 1e-2, 30)))
    assert np.abs(solve(frequency[:, None]) - [*map(solve, frequency)]).max() < 1e-9


def test_sweep_through_pass_bands_deep_stop_bands_and_cutoffs_matches_lone_points():
    def solve(frequency):
        dimensions = {"widths": [2e-3, *[4e-3] * 5, 2e-3], "lengths": [3.7e-3] * 6}
        return insert_filter(a=A, frequency=frequency, thickness=1e-4, **dimensions)

    for band in [(21.1e9, 70e9), (34.5e9, 36.5e9)]:
        assert_matches_lone_points(solve, np.linspace(*band, 1500), within=1e-9, delay=1e-4)


def test_layers_and_walls_broadcast():
    frequency, eps_r, conductivity = np.ix_([30e9, 34e9], [2.2, 3.0], [1e7, 5.8e7])
    assert_matches_lone_points(finline_filter, frequency, 2e-3, 3.5e-3, eps_r, conductivity)


def test_a_two_dimensional_array_has_the_strips_on_its_first_axis():
    widths = np.outer(TWO_POLES["widths"], [1.0, 1.1])
    given = TWO_POLES | {"frequency": 35e9, "thickness": 1e-4}
    found = insert_filter(**given | {"widths": widths})
    assert found.s21[1] == pytest.approx(insert_filter(**given | {"widths": widths[:, 1]}).s21)


def test_no_points_give_empty_outputs():
    found = insert_filter(**TWO_POLES, frequency=np.empty((0, 3)), thickness=1e-4)
    assert {output.shape for output in found} == {(0, 3)}
