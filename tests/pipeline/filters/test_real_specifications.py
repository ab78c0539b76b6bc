"""Temperature, real metals, delay, power, and the spellings of data sheets."""

import json

import numpy as np
import pytest
import xarray as xr

from finwave.pipeline import design, estimate_yield
from finwave.pipeline.filters import Geometry, verify
from finwave.solvers import InputError, filter_field, insert_filter
from finwave.solvers.core.materials import metal

from .brute_force import loss
from .specs import example, tables

pytestmark = pytest.mark.filterwarnings("ignore::finwave.solvers.ValidityWarning")

RANGE = {"temperature": {"min": "-40 degC", "max": "85 degC"}}
BAND = np.linspace(27.5e9, 28.35e9, 401)


@pytest.fixture(scope="module")
def outdoor(tmp_path_factory):
    folder = tmp_path_factory.mktemp("outdoor")
    result = design(tables("filters/outdoor", tolerance={"samples": 300}), folder)
    return result, folder, json.loads((folder / "design.json").read_text())


def as_built_at(celsius, geometry, errors=(0, 0)):
    """The solver's arguments, with every length scaled and each metal's resistivity changed."""
    rise = celsius - 20
    scale = 1 + metal("6061").expansion * rise
    foil, walls = (
        each.conductivity / (1 + each.resistivity_coefficient * rise)
        for each in (metal("copper"), metal("silver"))
    )
    widths, lengths = (
        list(scale * (np.array(sizes)[:, None, None] + error))
        for sizes, error in zip((geometry.widths, geometry.lengths), errors, strict=True)
    )
    guide = {"a": scale * 7.112e-3, "b": scale * 3.556e-3, "thickness": scale * 1e-4}
    return guide | {
        "widths": widths,
        "lengths": lengths,
        "conductivity": foil,
        "wall_conductivity": walls,
    }


@pytest.mark.slow
def test_every_figure_is_the_worst_over_the_temperature_range(outdoor):
    result, _, record = outdoor
    parts = {celsius: as_built_at(celsius, result.geometry) for celsius in (-40, 20, 85)}
    inside = [insert_filter(**part, frequency=BAND) for part in parts.values()]
    below = [insert_filter(**part, frequency=26.6e9).s21 for part in parts.values()]
    power = [
        (3e6 * 293.15 / (273.15 + celsius) / filter_field(**part, frequency=BAND[::20]).peak_field)
        ** 2
        for celsius, part in parts.items()
    ]
    assert result.meets_spec
    assert record["return_loss_db"] == pytest.approx(loss([x.s11 for x in inside]).min(), abs=0.01)
    assert record["insertion_loss_db"] == pytest.approx(
        loss([x.s21 for x in inside]).max(), abs=1e-3
    )
    assert record["attenuation_db"] == pytest.approx([loss(below).min()], abs=0.01)
    spread = max(np.ptp(x.group_delay) for x in inside)
    assert record["delay_variation_ns"] == pytest.approx(1e9 * spread, rel=1e-3)
    assert record["breakdown_power_w"] == pytest.approx(np.min(power), rel=0.02)


@pytest.mark.slow
def test_the_drift_is_how_far_the_half_power_band_moves(outdoor):
    result, _, record = outdoor
    frequency = np.linspace(26.5e9, 29.5e9, 3001)

    def edges(celsius):
        passed = loss(
            insert_filter(**as_built_at(celsius, result.geometry), frequency=frequency).s21
        )
        return frequency[passed.ravel() < passed.min() + 3][[0, -1]]

    assert record["passband_3db_ghz"] == pytest.approx(edges(20) / 1e9, abs=2e-3)
    assert record["drift_mhz_per_k"] == pytest.approx(
        (edges(85) - edges(-40)).mean() / 125e6, rel=0.03
    )


@pytest.mark.slow
def test_a_part_counts_in_the_yield_only_if_it_passes_hot_and_cold(outdoor, tmp_path):
    result, folder, _ = outdoor
    found, geometry = estimate_yield(folder, "25 um", tmp_path, samples=200), result.geometry
    stored = xr.open_zarr(tmp_path / "yield.zarr")
    errors = [
        np.array([stored[f"{key}.{n}"].values - size for n, size in enumerate(sizes)])[..., None]
        for key, sizes in (("widths", geometry.widths), ("lengths", geometry.lengths))
    ]
    matched = {}
    for celsius in (-40, 20, 85):
        s = insert_filter(**as_built_at(celsius, geometry, errors), frequency=BAND[::5])
        matched[celsius] = np.abs([s.s11, s.s22]).max(axis=(0, 2)) <= 0.4 / 2.4
    both = np.mean(matched[-40] & matched[85])
    assert found.record["limits"][0]["yield"] == pytest.approx(both, abs=0.011)
    assert both < np.mean(matched[20]) - 0.02


def test_a_spike_that_drifts_through_a_spot_frequency_is_found():
    plain = example("ka_filter")
    cavity = (6e-3, 6e-3), (4.2e-3,)
    frequency = np.linspace(30e9, 34e9, 40001)
    resonance = frequency[
        np.abs(Geometry(plain.sections[0], *cavity).respond(frequency).s21).argmax()
    ]
    stop = [{"frequency": resonance, "attenuation": "3 dB"}]
    spec = example("ka_filter", stopband=stop, housing={"expansion": "23 ppm/K"}, environment=RANGE)
    part = Geometry(spec.sections[0], *cavity)
    assert all(loss(part.at(end).respond(resonance).s21) > 3 for end in spec.temperatures)
    assert verify(spec, part).limits[1].achieved < 0.1


@pytest.mark.parametrize(("key", "factor"), [("delay_variation", 0.8), ("power", 1.1)])
def test_a_limit_on_delay_or_power_changes_the_design_until_it_holds(key, factor):
    def figure(result):
        arguments = result.geometry.arguments | {"frequency": np.linspace(34.7e9, 35.7e9, 41)}
        if key == "power":
            return (3e6 / filter_field(**arguments).peak_field.max()) ** 2
        return np.ptp(insert_filter(**arguments).group_delay)

    asked = factor * figure(design(tables("ka_filter", design={"order": 3})))
    result = design(tables("ka_filter", design={"order": 3}, passband={key: asked}))
    assert result.meets_spec
    assert figure(result) >= asked if key == "power" else figure(result) <= asked


def stop(**keys):
    return {"stopband": [keys | {"attenuation": "-15 dBc"}]}


@pytest.mark.parametrize("vswr", [1.5, "1.5:1", "1.5 : 1"])
def test_a_vswr_is_the_return_loss_of_its_reflection(vswr):
    spec = example("ka_filter", passband={"ripple": None, "vswr": vswr})
    assert spec.passband.required == pytest.approx(loss(0.2))


@pytest.mark.parametrize("start", [{"start": "DC"}, {"start": "0 GHz"}, {"start": "10 GHz"}, {}])
def test_a_stop_band_from_dc_is_checked_from_just_above_the_cutoff(start):
    spec = example("ka_filter", **stop(stop="33 GHz", **start))
    (band,) = spec.stopbands
    assert (band.start, band.stop, band.required) == (1.02 * spec.cutoff, 33e9, 15)


def test_a_stop_band_with_no_end_runs_to_the_top_of_the_guides_band_and_says_so():
    spec = example("ka_filter", **stop(start="38 GHz"))
    assert spec.stopbands[0].stop == pytest.approx(40e9, rel=0.005)
    assert "has no end" in spec.remarks[0]


def test_housing_and_foil_may_be_of_different_metals():
    (section,) = example(
        "ka_filter", housing={"material": "6061"}, insert={"material": "BeCu"}
    ).sections
    assert metal(section.wall_conductivity) == metal("Al 6061-T6")
    assert metal(section.conductivity) == metal("beryllium copper")
    assert section.expansion == pytest.approx(23.6e-6, rel=0.03)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"environment": RANGE}, "needs the housing's expansion"),
        ({"environment": RANGE, "housing": {"material": "silver plate"}}, "expansion"),
        ({"environment": {"temperature": "4 K"}, "housing": {"material": "Cu"}}, "-100 degC"),
        ({"housing": {"expansion": 23}}, "200 ppm/K"),
        ({"housing": {"material": "aluminim"}}, "housing.material .* did you mean"),
        ({"housing": {"width": "4 mm"}}, "cut off"),
        ({"housing": {"step_distance": "1 mm"}}, "needs a width"),
        ({"passband": {"ripple": None, "vswr": 1}}, "passband.vswr"),
        ({"passband": {"power": "20 dB"}}, "passband.power"),
        ({"design": {"margin": "-1 dB"}}, "design.margin"),
        (stop(start="30 GHz"), "inside the pass band"),
        (stop(start="45 GHz"), "give a stop"),
        (stop(stop="20 GHz"), "cut-off"),
        (stop(frequency="33 GHz", channel="low"), "for a diplexer"),
    ],
)
def test_a_mistake_in_the_new_keys_is_refused_by_name(changes, words):
    with pytest.raises(InputError, match=words):
        example("ka_filter", **changes)
