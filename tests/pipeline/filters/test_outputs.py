"""What ``finwave design`` writes."""

import json
import shutil
from unittest import mock

import ezdxf
import numpy as np
import optuna
import pytest
import skrf
import tomli_w
import xarray as xr
from optuna.storages.journal import JournalFileBackend

from finwave.pipeline import design, sweep
from finwave.pipeline.filters import load_design
from finwave.solvers import InputError, insert_filter
from tests.commands import assert_refused, call, imported_by

from .specs import EXAMPLES, designed, tables

FILES = {
    "design.json",
    "filter.toml",
    "response.zarr",
    "filter.s2p",
    "insert.dxf",
    "report.html",
    "study.log",
}
TITLE = "<script>x</script>\n# GHz 滤波器"


def run_on(folder, data):
    (folder / "spec.toml").write_text(tomli_w.dumps(data), encoding="utf-8")
    result = call("design", folder / "spec.toml", "-o", folder / "out")
    return result, folder / "out", json.loads((folder / "out" / "design.json").read_text())


@pytest.fixture(scope="module")
def met(tmp_path_factory):
    data = tables("ka_filter", title=TITLE, insert={"etch": "15 um"})
    return run_on(tmp_path_factory.mktemp("met"), data)


@pytest.fixture(scope="module")
def unmet(tmp_path_factory):
    return run_on(tmp_path_factory.mktemp("unmet"), tables("filters/cannot_be_met"))


def studies(folder):
    storage = optuna.storages.JournalStorage(JournalFileBackend(str(folder / "study.log")))
    return {s.study_name: s.n_trials for s in optuna.get_all_study_summaries(storage)}


def test_the_command_does_not_wait_for_libraries_that_a_design_does_not_use(tmp_path):
    imported = imported_by("design", EXAMPLES / "ka_filter.toml", "-o", tmp_path)
    assert "optuna" in imported and not imported & {"dask", "pandas", "pint", "xarray"}


def test_a_met_specification_exits_0_with_every_file_and_a_table(met):
    result, folder, record = met
    assert result.returncode == 0
    assert {path.name for path in folder.iterdir()} == FILES
    assert (record["order"], record["thickness_mm"], record["meets_spec"]) == (2, 0.3, True)
    assert all(str(size) in result.stdout for size in record["widths_mm"] + record["lengths_mm"])


def test_the_store_and_touchstone_file_hold_the_response_of_the_dimensions_written(met):
    _, folder, record = met
    network, store = skrf.Network(folder / "filter.s2p"), xr.open_zarr(folder / "response.zarr")
    sizes = {key: [1e-3 * x for x in record[f"{key}_mm"]] for key in ("widths", "lengths")}
    expected = insert_filter(a=7.11e-3, thickness=0.3e-3, frequency=network.f, **sizes)
    np.testing.assert_allclose(network.s[:, 0, 0], expected.s11, atol=1e-7)
    np.testing.assert_allclose(store.s21, expected.s21, atol=1e-7)
    worst = abs(store.s11.sel(frequency=slice(34.7e9, 35.7e9))).values.max()
    assert -20 * np.log10(worst) == pytest.approx(record["return_loss_db"], abs=0.01)
    at_33 = abs(store.s21.sel(frequency=33e9).values)
    assert [-20 * np.log10(at_33)] == pytest.approx(record["attenuation_db"])


def test_the_job_that_is_written_sweeps_to_the_same_store(met, tmp_path):
    again = sweep(met[1] / "filter.toml", tmp_path / "again.zarr")
    xr.testing.assert_allclose(again.s21, xr.open_zarr(met[1] / "response.zarr").s21, atol=1e-8)


def test_etch_changes_the_drawing_and_not_the_dimensions(met):
    _, folder, record = met
    assert record["lengths_mm"] == pytest.approx(
        1e3 * np.array(designed("ka_filter").geometry.lengths)
    )
    windows = ezdxf.readfile(folder / "insert.dxf").query("LWPOLYLINE[layer=='WINDOWS']")
    drawn = [np.ptp([x for x, _ in window.vertices()]) for window in windows]
    assert drawn == pytest.approx([length - 2 * 0.015 for length in record["lengths_mm"]])


def test_a_title_stays_text(met):
    _, folder, record = met
    assert record["title"] == TITLE
    assert "<script>x" not in (folder / "report.html").read_text(encoding="utf-8")


def test_design_json_alone_gives_the_design_back(met, tmp_path):
    shutil.copy(met[1] / "design.json", tmp_path)
    spec, geometry = load_design(tmp_path)
    assert geometry == designed("ka_filter").geometry
    assert (spec.limits, spec.etch) == (designed("ka_filter").spec.limits, 15e-6)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"finwave_format": 2}, "newer"),
        ({"widths_mm": [1.0]}, "one more"),
        ({"lengths_mm": "long"}, "damaged"),
        ({"foil": 3}, "damaged"),
    ],
)
def test_a_record_that_cannot_be_read_is_refused(met, tmp_path, change, words):
    (tmp_path / "design.json").write_text(json.dumps(met[2] | change))
    with pytest.raises(InputError, match=words):
        load_design(tmp_path)


def test_an_unmet_specification_exits_3_with_the_best_design_and_its_cause(unmet):
    result, folder, record = unmet
    assert result.returncode == 3
    assert {path.name for path in folder.iterdir()} == FILES
    assert record["meets_spec"] is False
    assert record["return_loss_db"] > 12.2  # the best that a separate search has found
    assert min(record["widths_mm"]) == 0.1
    for text in (result.stdout, (folder / "report.html").read_text(encoding="utf-8")):
        assert "min_width = 0.1 mm" in text
        assert "foil of 0.1 mm" in text


def test_the_foil_advised_meets_the_specification_at_the_order_stated(unmet):
    assert unmet[2]["remedies"][0].endswith(f"order {designed('filters/k_band').geometry.order}.")


def test_optuna_reads_the_studies_of_widths_and_of_a_limit_that_binds(met, unmet):
    assert studies(met[1])["0.3 mm foil, order 2: cell 1"] >= 160
    assert "dimensions, foil and order" not in studies(met[1])
    assert studies(unmet[1])["dimensions, foil and order"] > 60


@pytest.mark.slow
def test_a_seed_gives_the_same_design_here_and_on_workers():
    data = tables("filters/foil_choice", design={"seed": 7})
    assert design(data).geometry == design(data, workers=1).geometry


def test_an_interrupted_run_leaves_the_earlier_outputs_as_they_were(met, tmp_path):
    folder = shutil.copytree(met[1], tmp_path / "out")

    def contents():
        return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}

    before = contents()
    interrupt = mock.patch(
        "finwave.pipeline.devices.outputs.files.write_dxf", side_effect=KeyboardInterrupt
    )
    with interrupt, pytest.raises(KeyboardInterrupt):
        design(tables("ka_filter", design={"order": 3}), folder)
    assert contents() == before


def test_an_output_that_would_replace_something_else_is_refused_before_the_work(tmp_path):
    spec = shutil.copy(EXAMPLES / "ka_filter.toml", tmp_path / "filter.toml")
    assert_refused(call("design", spec, "-o", tmp_path), "would be replaced")
    assert_refused(call("design", spec, "-o", spec), "cannot be a folder")
    (tmp_path / "out" / "response.zarr" / "mine").mkdir(parents=True)
    assert_refused(call("design", spec, "-o", tmp_path / "out"), "not a finwave store")
