"""What each `geom` command calls and prints."""

from argparse import Namespace
from collections.abc import Iterable

from gmpy2 import mpq

from geom.arrangement.arrangement import Arrangement
from geom.errors import InputError, quote
from geom.files.cdd import (
    Representation,
    format_cdd,
    read_cdd,
    read_polytope,
    representation_of,
    write_polytope,
)
from geom.files.exact_json import format_json
from geom.files.text import check_output, reading
from geom.numbers.rational import vector
from geom.numbers.text import point_text
from geom.polyhedra.polyhedron import Polytope
from geom.polytope.planes import Halfspace, Hyperplane


def convert(options: Namespace) -> None:
    polytope, given = _read(options)
    _emit(options, polytope, "V" if given == "H" else "H")


def sweep(options: Namespace) -> None:
    polytope, given = _read(options)
    with reading(options.file):
        result = polytope.sweep(_axis(options, polytope))
    _emit(options, result, given)


def proj(options: Namespace) -> None:
    polytope, given = _read(options)
    with reading(options.file):
        if options.onto is None:
            result = polytope.proj(_axis(options, polytope))
        else:
            kept = vector(options.onto.split(","), "--onto")
            if any(k.denominator != 1 for k in kept):
                raise InputError("--onto takes whole numbers, such as 0,2")
            result = polytope.project(map(int, kept))
    _emit(options, result, given)


def cube(options: Namespace) -> None:
    polytope, given = _read(options)
    with reading(options.file):
        result = polytope.cube()
    _emit(options, result, given)


def faces(options: Namespace) -> None:
    polytope, _ = _read(options)
    counts = list(polytope.f_vector())
    listed = () if options.list is None else polytope.iter_faces(options.list)
    if options.json:
        document: dict[str, object] = {"dim": polytope.dim, "f_vector": counts}
        if options.list is not None:
            document["vertices"] = [_texts(vertex) for vertex in polytope.vertices]
            document["faces"] = sorted(list(face.vertex_indices) for face in listed)
        print(format_json(document), end="")
        return
    if polytope.dim < 1:
        print(
            f"a single point, {point_text(polytope.vertices[0])}" if polytope.vertices else "empty"
        )
        return
    print(f"dimension {polytope.dim} in R^{polytope.ambient_dim}")
    print("f-vector", *counts)
    for face in listed:
        print(*map(point_text, face.vertices))


def arrange(options: Namespace) -> None:
    arrangement = _arrangement(options)
    cells = sorted(arrangement.faces(arrangement.dim), key=lambda cell: cell.signs)
    if options.json:
        records = [
            {"signs": cell.signs, "bounded": cell.bounded, "point": _texts(cell.interior_point())}
            for cell in cells
        ]
        document = {"dim": arrangement.dim, "f_vector": arrangement.f_vector(), "cells": records}
        print(format_json(document), end="")
        return
    print(f"{len(cells)} cells of dimension {arrangement.dim}; f-vector", *arrangement.f_vector())
    for cell in cells:
        signs = "".join("0+-"[sign] for sign in cell.signs)
        extent = "bounded  " if cell.bounded else "unbounded"
        print(f"{signs}  {extent}  contains {point_text(cell.interior_point())}")


def maximize(options: Namespace) -> None:
    with reading(options.file):
        parsed = read_cdd(options.file)
        if options.objective is not None:
            given = vector(options.objective.split(","), "--objective", parsed.width - 1)
            parsed.objective, parsed.minimize = (mpq(0), *given), False
        value, point = parsed.optimum()
    if options.json:
        print(format_json({"value": str(value), "point": _texts(point)}), end="")
    else:
        print(f"{'minimum' if parsed.minimize else 'maximum'} {value} at {point_text(point)}")


def plot(options: Namespace) -> None:
    from geom.plot.pictures import draw, draw_sweep

    check_output(options.out, options.file)
    if options.arrangement or options.plane or options.planes:
        draw(_arrangement(options), options.out)
    elif options.sweep is not None:
        draw_sweep(_read(options)[0], options.sweep, options.out)
    else:
        polytope, _ = _read(options)
        draw(polytope.face_lattice() if options.hasse else polytope, options.out)
    print(format_json({"written": options.out}).strip() if options.json else f"wrote {options.out}")


def _read(options: Namespace) -> tuple[Polytope, Representation]:
    with reading(options.file):
        parsed = read_cdd(options.file)
        return parsed.polytope(options.backend), parsed.representation


def _axis(options: Namespace, polytope: Polytope) -> int:
    return polytope.ambient_dim - 1 if options.axis is None else int(options.axis)


def _arrangement(options: Namespace) -> Arrangement:
    if not options.plane and options.planes is None:
        with reading(options.file):
            parsed = read_cdd(options.file)
            return Arrangement.whole_space(parsed.width - 1, parsed.hyperplanes())
    arrangement = Arrangement(read_polytope(options.file, backend=options.backend))
    if options.planes is not None:
        with reading(options.planes):
            for plane in read_cdd(options.planes).hyperplanes():
                arrangement.insert(plane)
    for text in options.plane:
        normal, equals, offset = text.partition("=")
        with reading(f"--plane {quote(text)}"):
            if not equals:
                raise InputError("expected a normal and an offset, such as 1,-1=0")
            arrangement.insert(Hyperplane(normal.split(","), offset))
    return arrangement


def _emit(options: Namespace, polytope: Polytope, usual: Representation) -> None:
    chosen = representation_of(f"out.{options.to}") or representation_of(options.out or "") or usual
    if options.out is not None:
        check_output(options.out, options.file)
        write_polytope(polytope, options.out, chosen)
    if options.json:
        document = {
            "dim": polytope.dim,
            "ambient_dim": polytope.ambient_dim,
            "vertices": [_texts(vertex) for vertex in polytope.vertices],
            "facets": [_plane(facet) for facet in polytope.facets],
            "equations": [_plane(plane) for plane in polytope.equations],
        }
        print(format_json(document), end="")
    elif options.out is None:
        print(format_cdd(polytope, chosen), end="")
    else:
        print(
            f"wrote {options.out}: {len(polytope.vertices)} vertices, {len(polytope.facets)} facets"
        )


def _plane(plane: Halfspace | Hyperplane) -> dict[str, object]:
    return {"normal": _texts(plane.normal), "offset": str(plane.offset)}


def _texts(numbers: Iterable[mpq]) -> list[str]:
    return list(map(str, numbers))
