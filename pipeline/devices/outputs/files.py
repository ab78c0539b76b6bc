"""The files that a design leaves, for making the part and for checking it."""

import math
from pathlib import Path

import numpy as np
import tomli_w

from ....results.files import PathLike, local_path
from ....results.formats.dxf import write_dxf
from ....results.formats.json import write_record
from ....results.formats.touchstone.write import write_touchstone
from ....results.formats.units import write_number
from ....results.model.response import Response, scattering_matrix
from ....results.reports.design import write_design_report
from ....results.store.contents import labelled, write_contents
from ....results.store.layout import holds_store
from ....results.store.path import StorePath
from ....solvers.core.quantities import Real
from ....solvers.core.signature import describe
from ....solvers.core.validity import InputError
from ...jobs.parameters import write_parameters
from ..design import RECORD, Design
from ..specification import Specification
from .record import design_record
from .report import report_on
from .superseded import PART_FILES, touchstone_name

JOB, STORE, REPORT, JOURNAL = "filter.toml", "response.zarr", "report.html", "study.log"

_POINTS_PER_POLE = 10
_FEWEST_POINTS, _MOST_POINTS = 400, 4000  # before the step is rounded down


def check_folder(folder: PathLike, source: object) -> None:
    """Refuse a folder in which the outputs would replace something that is not an output."""
    if local_path(folder).is_file():
        raise InputError(f"{folder}: is a file, and cannot be a folder; choose another -o")
    for name in (RECORD, JOB, REPORT, JOURNAL, *PART_FILES):
        path = Path(folder, name)
        if path.is_dir():
            raise InputError(f"{path}: is a folder where the design puts a file; choose another -o")
        if isinstance(source, (str, Path)) and path.exists() and path.samefile(source):
            raise InputError(
                f"{source}: would be replaced by the design's {name}; choose another -o"
            )
    holds_store(StorePath.of(Path(folder, STORE)))


def write_outputs(folder: Path, design: Design) -> None:
    """Write every file but the journal into ``folder``, which exists."""
    device, response = design.geometry, _write_sweep(folder, design)
    report = report_on(design, response)
    write_touchstone(folder / touchstone_name(device), response, title=design.spec.title)
    write_dxf(folder / device.drawing.file_name, device.drawing.profile(device.section.etch))
    write_design_report(folder / REPORT, report)
    write_record(folder / RECORD, design_record(design, report))


def _write_sweep(folder: Path, design: Design) -> Response:
    """Write the design as a job for ``finwave sweep``, and the store which that job gives."""
    solver, arguments = design.geometry.solver, design.geometry.arguments
    signature = describe(solver)
    frequency = _frequencies(design.spec, design.geometry.order)
    ends = {"start": frequency[0], "stop": frequency[-1], "step": frequency[1] - frequency[0]}
    job = {
        **({"title": design.spec.title} if design.spec.title else {}),
        "solver": signature.name,
        "parameters": write_parameters(signature.parameters, arguments),
        "sweep": {"frequency": {key: write_number(value, "Hz") for key, value in ends.items()}},
    }
    (folder / JOB).write_text(tomli_w.dumps(job), encoding="utf-8")
    found = solver(**arguments, frequency=frequency)._asdict()
    fields = {**signature.parameters, **signature.outputs}
    contents = labelled(found, {"frequency": frequency}, fields=fields, job=job)
    write_contents(contents, folder / STORE)
    return Response(frequency, scattering_matrix(found))


def _frequencies(spec: Specification, order: int) -> Real:
    """Return round steps over every limit and a bandwidth beyond, fine enough for the ripples."""
    lowest = min(limit.start for limit in spec.limits)
    start = max(lowest - spec.bandwidth, (spec.cutoff + lowest) / 2)
    stop = max(limit.stop for limit in spec.limits) + spec.bandwidth
    span, narrowest = stop - start, min(band.stop - band.start for band in spec.passbands)
    wanted = np.clip(
        narrowest / (_POINTS_PER_POLE * order), span / _MOST_POINTS, span / _FEWEST_POINTS
    )
    decade = 10.0 ** math.floor(math.log10(wanted))
    step = max(digit * decade for digit in (1, 2, 5) if digit * decade <= wanted * (1 + 1e-9))
    return step * np.arange(math.ceil(start / step), math.ceil(stop / step) + 1.0)
