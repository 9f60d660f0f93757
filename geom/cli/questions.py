"""The commands that answer a question about a polyhedron."""

from argparse import Namespace

from gmpy2 import mpq

from geom.arrangement.arrangement import Arrangement
from geom.cli.status import with_status
from geom.cli.streams import (
    directions,
    input_file,
    input_set,
    loaded,
    record,
    texts,
)
from geom.errors import InputError, quote
from geom.files import cdd
from geom.linalg.integer import integer_row
from geom.numbers.rational import vector
from geom.numbers.text import decimal, point_text
from geom.polyhedra.incidence import edges_among, incidence as incidence_of
from geom.representation.planes import Hyperplane
from geom.support.exact_json import format_json
from geom.support.text_files import reading


@with_status
def volume(options: Namespace) -> None:
    with input_set(options) as (polyhedron, _):
        relative = polyhedron.relative_volume()
    dim, full = polyhedron.dim, polyhedron.dim == polyhedron.ambient_dim
    if options.json:
        volumes = {"volume": str(relative if full else 0), "relative_volume": str(relative)}
        print(format_json({**volumes, "dim": dim, "ambient_dim": polyhedron.ambient_dim}), end="")
        return
    size = _with_decimal(relative)
    if full or polyhedron.is_empty:
        print(f"volume {size}")
    else:
        print(f"volume 0: dimension {dim} in R^{polyhedron.ambient_dim}, relative volume {size}")


@with_status
def points(options: Namespace) -> None:
    with input_set(options) as (polyhedron, _):
        found = [] if options.count else polyhedron.lattice_points()
        count = sum(1 for _ in polyhedron.iter_lattice_points()) if options.count else len(found)
    if options.json:
        listed = {} if options.count else {"points": [list(map(str, point)) for point in found]}
        print(format_json({"count": count, **listed}), end="")
    elif options.count:
        print(count)
    else:
        for point in found:
            print(*point)


@with_status
def nearest(options: Namespace) -> None:
    with input_set(options) as (polyhedron, _):
        start = vector(options.point.split(","), "--point", polyhedron.ambient_dim)
        point, square = polyhedron.nearest(start)
    if options.json:
        print(format_json({"point": texts(point), "squared_distance": str(square)}), end="")
    else:
        print(f"nearest {point_text(point)}, at squared distance {_with_decimal(square)}")


@with_status
def ball(options: Namespace) -> None:
    with input_set(options) as (polyhedron, _):
        center, radius = polyhedron.inscribed_ball(
            options.tolerance, within_hull=options.within_hull
        )
    if options.json:
        print(format_json({"center": texts(center), "radius": str(radius)}), end="")
    else:
        print(f"centre {point_text(center)}\nradius {_with_decimal(radius)}")


@with_status
def incidence(options: Namespace) -> None:
    with input_file(options) as file:
        polyhedron, are_points = (
            cdd.polyhedron_of(file, options.backend),
            file.representation == "V",
        )
        found = incidence_of(polyhedron, list(map(integer_row, file.rows)), are_points)
    written = len(file.rows) - file.implied
    numbers = [[i + 1 for i in rows if i < written] for rows in found.of_output]
    if options.json:
        print(format_json({**record(polyhedron), "incidence": numbers}), end="")
        return
    rays = (f"ray {point_text(ray)}" for ray in polyhedron.rays)
    names = polyhedron.facets if are_points else [*map(point_text, polyhedron.vertices), *rays]
    for name, rows in zip(names, numbers, strict=True):
        print(f"{name}: rows {' '.join(map(str, rows)) or 'none'}")


@with_status
def edges(options: Namespace) -> None:
    with input_file(options) as file:
        if file.representation == "H":
            raise InputError("this file has inequalities; 'geom faces --list 1' lists their edges")
        polyhedron = cdd.polyhedron_of(file, options.backend)
    pairs = [[i + 1, j + 1] for i, j in edges_among(polyhedron, list(map(integer_row, file.rows)))]
    if options.json:
        print(format_json({"edges": pairs}), end="")
    else:
        for pair in pairs:
            print(*pair)


@with_status
def faces(options: Namespace) -> None:
    with input_set(options) as (polyhedron, _):
        counts = list(polyhedron.f_vector())
    listed = [] if options.list is None else list(polyhedron.iter_faces(options.list))
    if options.json:
        document: dict[str, object] = {"dim": polyhedron.dim, "f_vector": counts}
        if options.list is not None:
            listed.sort(key=lambda face: (face.vertex_indices, face.ray_indices))
            document["vertices"] = [texts(vertex) for vertex in polyhedron.vertices]
            document["faces"] = [list(face.vertex_indices) for face in listed]
            if not polyhedron.is_bounded:
                document |= directions(polyhedron)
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
            {"signs": cell.signs, "bounded": cell.bounded, "point": texts(cell.interior_point())}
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
    with input_file(options) as parsed:
        if options.objective is not None:
            given = vector(options.objective.split(","), "--objective", parsed.width - 1)
            parsed.objective, parsed.minimize = (mpq(0), *given), False
        parsed.minimize |= options.minimize
        value, point = cdd.optimum_of(parsed)
    if options.json:
        print(format_json({"value": str(value), "point": texts(point)}), end="")
    else:
        print(f"{'minimum' if parsed.minimize else 'maximum'} {value} at {point_text(point)}")


@with_status
def plot(options: Namespace) -> None:
    from geom.plot.pictures import draw, draw_sweep

    is_diagram = options.delaunay or options.voronoi
    if options.weights is not None and not is_diagram:
        raise InputError("--weights needs --delaunay or --voronoi")
    if options.within is not None and not options.voronoi:
        raise InputError("--within needs --voronoi")
    if is_diagram:
        from geom.cli.diagrams import diagram_of, subdivision_of

        if options.plane or options.planes:
            raise InputError("--plane and --planes cut a polyhedron, and not a diagram")
        draw(diagram_of(options) if options.voronoi else subdivision_of(options), options.out)
    elif options.arrangement or options.plane or options.planes:
        draw(_arrangement(options), options.out)
    elif options.sweep is not None:
        draw_sweep(loaded(options)[0], options.sweep, options.out)
    else:
        polyhedron, _ = loaded(options)
        draw(polyhedron.face_lattice() if options.hasse else polyhedron, options.out)
    print(format_json({"written": options.out}).strip() if options.json else f"wrote {options.out}")


def _with_decimal(value: mpq) -> str:
    return str(value) if value.denominator == 1 else f"{value} (about {decimal(value)})"


def _arrangement(options: Namespace) -> Arrangement:
    if not options.plane and options.planes is None:
        with input_file(options) as file:
            return Arrangement.whole_space(file.width - 1, cdd.hyperplanes_of(file))
    arrangement = Arrangement(loaded(options)[0])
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
