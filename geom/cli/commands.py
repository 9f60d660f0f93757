"""What each `geom` command calls and prints."""

from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from gmpy2 import mpq

from geom.arrangement.arrangement import Arrangement
from geom.cli.status import with_status
from geom.errors import InputError, quote
from geom.files import cdd
from geom.files.cdd_syntax import CddFile, Representation
from geom.numbers.rational import vector
from geom.numbers.text import decimal, point_text
from geom.polyhedra.polyhedron import Polyhedron
from geom.representation.planes import Halfspace, Hyperplane
from geom.support.exact_json import format_json
from geom.support.text_files import check_output, reading, write_atomically


@with_status
def convert(options: Namespace) -> None:
    polyhedron, given = _polyhedron(options)
    _emit(options, polyhedron.described(), "V" if given == "H" else "H")


@with_status
def sweep(options: Namespace) -> None:
    with _read(options) as (polyhedron, given):
        result = polyhedron.sweep(_axis(options, polyhedron))
    _emit(options, result, given)


@with_status
def proj(options: Namespace) -> None:
    with _read(options) as (polyhedron, given):
        if options.onto is None:
            result = polyhedron.proj(_axis(options, polyhedron))
        else:
            kept = vector(options.onto.split(","), "--onto")
            if any(k.denominator != 1 for k in kept):
                raise InputError("--onto takes whole numbers, such as 0,2")
            result = polyhedron.project(map(int, kept))
    _emit(options, result, given)


project = proj


@with_status
def cube(options: Namespace) -> None:
    with _read(options) as (polyhedron, given):
        result = polyhedron.cube()
    _emit(options, result, given)


@with_status
def redund(options: Namespace) -> None:
    with _parsed(options) as file:
        found = cdd.redundancy_of(file, options.backend)
    written = len(file.rows) - file.implied
    redundant, linear = ([i + 1 for i in part if i < written] for part in found)
    kept = sorted(set(range(len(file.rows))) - set(found.redundant))
    linearity = {position for position, index in enumerate(kept) if index in file.linearity}
    rest = CddFile(file.representation, file.width, [file.rows[i] for i in kept], linearity)
    remarks = f"* redundant rows: {' '.join(map(str, redundant)) or 'none'}\n"
    if linear:
        meaning = "hold with equality" if file.representation == "H" else "lie in lines"
        remarks += f"* rows that {meaning}: {' '.join(map(str, linear))}\n"
    text = remarks + cdd.format_cdd(rest)
    if file.objective is not None:
        text += f"{'min' if file.minimize else 'max'}imize\n {' '.join(_texts(file.objective))}\n"
    if options.out is not None:
        write_atomically(options.out, text)
    if options.json:
        print(format_json({"rows": written, "redundant": redundant, "linear": linear}), end="")
    else:
        print(text if options.out is None else f"{remarks}wrote {options.out}\n", end="")


@with_status
def volume(options: Namespace) -> None:
    with _read(options) as (polyhedron, _):
        relative = polyhedron.relative_volume()
    dim, full = polyhedron.dim, polyhedron.dim == polyhedron.ambient_dim
    if options.json:
        volumes = {"volume": str(relative if full else 0), "relative_volume": str(relative)}
        print(format_json({**volumes, "dim": dim, "ambient_dim": polyhedron.ambient_dim}), end="")
        return
    size = str(relative) if relative.denominator == 1 else f"{relative} (about {decimal(relative)})"
    if full or polyhedron.is_empty:
        print(f"volume {size}")
    else:
        print(f"volume 0: dimension {dim} in R^{polyhedron.ambient_dim}, relative volume {size}")


@with_status
def faces(options: Namespace) -> None:
    with _read(options) as (polyhedron, _):
        counts = list(polyhedron.f_vector())
    listed = [] if options.list is None else list(polyhedron.iter_faces(options.list))
    if options.json:
        document: dict[str, object] = {"dim": polyhedron.dim, "f_vector": counts}
        if options.list is not None:
            listed.sort(key=lambda face: (face.vertex_indices, face.ray_indices))
            document["vertices"] = [_texts(vertex) for vertex in polyhedron.vertices]
            document["faces"] = [list(face.vertex_indices) for face in listed]
            if not polyhedron.is_bounded:
                document |= _directions(polyhedron)
                document["face_rays"] = [list(face.ray_indices) for face in listed]
        print(format_json(document), end="")
        return
    if polyhedron.dim < 1:
        points = polyhedron.vertices
        print(f"a single point, {point_text(points[0])}" if points else "empty")
        return
    extent = "" if polyhedron.is_bounded else ", unbounded"
    print(f"dimension {polyhedron.dim} in R^{polyhedron.ambient_dim}{extent}")
    print("f-vector", *counts)
    lines = [f"line {point_text(line)}" for line in polyhedron.lines]
    for face in listed:
        rays = [f"ray {point_text(ray)}" for ray in face.rays]
        print(*map(point_text, face.vertices), *rays, *lines)


@with_status
def arrange(options: Namespace) -> None:
    arrangement = _arrangement(options)
    cells = sorted(arrangement.faces(arrangement.dim), key=lambda cell: cell.signs)
    if options.json:
        records = [
            {"signs": cell.signs, "bounded": cell.bounded, "point": _texts(cell.interior_point())}
            for cell in cells
        ]
        document = {
            "dim": arrangement.dim,
            "f_vector": arrangement.f_vector(),
            "characteristic_polynomial": arrangement.characteristic_polynomial(),
            "cells": records,
        }
        print(format_json(document), end="")
        return
    print(f"{len(cells)} cells of dimension {arrangement.dim}; f-vector", *arrangement.f_vector())
    for cell in cells:
        signs = "".join("0+-"[sign] for sign in cell.signs)
        extent = "bounded  " if cell.bounded else "unbounded"
        print(f"{signs}  {extent}  contains {point_text(cell.interior_point())}")


@with_status
def maximize(options: Namespace) -> None:
    with _parsed(options) as parsed:
        if options.objective is not None:
            given = vector(options.objective.split(","), "--objective", parsed.width - 1)
            parsed.objective, parsed.minimize = (mpq(0), *given), False
        parsed.minimize |= options.minimize
        value, point = cdd.optimum_of(parsed)
    if options.json:
        print(format_json({"value": str(value), "point": _texts(point)}), end="")
    else:
        print(f"{'minimum' if parsed.minimize else 'maximum'} {value} at {point_text(point)}")


@with_status
def plot(options: Namespace) -> None:
    from geom.plot.pictures import draw, draw_sweep

    if options.arrangement or options.plane or options.planes:
        draw(_arrangement(options), options.out)
    elif options.sweep is not None:
        draw_sweep(_polyhedron(options)[0], options.sweep, options.out)
    else:
        polyhedron, _ = _polyhedron(options)
        draw(polyhedron.face_lattice() if options.hasse else polyhedron, options.out)
    print(format_json({"written": options.out}).strip() if options.json else f"wrote {options.out}")


@contextmanager
def _parsed(options: Namespace) -> Iterator[CddFile]:
    """The input. Errors in the block are put down to it."""
    path = None if options.file == "-" else options.file
    if getattr(options, "out", None) is not None:
        check_output(options.out, path)
    with reading(path or cdd.STANDARD_INPUT):
        yield cdd.read_cdd(path, options.snap)


@contextmanager
def _read(options: Namespace) -> Iterator[tuple[Polyhedron, Representation]]:
    with _parsed(options) as file:
        yield cdd.polyhedron_of(file, options.backend), file.representation


def _polyhedron(options: Namespace) -> tuple[Polyhedron, Representation]:
    with _read(options) as found:
        return found


def _axis(options: Namespace, polyhedron: Polyhedron) -> int:
    return polyhedron.ambient_dim - 1 if options.axis is None else int(options.axis)


def _arrangement(options: Namespace) -> Arrangement:
    if not options.plane and options.planes is None:
        with _parsed(options) as file:
            return Arrangement.whole_space(file.width - 1, cdd.hyperplanes_of(file))
    arrangement = Arrangement(_polyhedron(options)[0])
    if options.planes is not None:
        with reading(options.planes):
            for plane in cdd.hyperplanes_of(cdd.read_cdd(options.planes, options.snap)):
                arrangement.insert(plane)
    for text in options.plane:
        normal, equals, offset = text.partition("=")
        with reading(f"--plane {quote(text)}"):
            if not equals:
                raise InputError("expected a normal and an offset, such as 1,-1=0")
            arrangement.insert(Hyperplane(normal.split(","), offset))
    return arrangement


def _emit(options: Namespace, polyhedron: Polyhedron, usual: Representation) -> None:
    named = cdd.representation_of(f"out.{options.to}") or cdd.representation_of(options.out or "")
    chosen = named or usual
    if options.json:
        polyhedron.described()
    if options.out is not None:
        cdd.write_polyhedron(polyhedron, options.out, chosen)
    if options.json:
        document = {
            "dim": polyhedron.dim,
            "ambient_dim": polyhedron.ambient_dim,
            "vertices": [_texts(vertex) for vertex in polyhedron.vertices],
            **_directions(polyhedron),
            "facets": [_plane(facet) for facet in polyhedron.facets],
            "equations": [_plane(plane) for plane in polyhedron.equations],
        }
        print(format_json(document), end="")
    elif options.out is None:
        print(cdd.format_cdd(cdd.file_of(polyhedron, chosen)), end="")
    else:
        # Counting the form that was not written could take far longer than the work itself.
        both = polyhedron._known is not None
        names = ["vertices", "rays", "lines"] if both or chosen == "V" else []
        names += ["facets"] if both or chosen == "H" else []
        counts = {name: len(getattr(polyhedron, name)) for name in names}
        shown = [f"{n} {name}" for name, n in counts.items() if n or name in ("vertices", "facets")]
        print(f"wrote {options.out}: {', '.join(shown)}")


def _directions(polyhedron: Polyhedron) -> dict[str, object]:
    return {
        "rays": [_texts(ray) for ray in polyhedron.rays],
        "lines": [_texts(line) for line in polyhedron.lines],
    }


def _plane(plane: Halfspace | Hyperplane) -> dict[str, object]:
    return {"normal": _texts(plane.normal), "offset": str(plane.offset)}


def _texts(numbers: Iterable[mpq]) -> list[str]:
    return list(map(str, numbers))
