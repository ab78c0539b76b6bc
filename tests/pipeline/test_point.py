import json
import tomllib

import numpy as np
import pytest

from finwave import pipeline, solvers
from finwave.solvers.core.signature import describe
from tests import reference
from tests.commands import assert_refused, call, imported_by, run

STRIP = ["a=7.11mm", "frequency=35.2GHz", "width=0.7mm", "thickness=0.3mm"]


def as_arrays(printed):
    """The outputs of ``--json``, in which the S-parameters are pairs."""
    outputs = {name: np.array(value) for name, value in json.loads(printed).items()}
    return outputs | {name: outputs[name] @ [1, 1j] for name in ("s11", "s21")}


def test_solve_prints_the_reference_strip_as_json_from_any_folder(tmp_path):
    result = run("solve", "strip", *STRIP, "--json", cwd=tmp_path)
    reference.assert_matches(reference.cases("strip")[0].values[0], as_arrays(result.stdout))


def test_solve_takes_lists_with_commas_and_units_after_a_space():
    result = call(
        *["solve", "insert_filter", "a=7.11", "mm", "thickness=300um", "--json"],
        *["widths=0.7mm,2.53mm,0.7mm", 'lengths=["3.72 mm", "3.72 mm"]'],
        "frequency=33GHz,34.7GHz,35.2GHz,35.7GHz,38GHz",
    )
    reference.assert_matches(reference.cases("filter")[0].values[0], as_arrays(result.stdout))


def test_solve_prints_a_table_for_people():
    rows = {line.split()[0]: line for line in call("solve", "strip", *STRIP).stdout.splitlines()}
    assert "0.1517" in rows["xs"] and " dB" in rows["s21"] and " deg" in rows["phase"]


@pytest.mark.parametrize("case", reference.cases("fin_array")[:2] + reference.cases("filter_loss"))
def test_solve_in_python_takes_parameters_as_a_job_file_spells_them(case):
    reference.assert_matches(case, pipeline.solve(case["solver"], **case["parameters"]))


@pytest.mark.parametrize(
    ("word", "words"),
    [
        ("width=0.7", ['"0.7 mm"']),
        ("width=0,7mm", ["comma"]),
        ("frequency=35,2GHz", ["comma"]),
        ("width=0.7GHz", ["wrong kind of unit"]),
        ("widht=0.7mm", ['did you mean "width"']),
        ("width=-1mm", ["width"]),
        ("frequency=3.52GHz", ["frequency", "21.08"]),
        ("method=rits", ['"ritz"']),
        ("waveguide=WR-28", ["keep one"]),
    ],
)
def test_solve_refuses_a_mistake_in_one_line(word, words):
    others = [other for other in STRIP if other.split("=")[0] != word.split("=")[0]]
    assert_refused(call("solve", "strip", *others, word), *words)


def test_solve_runs_a_users_function_from_a_file(tmp_path):
    (tmp_path / "own.py").write_text("def area(x, y=2):\n    return {'area': x * y}\n")
    result = call("solve", f"{tmp_path / 'own.py'}:area", "x=1.5", "--json")
    assert json.loads(result.stdout) == {"area": 3.0}
    assert_refused(call("solve", f"{tmp_path / 'own.py'}:aera"), 'did you mean "area"')


def test_solvers_lists_every_solver():
    listed = [line.split()[0] for line in call("solvers").stdout.splitlines()]
    assert listed == list(solvers.BUILT_IN)


@pytest.mark.parametrize("name", solvers.BUILT_IN)
def test_a_starter_job_names_every_parameter_and_sweeps_as_it_is(name):
    text = call("solvers", name).stdout
    assert all(f"{key} = " in text for key in describe(getattr(solvers, name)).parameters)
    assert (pipeline.sweep(tomllib.loads(text)).status == 1).all()


@pytest.mark.parametrize(
    ("arguments", "absent"),
    [(["--help"], {"numpy"}), (["solve", "strip", *STRIP], {"dask", "pint", "xarray"})],
)
def test_a_short_command_imports_no_heavy_library(arguments, absent):
    imported = imported_by(*arguments)
    assert "typer" in imported and not imported & absent
