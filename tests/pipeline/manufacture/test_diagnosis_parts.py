"""Irises, stepped housings, finlines and diplexers are diagnosed as plain inserts are."""

import json

import ezdxf
import numpy as np
import pytest

from finwave import pipeline
from tests.commands import assert_refused, call

from .benches import (
    KA_BAND,
    adapter,
    behind,
    guide,
    noisy,
    read_foil,
    return_loss,
    save,
    solve,
    write_design,
)

K_BAND = np.linspace(21.4e9, 24.2e9, 141)


def measure(path, device, frequency, **changes):
    """The part behind unequal leads and adapters of 35 dB, with 0.1 dB of gain and noise."""
    chains = [
        [guide(frequency, device, 0.02 + 0.01 * port), adapter(frequency, 0.018 * 1j**port)]
        for port in range(device.ports)
    ]
    s = behind(solve(device, frequency, conductivity=3e7, **changes), *chains)
    return save(path, frequency, noisy(1.012 * s, 0.001))


def milled(a, thickness, apertures, lengths, wear):
    """A worn cutter leaves ``wear`` of metal on every wall."""
    return {
        "a": a - 2 * wear,
        "thickness": thickness + 2 * wear,
        "apertures": list(np.subtract(apertures, 2 * wear)),
        "lengths": list(np.subtract(lengths, 2 * wear)),
    }


@pytest.mark.slow
@pytest.mark.parametrize("wider", [0, 30e-6])
def test_cutter_wear_is_recovered_and_the_next_pocket_allows_for_it(tmp_path, wider):
    device = write_design(tmp_path, "irises")
    worn = milled(7.112e-3 + wider, 0.5e-3, device.widths, device.lengths, 12e-6)
    result = call("diagnose", tmp_path, measure(tmp_path / "m.s2p", device, KA_BAND, **worn))
    assert result.returncode == 0 and "Cutter wear" in result.stdout
    found = json.loads((tmp_path / "diagnosis.json").read_text())
    assert abs(found["cutter_wear_um"] - 12) < 3 * found["cutter_wear_uncertainty_um"] < 1.5
    assert found["etch_um"] == -found["cutter_wear_um"]
    assert found["guide_width_mm"] == pytest.approx(1e3 * worn["a"], abs=2e-3)

    (pocket,) = ezdxf.readfile(tmp_path / "corrected.dxf").modelspace().query("*[layer=='POCKET']")
    x, y = np.array([point for point in pocket.vertices() if point[1] > 0]).T * 1e-3
    is_tip = y < y.max() - 0.7e-3
    faces = np.diff(x[is_tip])
    again = milled(2 * y.max() + wider, faces[0], 2 * y[is_tip][::2], faces[1::2], 12e-6)
    assert return_loss(device, 34.7e9, 35.7e9, **worn) < 18
    assert return_loss(device, 34.7e9, 35.7e9, **again) > 22  # as designed, 22.5 dB


def test_a_stepped_housing_that_is_too_wide_is_found_and_kept(tmp_path):
    device = write_design(tmp_path, "stepped")
    process = {"etch": 6e-6, "housing_width": 6.02e-3}
    found = pipeline.diagnose(tmp_path, measure(tmp_path / "m.s2p", device, KA_BAND, **process))
    assert found.record["etch_um"] == pytest.approx(6, abs=1)
    assert found.record["as_built"]["housing_width_mm"] == pytest.approx(6.02, abs=1e-3)
    drawn = read_foil(tmp_path / "corrected.dxf")
    assert return_loss(device, 34.7e9, 35.7e9, **process) < 18
    assert return_loss(device, 34.7e9, 35.7e9, **process, **drawn) > 22  # as designed, 23.1 dB


def test_a_substrate_of_another_permittivity_is_found(tmp_path):
    device = write_design(tmp_path, "finline")
    layers = [
        layer if layer.get("metal") else layer | {"eps_r": 1.04 * layer["eps_r"]}
        for layer in device.section.stack
    ]
    frequency = np.linspace(31e9, 35e9, 101)
    path = measure(tmp_path / "m.s2p", device, frequency, layers=layers, etch=5e-6)
    found = pipeline.diagnose(tmp_path, path).record
    assert found["insert_errors"]["permittivity_percent"]["error"] == pytest.approx(4, abs=0.5)
    assert found["etch_um"] == pytest.approx(10 + 5, abs=1)  # its drawing makes up for 10 um
    assert found["correction"]["meets_spec"]


@pytest.mark.slow
@pytest.mark.parametrize(("wider", "order"), [(0, [0, 1, 2]), (20e-6, [2, 0, 1])])
def test_a_diplexer_is_diagnosed_whichever_way_its_ports_are_numbered(tmp_path, wider, order):
    device = write_design(tmp_path, "diplexer")
    a = device.section.a + wider
    s = solve(device, K_BAND, a=a, etch=9e-6, conductivity=3e7)
    s = behind(s, *([guide(K_BAND, device, x), adapter(K_BAND, 0.02j)] for x in (0.03, 0.01, 0.05)))
    s[:, 1, 2] = s[:, 2, 1] = 0  # few measure the isolation
    path = save(tmp_path / "m.s3p", K_BAND, noisy(s, 0.001)[:, order][:, :, order], "db")
    found = pipeline.diagnose(tmp_path, path).record
    assert abs(found["etch_um"] - 9) < 3 * found["etch_uncertainty_um"] < 1
    assert found["port_lengths_mm"] == pytest.approx([30, 10, 50], abs=0.5)
    assert (tmp_path / "corrected.dxf").exists() and found["correction"]["meets_spec"]
    assert found["correction"]["etch_um"] == pytest.approx(9, abs=0.3)
    finished = {
        f"{side}_{key}": np.multiply(channel[f"{key}_mm"], 1e-3)
        for side, channel in zip(("low", "high"), found["correction"]["channels"], strict=True)
        for key in ("distance", "widths", "lengths")
    }
    for band in ((22e9, 22.6e9), (23e9, 23.6e9)):
        assert return_loss(device, *band, a=a, **finished) > 20


def test_a_diplexer_needs_all_three_ports(tmp_path):
    s = solve(write_design(tmp_path, "diplexer"), K_BAND)
    path = save(tmp_path / "m.s2p", K_BAND, s[:, :2, :2])
    assert_refused(call("diagnose", tmp_path, path), "2-port", ".s3p")
