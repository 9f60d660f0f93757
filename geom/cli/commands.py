"""The commands that make a polyhedron."""

from argparse import Namespace
from pathlib import Path

from geom.cli.status import with_status
from geom.cli.streams import (
    emit,
    form_wanted,
    input_file,
    input_set,
    loaded,
    other_set,
    record,
    texts,
)
from geom.errors import InputError
from geom.files import cdd
from geom.files.cdd_syntax import CddFile
from geom.numbers.rational import matrix, vector
from geom.polyhedra.polyhedron import Polyhedron, convex_hull
from geom.support.exact_json import format_json
from geom.support.text_files import check_output, write_atomically


@with_status
def convert(options: Namespace) -> None:
    polyhedron, given = loaded(options)
    emit(options, polyhedron.described(), "V" if given == "H" else "H")


@with_status
def sweep(options: Namespace) -> None:
    with input_set(options) as (polyhedron, given):
        result = polyhedron.sweep(_axis(options, polyhedron))
    emit(options, result, given)


@with_status
def proj(options: Namespace) -> None:
    with input_set(options) as (polyhedron, given):
        if options.onto is None:
            result = polyhedron.proj(_axis(options, polyhedron))
        else:
            kept = vector(options.onto.split(","), "--onto")
            if any(k.denominator != 1 for k in kept):
                raise InputError("--onto takes whole numbers, such as 0,2")
            result = polyhedron.project(map(int, kept))
    emit(options, result, given)


project = proj


@with_status
def cube(options: Namespace) -> None:
    with input_set(options) as (polyhedron, given):
        result = polyhedron.cube()
    emit(options, result, given)


@with_status
def preimage(options: Namespace) -> None:
    rows = matrix([row.split(",") for row in options.matrix.split(";")], "--matrix row")
    shift = None if options.shift is None else vector(options.shift.split(","), "--shift")
    with input_set(options) as (polyhedron, given):
        result = polyhedron.preimage(rows, shift)
    emit(options, result, given)


@with_status
def hull(options: Namespace) -> None:
    first, given = loaded(options)
    others = [other_set(options, name, first) for name in options.others]
    emit(options, convex_hull(first, *others), given)


@with_status
def difference(options: Namespace) -> None:
    first, given = loaded(options)
    pieces = first.difference(other_set(options, options.other, first))
    form, names = form_wanted(options, given), []
    if options.out is not None:
        out = Path(options.out)
        names = [out.with_stem(f"{out.stem}-{k + 1}") for k in range(len(pieces))]
        for name in names:
            check_output(name, *(path for path in (options.file, options.other) if path != "-"))
        for piece, name in zip(pieces, names, strict=True):
            cdd.write_polyhedron(piece, name, form)
    if options.json:
        print(format_json({"pieces": list(map(record, pieces))}), end="")
    elif not pieces:
        print("* nothing is left")
    elif names:
        print("wrote", ", ".join(map(str, names)))
    else:
        for number, piece in enumerate(pieces, 1):
            print(f"* piece {number} of {len(pieces)}")
            print(cdd.format_cdd(cdd.file_of(piece, form)), end="")


@with_status
def redund(options: Namespace) -> None:
    with input_file(options) as file:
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
        text += f"{'min' if file.minimize else 'max'}imize\n {' '.join(texts(file.objective))}\n"
    if options.out is not None:
        write_atomically(options.out, text)
    if options.json:
        print(format_json({"rows": written, "redundant": redundant, "linear": linear}), end="")
    else:
        print(text if options.out is None else f"{remarks}wrote {options.out}\n", end="")


def _axis(options: Namespace, polyhedron: Polyhedron) -> int:
    return polyhedron.ambient_dim - 1 if options.axis is None else int(options.axis)
