"""What benches and analysers do to a file is not blamed on the part, which has 8 um of etch."""

import json

import numpy as np
import pytest

from finwave import pipeline
from tests.commands import assert_refused, call

from .benches import (
    KA_BAND,
    adapter,
    behind,
    bench_trial,
    guide,
    noisy,
    read_foil,
    return_loss,
    save,
    solve,
    write_design,
)


@pytest.fixture
def device(tmp_path):
    return write_design(tmp_path, "two poles")


def measured(device, frequency=KA_BAND, **changes):
    s = solve(device, frequency, **{"etch": 8e-6, "conductivity": 3e7} | changes)
    return noisy(behind(s, *([guide(frequency, device, x)] for x in (0.015, 0.02))), 0.001)


def filled(s, column, value):
    return np.where(np.arange(2) == column, value, s)


# What is done to the S-matrices, and a word of the note that says so.
HABITS = {
    "gain error": (lambda s: s * 10 ** (np.array([[0, 0.1], [0.1, 0]]) / 20), None),
    "one path, -200 dB": (lambda s: filled(s, 1, 1e-10), "constant: S12, S22"),
    "one path, -inf dB": (lambda s: filled(s, 1, 0), "constant: S12, S22"),
    "reverse path, 0 dB": (lambda s: filled(s, 0, 1), "constant: S11, S21"),
    "magnitude only": (lambda s: np.abs(s) + 0j, "lacks phase"),
    "conjugate": (np.conj, "conjugate"),
    "S22 copied": (lambda s: s[:, [[0, 1], [1, 0]], 0], "S22, which is a copy of S11"),
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:divide by zero")
@pytest.mark.parametrize("habit", HABITS)
def test_an_analysers_habit_is_named_and_leaves_the_etch_as_it_is(tmp_path, device, habit):
    change, note = HABITS[habit]
    path = save(tmp_path / "m.s2p", KA_BAND, change(measured(device)), "db")
    found = pipeline.diagnose(tmp_path, path).record
    assert found["good_fit"] and not found["insert_errors"] and not found["dimension_errors"]
    assert abs(found["etch_um"] - 8) < 2 * found["etch_uncertainty_um"]
    assert found["correction"]["etch_um"] == pytest.approx(8, abs=0.3)
    assert note in found["notes"][0] if note else not found["notes"]
    if note is None:
        gains = found["calibration"]["tracking_db"]  # the leads take as much from both sums
        excess = gains["s21"] + gains["s12"] - gains["s11"] - gains["s22"]
        assert excess == pytest.approx(0.2, abs=0.01)
        assert found["conductivity_S_per_m"] == pytest.approx(3e7, rel=0.1)


def test_adapters_that_hide_the_etch_give_no_drawing(tmp_path, device):
    chain = [adapter(KA_BAND, 0.05), guide(KA_BAND, device, 0.02)]
    s = behind(solve(device, KA_BAND, etch=8e-6, conductivity=3e7), chain, chain)
    result = call("diagnose", tmp_path, save(tmp_path / "m.s2p", KA_BAND, noisy(s, 0.001)))
    assert result.returncode == 3 and "does not fix the errors" in result.stderr
    found = json.loads((tmp_path / "diagnosis.json").read_text())
    assert abs(found["etch_um"] - 8) < 2 * found["etch_uncertainty_um"]
    assert found["good_fit"] and not found["dimension_errors"]
    assert not (tmp_path / "corrected.dxf").exists()


def test_a_part_as_designed_keeps_its_drawing(tmp_path, device):
    found = pipeline.diagnose(tmp_path, save(tmp_path / "m.s2p", KA_BAND, measured(device, etch=0)))
    assert not found.record["correction"]["changed"]
    assert read_foil(tmp_path / "corrected.dxf")["widths"] == pytest.approx(device.widths)
    shown = found._repr_html_()
    assert "unchanged" in shown and "<td>Etch</td>" in shown and "data:image/png" in shown


def test_a_second_round_starts_from_the_corrected_drawing(tmp_path, device):
    """The housing is 20 um wide, and the etch drifts from 8 to 13 um between the two foils."""
    pipeline.diagnose(tmp_path, save(tmp_path / "1.s2p", KA_BAND, measured(device, a=7.13e-3)))
    drawing, process = tmp_path / "corrected.dxf", {"a": 7.13e-3, "etch": 13e-6}
    first = drawing.read_bytes()
    second = save(tmp_path / "2.s2p", KA_BAND, measured(device, **process, **read_foil(drawing)))
    refused = call("diagnose", tmp_path, second, "--drawing", drawing, "-o", tmp_path)
    assert_refused(refused, "would be replaced")
    assert call("diagnose", tmp_path, second, "--drawing", drawing).returncode == 0
    found = json.loads((tmp_path / "next_round/diagnosis.json").read_text())
    assert found["etch_um"] == pytest.approx(13, abs=0.5) and drawing.read_bytes() == first
    third = read_foil(tmp_path / "next_round/corrected.dxf")
    assert return_loss(device, 34.7e9, 35.7e9, **process, **third) > 19.4  # as specified


def test_a_drawing_that_no_diagnosis_wrote_is_refused(tmp_path, device):
    path = save(tmp_path / "m.s2p", KA_BAND, measured(device))
    assert_refused(call("diagnose", tmp_path, path, "--drawing", path), "corrected.dxf")


def test_decibels_that_are_labelled_as_magnitudes_are_refused(tmp_path, device):
    path = save(tmp_path / "m.s2p", KA_BAND, measured(device), "db")
    path.write_text(path.read_text().replace(" DB ", " MA "))
    assert_refused(call("diagnose", tmp_path, path), "option line")


@pytest.mark.slow
def test_random_benches_get_honest_figures_and_no_worse_drawing(tmp_path):
    """A tenth of the benches that ``make accuracy`` tries."""
    trials = [
        bench_trial(tmp_path, name, n) for name in ("two poles", "four poles") for n in range(5)
    ]
    miss, deviation, is_invented, gain = np.transpose(trials)
    assert np.mean(np.abs(miss) < 2 * deviation) >= 0.9 and np.median(deviation) < 1.5
    assert not is_invented.any() and gain.min() >= 0 and np.mean(gain > 0) >= 0.7
