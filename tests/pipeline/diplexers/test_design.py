"""What ``design`` makes of two channels."""

import json
from dataclasses import replace

import ezdxf
import numpy as np
import pytest
import skrf
import tomli_w
from matplotlib.path import Path as Polygon

from finwave.pipeline import design, estimate_yield, export, sweep
from finwave.pipeline.filters import load_design, read_specification
from finwave.solvers import InputError, diplexer, waveguide
from tests.commands import assert_refused, call
from tests.pipeline.filters.brute_force import assert_tolerance_is_right_to_a_tenth, loss
from tests.pipeline.filters.specs import designed
from tests.solvers.junctions.finite_elements import diplexer_matrix

pytestmark = pytest.mark.filterwarnings("ignore::finwave.solvers.ValidityWarning")

LOW = {"start": "31 GHz", "stop": "31.6 GHz", "return_loss": "18 dB", "rejection": "28 dB"}
HIGH = LOW | {"start": "34 GHz", "stop": "34.6 GHz"}
SMALL = {"waveguide": "WR-28", "insert": {"thickness": "0.1 mm"}, "channel": [HIGH, LOW]}


def run_on(folder, data):
    (folder / "spec.toml").write_text(tomli_w.dumps(data))
    return call("design", folder / "spec.toml", "-o", folder / "out"), folder / "out"


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    asked = SMALL | {
        "housing": {"material": "aluminium"},
        "insert": {"thickness": "0.1 mm", "material": "copper", "etch": "10 um"},
        "channel": [HIGH | {"insertion_loss": "0.6 dB", "power": "50 W", "name": "TX"}, LOW],
        "stopband": [{"frequency": "38 GHz", "attenuation": "20 dB", "channel": "tx"}],
        "environment": {"temperature": {"min": "0 degC", "max": "50 degC"}},
        "tolerance": {"dimensions": "10 um", "samples": 100},
    }
    result, folder = run_on(tmp_path_factory.mktemp("diplexer"), asked)
    assert result.returncode == 0, result.stderr
    return folder, json.loads((folder / "design.json").read_text())


def assert_holds(spec, matrix_at):
    for limit in spec.limits:
        s = matrix_at(limit)
        level = loss(s[:, 0, 0] if limit.kind == "return_loss" else s[:, limit.ports[0] - 1, 0])
        assert level.min() >= limit.required


@pytest.mark.parametrize(("name", "most_poles"), [("e_band", 13), ("k_band", 12)])
@pytest.mark.slow
def test_finite_elements_confirm_the_example(name, most_poles):
    result = designed(f"diplexers/{name}")
    device = result.geometry
    assert result.meets_spec and device.order <= most_poles

    def at_worst_points(limit):
        frequency = np.linspace(limit.start, limit.stop, 601)
        row = 0 if limit.kind == "return_loss" else limit.ports[0] - 1
        size = np.pad(np.abs(device.respond(frequency).matrix[:, row, 0]), 1)
        peaks = frequency[(size[1:-1] > size[:-2]) & (size[1:-1] > size[2:])]
        return diplexer_matrix(**device.arguments, frequency=peaks)

    assert_holds(result.spec, at_worst_points)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.slow
def test_a_feasible_diplexer_is_met(seed):
    random = np.random.default_rng(seed)
    name = ["WR-137", "WR-90", "WR-42", "WR-28", "WR-15"][seed % 5]
    a, share = waveguide(name).a, np.geomspace(0.01, 0.07, 10)[seed]
    centre = random.uniform(1.4 + share, 1.75 - 2 * share) * 299792458 / (2 * a)
    apart = share * centre * random.uniform(1, 1.3)
    channels = [
        {
            "centre": centre + side * apart,
            "bandwidth": share * centre,
            "return_loss": 18,
            "rejection": 25,
        }
        for side in (-1, 1)
    ]
    foil = {"thickness": a / 150, "min_width": a / 150}
    result = design({"waveguide": name, "insert": foil, "channel": channels})
    assert result.meets_spec
    assert_holds(
        result.spec, lambda x: result.geometry.respond(np.linspace(x.start, x.stop, 301)).matrix
    )


@pytest.mark.slow
def test_nine_diplexers_in_ten_pass_at_the_tolerance_stated():
    result = design(SMALL | {"junction": {"kind": "T"}})
    assert result.geometry.junction == "tee"
    assert_tolerance_is_right_to_a_tenth(result, count=1200, points=31)


@pytest.mark.slow
def test_the_record_gives_the_three_port_of_the_touchstone_file(made, tmp_path):
    folder, record = made
    arguments = {"a": 7.112e-3, "b": 3.556e-3, "thickness": 1e-4, "junction": record["junction"]}
    for side, channel in zip(("low", "high"), record["channels"], strict=True):
        assert channel["order"] == len(channel["lengths_mm"])
        for key in ("distance", "widths", "lengths"):
            arguments[f"{side}_{key}"] = (1e-3 * np.array(channel[f"{key}_mm"])).tolist()
    network = skrf.Network(folder / "filter.s3p")
    metals = {"conductivity": "copper", "wall_conductivity": "aluminium"}
    expected = diplexer(**arguments, **metals, frequency=network.f)
    for name, s in expected._asdict().items():
        np.testing.assert_allclose(network.s[:, int(name[1]) - 1, int(name[2]) - 1], s, atol=1e-6)
    assert record["topology"] == "diplexer" and loss(network["31.3ghz"].s[0, 1, 0]) < 1
    again = skrf.Network(export(sweep(folder / "filter.toml"), tmp_path / "again.s3p"))
    np.testing.assert_allclose(again.s, network.s, atol=1e-6)
    with pytest.raises(InputError, match="3-port"):
        export(folder / "response.zarr", tmp_path / "again.s2p")


@pytest.mark.slow
def test_a_diplexer_has_all_that_a_filter_has(made):
    folder, record = made
    assert record["tolerance_um"] > 0 and record["yield_after"] >= record["yield_before"]
    assert record["drift_mhz_per_k"] < 0 and record["synthesis"]["miss"] < 5e-3
    assert [x["s_parameters"] for x in record["limits"] if x["start_ghz"] == 38] == [["s31"]]
    assert estimate_yield(folder).value == pytest.approx(record["yield_after"], abs=0.25)
    assert "Isolation between" in (folder / "report.html").read_text("utf-8")


@pytest.mark.parametrize("junction", ["tee", "wye"])
@pytest.mark.slow
def test_the_foil_leaves_each_arm_its_strips_and_the_junction_clear(made, junction):
    device = replace(load_design(made[0])[1], junction=junction)
    profile = device.drawing.profile()
    (outline,), windows = ([Polygon(p[:, :2]) for p in profile[x]] for x in ("OUTLINE", "WINDOWS"))
    b, degrees = 3.556e-3, {"tee": 90, "wye": 120}[junction]
    plane = {"tee": b / 2, "wye": b / (2 * np.sqrt(3))}[junction]
    along = np.arange(0, 0.06, 1e-6) + 0.5e-6
    for angle, channel in ((0, None), (degrees, device.low), (-degrees, device.high)):
        for across in (-0.499 * b, 0.499 * b):
            z = (along[along > plane] + 1j * across) * np.exp(1j * np.radians(angle))
            points = np.column_stack([z.real, z.imag])
            metal = outline.contains_points(points) & ~np.any(
                [w.contains_points(points) for w in windows], axis=0
            )
            runs = np.diff(np.flatnonzero(np.diff(metal)), prepend=-1) * 1e-6
            if channel is None:
                assert not metal.any()
                continue
            assert runs[0] == pytest.approx(channel.distance, abs=1.5e-6)
            assert runs[1::2] == pytest.approx(channel.widths, abs=1.5e-6)
            assert runs[2::2] == pytest.approx(channel.lengths, abs=1.5e-6)
    drawn = ezdxf.readfile(made[0] / "insert.dxf").query("LWPOLYLINE")
    assert len(drawn) == 1 + device.order and all(line.closed for line in drawn)


@pytest.mark.slow
def test_a_diplexer_that_cannot_be_met_exits_3_with_its_cause_and_what_would_help(tmp_path):
    result, folder = run_on(tmp_path, SMALL | {"design": {"order": 1}, "junction": {"kind": "wye"}})
    record = json.loads((folder / "design.json").read_text())
    assert result.returncode == 3 and not record["meets_spec"]
    assert any("order is fixed at 1" in cause for cause in record["limited_by"])
    assert record["remedies"][0].startswith("Leaving the order free meets it")


def test_overlapping_channels_are_bad_input(tmp_path):
    result, folder = run_on(tmp_path, SMALL | {"channel": [LOW, HIGH | {"start": "31.5 GHz"}]})
    assert_refused(result, "channels overlap")
    assert not folder.exists()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"channel": [LOW]}, "two .* this has 1"),
        ({"passband": LOW | {"rejection": None}}, "rejection"),
        ({"channel": [LOW, HIGH | {"rejection": None}]}, "nothing sets the order"),
        ({"stopband": [{"frequency": "34.2 GHz", "attenuation": 40}]}, "name the channel"),
        ({"stopband": [{"frequency": "38 GHz", "attenuation": 40, "channel": "hi"}]}, '"high"'),
        ({"junction": {"kind": "cross"}}, "junction.kind"),
        ({"insert": {"thickness": "0.1 mm", "offset": "0.1 mm"}}, "one centred foil"),
        ({"iris": {"thickness": "1 mm"}}, "one centred foil"),
        ({"housing": {"width": "6 mm"}}, "one centred foil"),
    ],
)
def test_a_mistaken_diplexer_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        read_specification(SMALL | changes)
