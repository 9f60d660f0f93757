"""What the commands share: reading their input, and writing a polyhedron."""

from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from gmpy2 import mpq

from geom.files import cdd
from geom.files.cdd_syntax import CddFile, Representation
from geom.polyhedra.polyhedron import Polyhedron
from geom.representation.planes import Halfspace, Hyperplane
from geom.support.exact_json import format_json
from geom.support.text_files import check_output, reading


@contextmanager
def input_file(options: Namespace) -> Iterator[CddFile]:
    """Read the command's input file, and put its name on any input error raised in the block."""
    path = None if options.file == "-" else options.file
    if getattr(options, "out", None) is not None:
        check_output(options.out, path)
    with reading(path or cdd.STANDARD_INPUT):
        yield cdd.read_cdd(path, options.snap)


@contextmanager
def input_set(options: Namespace) -> Iterator[tuple[Polyhedron, Representation]]:
    with input_file(options) as file:
        yield cdd.polyhedron_of(file, options.backend), file.representation


def loaded(options: Namespace) -> tuple[Polyhedron, Representation]:
    with input_set(options) as found:
        return found


def other_set(options: Namespace, name: str, first: Polyhedron) -> Polyhedron:
    """A further input, in the same space as the first."""
    with input_set(Namespace(**{**vars(options), "file": name})) as (polyhedron, _):
        first._require_same_space(polyhedron)
        return polyhedron


def form_wanted(options: Namespace, usual: Representation) -> Representation:
    named = cdd.representation_of(f"out.{options.to}") or cdd.representation_of(options.out or "")
    return named or usual


def emit(options: Namespace, polyhedron: Polyhedron, usual: Representation) -> None:
    chosen = form_wanted(options, usual)
    if options.json:
        polyhedron.described()
    if options.out is not None:
        cdd.write_polyhedron(polyhedron, options.out, chosen)
    if options.json:
        print(format_json(record(polyhedron)), end="")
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


def record(polyhedron: Polyhedron) -> dict[str, object]:
    return {
        "dim": polyhedron.described().dim,
        "ambient_dim": polyhedron.ambient_dim,
        "vertices": [texts(vertex) for vertex in polyhedron.vertices],
        **directions(polyhedron),
        "facets": [plane_record(facet) for facet in polyhedron.facets],
        "equations": [plane_record(plane) for plane in polyhedron.equations],
    }


def directions(polyhedron: Polyhedron) -> dict[str, object]:
    return {
        "rays": [texts(ray) for ray in polyhedron.rays],
        "lines": [texts(line) for line in polyhedron.lines],
    }


def plane_record(plane: Halfspace | Hyperplane) -> dict[str, object]:
    return {"normal": texts(plane.normal), "offset": str(plane.offset)}


def texts(numbers: Iterable[mpq]) -> list[str]:
    return list(map(str, numbers))
