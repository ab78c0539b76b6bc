"""A layout as solids, and their way into STEP files, DXF profiles and views.

This is the only module that imports the CAD kernel.
"""

import re
from collections.abc import Iterable, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import build123d as kernel
import numpy as np
from build123d import Solid

from ....results.model.drawings import Irises, Profile
from ....solvers.core.quantities import Real
from .interior import MM, Kind, Layer, Span, turned
from .layout import Layout

_POINTS_PER_CURVE = 33
_BODY = re.compile(r"(MANIFOLD_SOLID_BREP|BREP_WITH_VOIDS)\(''")
_FAR = 1e4  # mm, beyond any part


class Assembly(NamedTuple):
    """Labelled solids, each in its place. ``layers`` has a list for each layer of the stack."""

    air: list[Solid]
    lower: Solid
    upper: Solid
    layers: list[list[Solid]]

    @property
    def insert(self) -> list[Solid]:
        return [solid for layer in self.layers for solid in layer]


def assemble(layout: Layout) -> Assembly:
    """Build every part as finished, and the field's region."""
    interior, top = layout.interior, layout.face[1] / 2
    guide, (low, high) = _guide(layout), interior.split
    drilled = guide + _flange_holes(layout)
    tapped, clear = (_holes(layout, x) for x in (layout.screw.tap_drill, layout.screw.clearance))
    (lower,) = _cut(_block(layout, (-top, low)), drilled + tapped)
    (upper,) = _cut(_block(layout, (high, top)), drilled + clear)
    lower.label, upper.label = ("body", "lid") if interior.is_milled else ("lower", "upper")

    layers, filling, substrates = [], [], []
    for number, layer in enumerate(interior.layers, 1):
        name = layer.kind if len(interior.layers) == 1 else f"{layer.kind}_{number}"
        layers.append(_labelled(_sheet(layout, layer), name))
        inside = _filling(layout, layer, layout.interior.width)
        filling += inside
        substrates += _labelled(inside, name) if layer.kind == "substrate" else []
    return Assembly(_labelled(_cut(guide, filling), "air") + substrates, lower, upper, layers)


def write_step(path: Path, solids: Sequence[Solid]) -> None:
    """Write named solids as a STEP file in millimetres."""
    copies = [_labelled([Solid(solid.wrapped)], solid.label)[0] for solid in solids]
    if not kernel.export_step(kernel.Compound(children=copies, label=path.stem), path):
        raise OSError(f"{path.name} could not be written")
    # The kernel names only the products, and some programs show only the names of their bodies.
    labels, text = (solid.label for solid in solids), path.read_text(encoding="ascii")
    path.write_text(_BODY.sub(lambda body: f"{body[1]}('{next(labels)}'", text), encoding="ascii")


def profile(layout: Layout, kind: Kind, etch: float = 0.0) -> Profile:
    """Return what is cut of a kind of layer, in metres. It makes up for ``etch``, in mm."""
    found: Profile = {"OUTLINE": [], "WINDOWS": [], "HOLES": []}
    for solid in _sheet(layout, Layer(kind, (0.0, 1.0), {}), etch):
        face = solid.faces().sort_by(kernel.Axis.Z)[-1]
        found["OUTLINE"].append(_polygon(face.outer_wire()))
        for wire in face.inner_wires():
            first = wire.edges()[0]
            if first.geom_type == kernel.GeomType.CIRCLE:
                centre = complex(first.arc_center.X, first.arc_center.Y)
                found["HOLES"].append(_circle(centre, 2 * first.radius))
            else:
                found["WINDOWS"].append(_polygon(wire))
    if kind == "substrate":
        found["VIAS"] = [_circle(via, layout.via_diameter) for via in layout.vias]
    return {name: polygons for name, polygons in found.items() if polygons}


def project(solids: Sequence[Solid], towards: Real, up: Real) -> tuple[list[Real], list[Real]]:
    """Return the visible and the hidden edges as polylines, for a viewer far along ``towards``."""
    whole = kernel.Compound([Solid(solid.wrapped) for solid in solids])
    view = getattr(whole, "drawing_view", None) or whole.project_to_viewport  # before 0.14
    visible, hidden = view(tuple(_FAR * towards), tuple(up), (0, 0, 0))
    return [*map(_polyline, visible)], [*map(_polyline, hidden)]


def cropped(solids: Sequence[Solid], angle: float, along: Span, width: float) -> list[Solid]:
    """Return what lies within a stretch of an arm, for a detail."""
    window = _box(angle, along, _about(width), (-_FAR, _FAR))
    common: list[Any] = [solid.intersect(window) for solid in solids]
    return [piece for shape in common if shape for piece in shape.solids()]


def lifted(solid: Solid, height: float) -> Solid:
    """Return a copy that is moved along z, for an exploded view."""
    return solid.moved(kernel.Location((0, 0, height)))


def _guide(layout: Layout, etch: float = 0.0, z: Span | None = None) -> list[Solid]:
    """Return overlapping pieces of the guide without its insert, or of its plan over ``z``."""
    interior = layout.interior
    if isinstance(interior.drawing, Irises):
        (pocket,) = interior.drawing.profile(lead=layout.lead / MM)["POCKET"]
        return [_prism(pocket * [MM, MM, 1], _about(interior.height))]
    y, height = _about(interior.width - 2 * etch), z or _about(interior.height)
    ends = [(port, layout.reach(port) + etch) for port in interior.ports]
    if interior.stepped_height is None or z:
        return [_box(port.angle, (0, end), y, height) for port, end in ends]
    first, last = interior.ports
    housing = _box(0, (-first.plane, last.plane), y, _about(interior.stepped_height))
    return [housing, *(_box(port.angle, (port.plane, end), y, height) for port, end in ends)]


def _block(layout: Layout, z: Span, etch: float = 0.0) -> list[Solid]:
    """Return overlapping pieces of the undrilled block between two heights."""
    pieces = []
    for port in layout.interior.ports:
        end = layout.reach(port)
        sections = [(0.0, layout.section)]
        if layout.face != layout.section:
            sections.append((end - layout.flange_length - etch, layout.face))
        for start, (width, height) in sections:
            span = max(z[0], -height / 2), min(z[1], height / 2)
            pieces.append(_box(port.angle, (start, end + etch), _about(width + 2 * etch), span))
    return pieces


def _filling(layout: Layout, layer: Layer, width: float, etch: float = 0.0) -> list[Solid]:
    """Return what a layer has within the guide: strips, a substrate between the end faces, none."""
    if layer.kind == "spacer":
        return []
    return [
        _box(row.angle, (start - etch, stop + etch), _about(width), layer.z)
        for row in layout.interior.rows
        for start, stop in (row.edges if layer.kind == "foil" else [row.edges.flat[[0, -1]]])
    ]


def _sheet(layout: Layout, layer: Layer, etch: float = 0.0) -> list[Solid]:
    """Return a layer. It covers the whole mating face, so that its edges complete the walls."""
    through = layer.z[0] - 1, layer.z[1] + 1
    notches = [
        _box(
            port.angle,
            (layout.reach(port) - hole.depth + etch, layout.reach(port) + 1),
            (hole.across - hole.envelope / 2 + etch, hole.across + hole.envelope / 2 - etch),
            through,
        )
        for port in layout.interior.ports
        for hole in layout.split_flange_holes
    ]
    holes = _holes(layout, layout.screw.clearance, etch)
    rails = _cut(_block(layout, layer.z, etch), _guide(layout, etch, through) + notches + holes)
    return _cut(rails + _filling(layout, layer, layout.interior.width - 2 * etch, etch), [])


def _holes(layout: Layout, screw: float, etch: float = 0.0) -> list[Solid]:
    height, diameters = layout.face[1] + 2, {"screw": screw, "dowel": layout.dowel}
    return [
        _cylinder(hole.at, -height / 2, (0, 0, 1), diameters[hole.kind] - 2 * etch, height)
        for hole in layout.holes
    ]


def _flange_holes(layout: Layout) -> list[Solid]:
    holes = []
    for port in layout.interior.ports:
        inward = -turned(port.angle, 1)
        for hole in layout.flange_holes:
            mouth = turned(port.angle, layout.reach(port), hole.across)
            axis = inward.real, inward.imag, 0.0
            holes.append(_cylinder(mouth, hole.z, axis, hole.diameter, hole.depth))
    return holes


def _about(size: float) -> Span:
    return -size / 2, size / 2


def _box(angle: float, along: Span, across: Span, z: Span) -> Solid:
    """Return a box that lies along an arm."""
    corner, axis = turned(angle, along[0], across[0]), turned(angle, 1)
    plane = kernel.Plane((corner.real, corner.imag, z[0]), (axis.real, axis.imag, 0), (0, 0, 1))
    return Solid.make_box(along[1] - along[0], across[1] - across[0], z[1] - z[0], plane)


def _cylinder(
    at: complex, z: float, axis: tuple[float, float, float], diameter: float, length: float
) -> Solid:
    plane = kernel.Plane((at.real, at.imag, z), z_dir=axis)
    return Solid.make_cylinder(diameter / 2, length, plane)


def _prism(polygon: Real, z: Span) -> Solid:
    """Extrude a polygon whose rows are (x, y, bulge)."""
    edges = []
    for (*start, bulge), (*stop, _) in pairwise([*polygon, polygon[0]]):
        one, other = complex(*start), complex(*stop)
        middle = (one + other) / 2 - 0.5j * bulge * (other - one)
        first, via, last = ((point.real, point.imag, z[0]) for point in (one, middle, other))
        arc, line = kernel.Edge.make_three_point_arc, kernel.Edge.make_line
        edges.append(arc(first, via, last) if bulge else line(first, last))
    return Solid.extrude(kernel.Face(kernel.Wire(edges)), (0, 0, z[1] - z[0]))


def _cut(pieces: Sequence[Solid], tools: Sequence[Solid]) -> list[Solid]:
    """Return the union of ``pieces`` less that of ``tools``, with no seams in its flat faces."""
    shape: Any = pieces[0].fuse(*pieces[1:]) if len(pieces) > 1 else pieces[0]
    if tools:
        shape = kernel.Compound(list(shape.solids())).cut(*tools)
    return [solid.clean() for solid in shape.solids()]


def _labelled(solids: Iterable[Solid], name: str) -> list[Solid]:
    """Name solids. Where there are several, letters tell them apart."""
    found = list(solids)
    for index, solid in enumerate(found):
        solid.label = name if len(found) == 1 else f"{name}_{chr(ord('a') + index)}"
    return found


def _polygon(wire: kernel.Wire) -> Real:
    corners = [edge.position_at(0) for edge in wire.order_edges()]
    return np.array([(corner.X / MM, corner.Y / MM, 0.0) for corner in corners])


def _circle(centre: complex, diameter: float) -> Real:
    """Return a circle as a polygon of two half turns."""
    ends = (centre + np.array([-0.5, 0.5]) * diameter) / MM
    return np.column_stack([ends.real, ends.imag, np.ones(2)])


def _polyline(edge: kernel.Edge) -> Real:
    count = 2 if edge.geom_type == kernel.GeomType.LINE else _POINTS_PER_CURVE
    curve = edge.geom_adaptor()
    places = np.linspace(curve.FirstParameter(), curve.LastParameter(), count)
    return np.array([curve.Value(place).Coord()[:2] for place in places])
