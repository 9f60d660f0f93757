"""The commands that make a Delaunay subdivision or a Voronoi diagram of a file's points."""

from argparse import Namespace
from os.path import exists

from geom.cli.status import with_status
from geom.cli.streams import input_file, loaded, record
from geom.diagrams.delaunay import Delaunay, delaunay as subdivide
from geom.diagrams.voronoi import Voronoi, voronoi as power_cells
from geom.errors import InputError, quote
from geom.files import cdd
from geom.numbers.rational import Vector, rational_at
from geom.numbers.snap import simplest_near, tolerance_of
from geom.numbers.text import counted, point_text
from geom.support.exact_json import format_json
from geom.support.text_files import check_output, read_text, reading


@with_status
def delaunay(options: Namespace) -> None:
    found = subdivision_of(options)
    cells, simplices = (
        [[site + 1 for site in own] for own in listed] for listed in (found.cells, found.simplices)
    )
    duplicates = [[site + 1, first + 1] for site, first in found.duplicates.items()]
    hidden = [site + 1 for site in found.hidden]
    if options.json:
        lists = {"cells": cells, "simplices": simplices, "duplicates": duplicates, "hidden": hidden}
        print(format_json({"dim": found.dim, **lists}), end="")
        return
    print(f"* dimension {found.dim}: {counted(cell=len(cells), simplex=len(simplices))}")
    for row, first in duplicates:
        print(f"* row {row} repeats row {first}")
    if hidden:
        print("* hidden by heavier points: rows", *hidden)
    for own in cells if options.cells else simplices:
        print(*own)


@with_status
def voronoi(options: Namespace) -> None:
    cells = diagram_of(options)
    if options.json:
        print(format_json({"cells": list(map(record, cells))}), end="")
        return
    for number, cell in enumerate(cells, 1):
        if options.to is not None:
            print(f"* the cell of row {number}")
            print(cdd.format_cdd(cdd.file_of(cell, "H" if options.to == "ine" else "V")), end="")
            continue
        parts = [*map(point_text, cell.vertices)]
        parts += [f"ray {point_text(ray)}" for ray in cell.rays]
        parts += [f"line {point_text(line)}" for line in cell.lines]
        print(f"row {number}:", *parts or ["empty"])


def subdivision_of(options: Namespace) -> Delaunay:
    return subdivide(*_sites(options))


def diagram_of(options: Namespace) -> Voronoi:
    points, weights = _sites(options)
    if options.within is None:
        return power_cells(points, weights)
    region, _ = loaded(Namespace(**{**vars(options), "file": options.within}))
    with reading(options.within):
        return power_cells(points, weights, region)


def _sites(options: Namespace) -> tuple[list[Vector], Vector | None]:
    with input_file(options) as file:
        points = cdd.points_of(file)
    if options.weights is None:
        return points, None
    weights = _weights(options)
    if len(weights) != len(points):
        raise InputError(
            f"--weights {quote(options.weights)}: expected one for each of the "
            f"{len(points)} points, found {len(weights)}"
        )
    return points, weights


def _weights(options: Namespace) -> Vector:
    """Read the weights from the file that `--weights` names, or else from the option's own text."""
    given, tolerance = options.weights, tolerance_of(options.snap)
    if exists(given):
        if hasattr(options, "out"):
            check_output(options.out, given)
        with reading(given):
            lines = enumerate(read_text(given, has_names=False).splitlines(), 1)
        words = [(f"{given}: line {n}", word) for n, line in lines for word in line.split()]
    else:
        place = "--weights" if "," in given else "--weights names no file"
        words = [(place, word) for word in given.split(",")]
    weights = [rational_at(place, word) for place, word in words]
    return tuple(
        simplest_near(weight, tolerance) if tolerance and "." in word else weight
        for weight, (_, word) in zip(weights, words, strict=True)
    )
