"""Every kind of design, read back from the files that ``cad`` writes."""

import math
import warnings
from itertools import combinations

import build123d as kernel
import numpy as np
import pytest
from OCP.BRep import BRep_Tool

from finwave import pipeline
from finwave.solvers import ValidityWarning

from .parts import RECORDS, Part, bores, circle, crossings, outlines, volume, write

EXACT = 1e-5  # mm; a hundredth of the micrometre that the files must hold


@pytest.fixture(
    scope="module",
    params=[
        name if name in ("foil", "iris") else pytest.param(name, marks=pytest.mark.slow)
        for name in RECORDS
    ],
)
def part(request, tmp_path_factory):
    folder = write(tmp_path_factory.mktemp(request.param), RECORDS[request.param])
    with warnings.catch_warnings(action="ignore", category=ValidityWarning):
        return Part(request.param, pipeline.cad(folder))


def xyz(point, z=0.0):
    return point.real, point.imag, z


def test_solids_are_valid_closed_and_named(part):
    for solid in (*part.air, *part.housing, *part.insert):
        assert len(solid.solids()) == 1 and solid.is_valid and solid.volume > 0
        assert all(BRep_Tool.IsClosed_s(shell.wrapped) for shell in solid.shells())
    substrates = [kind for kind, *_ in part.stack if kind == "substrate"]
    assert [solid.label.partition("_")[0] for solid in part.air] == ["air", *substrates]
    halves = ["lower", "upper"] if part.stack else ["body", "lid"]
    assert [solid.label for solid in part.housing] == halves
    assert (part.folder / "insert.step").exists() == bool(part.stack)


def test_layers_lie_where_the_design_has_them_and_the_halves_meet_them(part):
    boxes = [(solid.label.partition("_")[0], solid.bounding_box()) for solid in part.insert]
    found = [(kind, round(box.min.Z, 6), round(box.max.Z, 6)) for kind, box in boxes]
    assert list(dict.fromkeys(found)) == part.stack
    lower, upper = (solid.bounding_box() for solid in part.housing)
    faces = (part.stack[0][1], part.stack[-1][2]) if part.stack else (part.b / 2, part.b / 2)
    np.testing.assert_allclose([lower.max.Z, upper.min.Z], faces, atol=EXACT)


def test_no_two_solids_overlap(part):
    pairs = [*combinations([*part.housing, *part.insert], 2), *combinations(part.air, 2)]
    assert max(volume(one.intersect(other)) for one, other in pairs) < 1e-9


def test_the_void_of_the_assembly_is_the_air(part):
    """The void is sought to 0.4 mm beyond the guide, so any gap between parts would show."""
    height = part.height + 0.8
    arms = [
        kernel.Solid.make_box(
            reach,
            part.width + 0.8,
            height,
            kernel.Plane(xyz(-1j * arm * (part.width / 2 + 0.4), -height / 2), xyz(arm), (0, 0, 1)),
        )
        for arm, reach in part.ports
    ]
    region = arms[0].fuse(*arms[1:])
    (void,) = region.cut(*part.housing, *part.insert).solids()
    air, *substrates = part.air
    assert volume(void.cut(air)) < 1e-8 and volume(air.cut(void)) < 1e-8
    boards = [solid for solid in part.insert if solid.label.startswith("substrate")]
    for inside, board in zip(substrates, boards, strict=True):
        assert volume(inside.cut(board)) < 1e-9


def test_the_fields_region_has_the_volume_of_the_design(part):
    """In closed form: the guide, less the strips or the irises with their fillets."""
    plan = part.width * sum(reach for _, reach in part.ports)
    plan -= {"tee": 1 / 2, "wye": math.sqrt(3) / 4}.get(part.name, 0) * part.b**2  # counted twice
    expected = plan * part.height
    metal = sum(np.diff(faces)[::2].sum() for _, faces in part.rows)
    expected -= part.b * metal * sum(high - low for x, low, high in part.stack if x == "foil")
    if part.name == "stepped":
        expected -= part.b * (part.a - 5.4) * (part.rows[0][1][-1] + 2 * 1.234)
    for aperture in part.record.get("apertures_mm", ()):
        fillets = (4 - math.pi) * 0.75**2 if part.name == "round_iris" else 0
        expected -= part.b * (0.5 * (part.a - aperture) + fillets)
    assert sum(solid.volume for solid in part.air) == pytest.approx(expected, rel=1e-9)


def test_each_port_is_one_face_of_the_guides_size(part):
    for arm, reach in part.ports:
        centre = kernel.Vector(xyz(arm * reach))
        (face,) = (x for x in part.air[0].faces() if (x.center() - centre).length < EXACT)
        sides = sorted(edge.length for edge in face.edges())
        np.testing.assert_allclose(sides, [part.b, part.b, part.a, part.a], atol=EXACT)
        metal, inside = [*part.housing, *part.insert], xyz(arm * (reach - 0.2), 0.4)
        walls = [crossings(metal, inside, (0, 0, z))[0] for z in (1, -1)]
        assert sum(walls) == pytest.approx(part.height, abs=EXACT)


def test_every_width_length_and_aperture_is_the_designs(part):
    for arm, faces in part.rows:
        start, expected = arm * (faces[0] - 0.5), faces - faces[0] + 0.5
        for kind, low, high in part.stack:
            made = [x for x in part.insert if abs(x.bounding_box().min.Z - low) < EXACT]
            ray = xyz(start, (low + high) / 2), xyz(arm)
            wanted = {"foil": expected, "substrate": expected[[0, -1]], "spacer": []}[kind]
            np.testing.assert_allclose(crossings(made, *ray), wanted, atol=EXACT)
            np.testing.assert_allclose(crossings(part.air[:1], *ray)[:-1], wanted, atol=EXACT)
        for solids in () if part.stack else (part.air, part.housing):
            along = crossings(solids, xyz(start + 2.2j), (1, 0, 0))
            np.testing.assert_allclose(along[:6], expected, atol=EXACT)
            for face, aperture in zip(faces[::2], part.record["apertures_mm"], strict=True):
                tips = [crossings(solids, (face + 0.25, 0, 0), (0, y, 0))[0] for y in (1, -1)]
                np.testing.assert_allclose(tips, aperture / 2, atol=EXACT)
    if part.name == "stepped":
        for solids in (part.air, part.housing):
            steps = crossings(solids, (-5, 0, 3), (1, 0, 0))[:2]
            np.testing.assert_allclose(steps, 5 + np.array([-1.234, faces[-1] + 1.234]), atol=EXACT)
            assert crossings(solids, (2, 0, 0), (0, 0, 1))[0] == pytest.approx(2.7, abs=EXACT)


def test_holes_line_up_in_all_parts(part):
    lower, upper = ({(x, y): r for x, y, _, r in bores(solid)} for solid in part.housing)
    assert lower.keys() == upper.keys()
    dowels = {at for at in lower if lower[at] == upper[at]}
    assert {upper[at] for at in dowels} == {round(500 * part.result.dowel, 4)}
    assert len(lower) - len(dowels) >= 6 and all(lower[at] <= upper[at] for at in lower)
    for _, low, _ in part.stack:
        pieces = [x for x in part.insert if abs(x.bounding_box().min.Z - low) < EXACT]
        holes = [{(x, y): r for x, y, _, r in bores(piece)} for piece in pieces]
        assert {at: r for piece in holes for at, r in piece.items()} == upper
        assert all(len(dowels & piece.keys()) >= 2 for piece in holes)  # each piece is located
    for x, y in lower:  # a screw passes nothing but its own hole, and a head stands on the top
        bolt = kernel.Solid.make_cylinder(lower[x, y] + 0.3, 60, kernel.Plane((x, y, -30)))
        sleeve = volume(part.housing[0].intersect(bolt))
        inside = crossings(part.housing[:1], (x + lower[x, y] + 0.1, y, -30), (0, 0, 1))
        ring = math.pi * ((lower[x, y] + 0.3) ** 2 - lower[x, y] ** 2)
        assert sleeve == pytest.approx(ring * (inside[1] - inside[0]), rel=1e-6)


def test_each_port_has_its_flanges_holes(part):
    """UG-599/U has holes 0.500 by 0.530 inch apart; UG-387/U has eight on a 9/16 inch circle."""
    if part.result.flange == "UG-599/U":
        pattern = [(25.4 * complex(i * 0.25, j * 0.265), 1.13) for i in (1, -1) for j in (1, -1)]
    else:
        ring = 25.4 * 9 / 32 * np.exp(0.25j * np.pi * np.arange(8))
        pattern = list(zip(ring, [1.13, 0.825] * 4, strict=True))
    holes = set().union(*(bores(solid, upright=False) for solid in part.housing))
    assert len(holes) == len(pattern) * len(part.ports)
    metal = [*part.housing, *part.insert]
    for arm, reach in part.ports:
        for at, radius in pattern:
            across, z = (at.imag, at.real) if part.stack else (at.real, at.imag)
            mouth = xyz(arm * complex(reach, across), z)
            assert any(math.dist(hole[:3], mouth) < 0.015 and hole[3] == radius for hole in holes)
            assert crossings(metal, mouth, xyz(-arm))[0] >= 5 - EXACT  # no layer is in the way


def test_dxf_files_match_the_solids_and_only_the_foils_allows_for_etch(part):
    names = {"foil": "etching.dxf", "spacer": "spacer.dxf", "substrate": "substrate.dxf"}
    assert {x.name for x in part.folder.glob("*.dxf")} == {names[x] for x, *_ in part.stack}
    etch = 0.012 if part.name == "foil" else 0
    for kind, low, high in part.stack:
        drawn = outlines(part.folder / names[kind])
        pieces = [x for x in part.insert if abs(x.bounding_box().min.Z - low) < EXACT]
        made = sorted((x, y, 2 * (r - etch)) for one in pieces for x, y, _, r in bores(one))
        holes = sorted(
            (round(c.real, 3), round(c.imag, 3), d) for c, d in map(circle, drawn["HOLES"])
        )
        np.testing.assert_allclose(holes, made, atol=1e-3)
        windows = drawn.get("WINDOWS", [])
        assert len(windows) == (2 * len(part.rows) if kind == "foil" else 0)
        assert len(drawn["OUTLINE"]) == len(pieces) and ("VIAS" in drawn) == (kind == "substrate")
        corners = np.concatenate([figure[:-1] for figure in (*drawn["OUTLINE"], *windows)])
        edges = [e for one in pieces for e in one.edges().filter_by(kernel.GeomType.LINE)]
        straight = [e.center() for e in edges if abs(e.length - (high - low)) < EXACT]
        solid = np.array([complex(point.X, point.Y) for point in straight])
        moved = np.abs(corners[:, np.newaxis] - solid).min(axis=1)
        np.testing.assert_allclose(moved, etch * math.sqrt(2), atol=EXACT)
        if etch:
            sizes = sorted((np.ptp(x.real), np.ptp(x.imag)) for x in windows)
            finished = np.array([(3.701, part.b), (3.787, part.b)])
            np.testing.assert_allclose(sizes, finished - 2 * etch, atol=EXACT)
            length = sum(reach for _, reach in part.ports)
            assert np.ptp(corners.real) == pytest.approx(length + 2 * etch, abs=EXACT)


def test_the_drawing_gives_every_dimension_and_a_title_block_on_each_sheet(part):
    text = " ".join(part.pages)
    for row in part.record.get("channels", [part.record]):
        for symbol, key in (("W", "widths_mm"), ("W", "apertures_mm"), ("L", "lengths_mm")):
            for number, value in enumerate(row.get(key, ()), 1):
                assert f"{symbol}{number} {value:.4f}" in text
    words = ["Housing material", "Foil thickness", "Finish", "7.25 µm", "Dimensions in mm"]
    words += {
        "foil": ["Costs $5 & <b>", "aluminium", "0.1 mm, copper", "silver", "12 µm on each edge"],
        "round_iris": ["5 µm on each edge is ALREADY allowed for in irises.dxf"],
    }.get(part.name, ["None is included"])
    assert [word for page in part.pages for word in words if word not in page] == []
    assert ("RT/duroid 5880" in text) == ("lateral" in part.name)
    assert ("EDM" in text) == (part.name in ("iris", "stepped"))
    assert all(caution in text for caution in part.result.warnings)
