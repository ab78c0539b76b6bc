"""Real lines, against reference values and against plain scans of the same solver."""

import tomllib

import numpy as np
import pytest

from finwave.pipeline import optimize
from finwave.solvers import finline, insert_filter, microshield
from tests.commands import ROOT


def example(name, **study):
    job = tomllib.loads((ROOT / "examples" / "optimize" / f"{name}.toml").read_text())
    return job | {"study": job["study"] | study}


def test_a_microshield_line_comes_out_at_50_ohm():
    found = optimize(example("microshield_50_ohm", trials=24))
    line = microshield(
        strip_width=500e-6,
        cavity_width=1.2e-3,
        cavity_depth=350e-6,
        wall_angle=np.radians(35.26),
        metal_thickness=2e-6,
        membrane_thickness=1.5e-6,
        eps_membrane=4.5,
        **found.parameters,
    )
    assert found.goals_met
    assert line.impedance == pytest.approx(50, rel=1e-9)


def test_the_impedance_of_a_reference_finline_gives_back_its_slot():
    """Finite elements give 224.196 ohm, within 2e-4, for 0.5 mm ("uni wr28 w0.5")."""
    job = example("finline_slot", trials=12)
    layers = [{"thickness": "0.254 mm", "eps_r": 2.22}, {"fins": True}]
    job["parameters"] |= {"frequency": "35 GHz", "layers": layers}
    del job["parameters"]["conductivity"], job["parameters"]["roughness"]
    del job["sweep"], job["vary"]["slot"]["step"]
    found = optimize(job | {"goal": [{"output": "impedance", "equals": "224.196 ohm"}]})
    assert found.parameters["slot"] == pytest.approx(0.5e-3, rel=6e-4)  # Z goes as slot ** 0.4


@pytest.mark.slow
def test_no_ferrite_phase_shifter_in_a_scan_is_flatter_than_the_one_found():
    job = example("ferrite_phase_shifter", trials=12)
    job["sweep"]["frequency"]["points"] = 3
    del job["vary"]["backing.thickness"]
    found = optimize(job)

    ferrite = {"saturation": 0.5, "bias": 500 * 250 / np.pi}
    layer = {"thickness": 0.25e-3, "eps_r": 12.5}
    slots = np.append(np.linspace(0.2e-3, 2e-3, 19), found.parameters["slot"])
    phase = finline(
        a=7.112e-3,
        b=3.556e-3,
        frequency=np.array([33e9, 35e9, 37e9]),
        layers=[layer, layer | ferrite, {"fins": True, "thickness": 5e-6}],
        conductivity="gold",
        offset=-0.25e-3,
        slot=slots[:, None],
    ).differential_phase
    spread = np.ptp(phase, axis=1) / abs(phase.mean(axis=1))
    is_enough = abs(phase).min(axis=1) >= np.radians(3000)
    assert found.goals_met
    assert is_enough[-1]
    assert spread[-1] == pytest.approx(found.goals[0]["achieved"], rel=1e-6)
    assert spread[-1] <= spread[is_enough].min() + 1e-9 < 0.9 * spread.max()


def test_a_filter_is_tuned_into_its_mask_in_decibels():
    found = optimize(example("filter_tuning", trials=24))
    sizes = list(found.parameters.values())
    frequency = np.append(33e9, np.linspace(34.7e9, 35.7e9, 51))
    response = insert_filter(
        a=7.112e-3, thickness=0.3e-3, frequency=frequency, widths=sizes[:3], lengths=sizes[3:]
    )
    assert abs(response.s11[1:]).max() < 10 ** (-20 / 20)
    assert abs(response.s21[0]) < 10 ** (-12 / 20)
