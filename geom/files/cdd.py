"""The .ine and .ext files of cdd and lrs.

A row (b, −a) of an H-representation means a·x ≤ b. A row (1, x) of a V-representation is a
point, and (0, r) is a ray. `linearity` lists the rows that are equations, or lines.
"""

import sys
from collections.abc import Sequence
from pathlib import Path

from gmpy2 import mpq

from geom.errors import InputError, UnboundedError, warn
from geom.files.cdd_syntax import CddFile, Representation, parse
from geom.linalg.integer import integer_row, unit
from geom.lp.solve import solve_lp
from geom.numbers.rational import ONE, ZERO, Vector
from geom.numbers.snap import Snap, tolerance_of
from geom.polyhedra.polyhedron import Backend, Polyhedron, Polytope
from geom.representation.generators import Generators
from geom.representation.planes import Halfspace, Hyperplane
from geom.representation.redundancy import Redundancy, find_redundancy
from geom.representation.system import System
from geom.support import limits
from geom.support.text_files import FilePath, decode, read_text, reading, write_atomically

STANDARD_INPUT = "standard input"

_BY_SUFFIX: dict[str, Representation] = {".ine": "H", ".ext": "V"}


def read_polyhedron(
    path: FilePath, *, snap: Snap = None, backend: Backend = "native"
) -> Polyhedron:
    """Read a .ine or .ext file. `snap` applies to the entries that are written as decimals."""
    with reading(path):
        return polyhedron_of(read_cdd(path, snap), backend)


def read_polytope(path: FilePath, *, snap: Snap = None, backend: Backend = "native") -> Polytope:
    """Like `read_polyhedron`, but raises `UnboundedError` if the set is unbounded."""
    with reading(path):
        return polyhedron_of(read_cdd(path, snap), backend).polytope()


def write_polyhedron(
    polyhedron: Polyhedron, path: FilePath, representation: Representation | None = None
) -> None:
    """Write inequalities ("H", or a name ending in .ine) or generators ("V", or .ext)."""
    chosen = representation or representation_of(path)
    if chosen not in ("H", "V"):
        raise InputError(f"{path}: end the name in .ine for inequalities or .ext for vertices")
    write_atomically(path, format_cdd(file_of(polyhedron, chosen)))


def write_polytope(
    polytope: Polyhedron, path: FilePath, representation: Representation | None = None
) -> None:
    """The same as `write_polyhedron`."""
    write_polyhedron(polytope, path, representation)


def representation_of(path: FilePath) -> Representation | None:
    return _BY_SUFFIX.get(Path(path).suffix.lower())


def read_cdd(path: FilePath | None, snap: Snap = None) -> CddFile:
    """Parse a file, or standard input if the path is None, and warn of what is doubtful."""
    text = _standard_input() if path is None else read_text(path, has_names=False)
    limits.check_words(text)
    parsed, name = parse(text, tolerance_of(snap)), path or STANDARD_INPUT
    if not parsed.stated and representation_of(name) == "V":
        if all(row[0] in (ZERO, ONE) for row in parsed.rows):
            parsed.representation = "V"
        reading_as = "points" if parsed.representation == "V" else "inequalities"
        parsed.doubts.append(f"no representation line, so the rows were read as {reading_as}")
    for doubt in parsed.doubts:
        warn(f"{name}: {doubt}")
    return parsed


def format_cdd(file: CddFile) -> str:
    lines = [f"{file.representation}-representation"]
    if numbers := sorted(index + 1 for index in file.linearity):
        lines.append(" ".join(map(str, ["linearity", len(numbers), *numbers])))
    lines += ["begin", f" {len(file.rows)} {file.width} rational"]
    lines += [" " + " ".join(map(str, row)) for row in file.rows]
    return "\n".join([*lines, "end", ""])


def file_of(polyhedron: Polyhedron, representation: Representation) -> CddFile:
    """A polyhedron's rows in cdd's layout, with the equations or lines first."""
    if representation not in ("H", "V"):
        raise InputError("a representation is 'H' for inequalities or 'V' for generators")
    origin = (ZERO,) * polyhedron.ambient_dim
    if representation == "V":
        rows = [(ONE, *vertex) for vertex in polyhedron.vertices]
        rows += [(ZERO, *ray) for ray in polyhedron.rays]
        linear = [(ZERO, *line) for line in polyhedron.lines]
    else:
        rows = list(map(_plane_row, polyhedron.facets))
        linear = list(map(_plane_row, polyhedron.equations))
        if not rows and not linear:  # a matrix without rows would lose its width
            rows = [(-ONE if polyhedron.is_empty else ONE, *origin)]
    return CddFile(representation, len(origin) + 1, linear + rows, set(range(len(linear))))


def polyhedron_of(file: CddFile, backend: Backend = "native") -> Polyhedron:
    given = _given(file)
    return Polyhedron._built(given.completed() if isinstance(given, Generators) else given, backend)


def hyperplanes_of(file: CddFile) -> list[Hyperplane]:
    if file.representation == "V":
        raise InputError("hyperplanes come from an H-representation, and this file has points")
    for number, row in enumerate(file.rows, 1):
        if not any(row[1:]):
            raise InputError(f"row {number} is not a hyperplane: its normal is zero")
    return list(map(Hyperplane, *_arrays(file.rows)))


def points_of(file: CddFile) -> list[Vector]:
    """Every row as a point, in order."""
    if file.representation == "H":
        raise InputError("a diagram needs points, and this file has inequalities")
    if not file.rows:
        raise InputError("there are no points; a diagram needs at least one")
    for index, row in enumerate(file.rows):
        if row[0] <= 0 or index in file.linearity:
            raise InputError(f"row {index + 1} is not a point (1, x), and a diagram takes no other")
    return [row[1:] if row[0] == 1 else tuple(x / row[0] for x in row[1:]) for row in file.rows]


def redundancy_of(file: CddFile, backend: Backend = "native") -> Redundancy:
    """The file's redundant rows and implicit linearities, by their positions in the file."""
    given = _given(file)
    found = find_redundancy(given, polyhedron_of(file, backend))
    order: list[int | None] = [i for i in range(len(file.rows)) if i not in file.linearity]
    if isinstance(given, Generators) and len(given.points) > len(order):
        order.append(None)  # the apex of a cone
    order += sorted(file.linearity)
    rows = (sorted(row for i in part if (row := order[i]) is not None) for part in found)
    return Redundancy(*map(tuple, rows))


def optimum_of(file: CddFile) -> tuple[mpq, Vector]:
    """The optimum of the file's objective, and a point that attains it.

    Inequalities go straight to an LP, with no conversion.
    """
    if file.objective is None:
        raise InputError("there is no maximize or minimize line; give --objective")
    constant, *cost = file.objective
    if file.representation == "V":
        polyhedron = polyhedron_of(file)
        value, point = polyhedron.minimize(cost) if file.minimize else polyhedron.maximize(cost)
        return constant + value, point
    sense, wanted = (-1, "minimum") if file.minimize else (1, "maximum")
    relations = ["=" if i in file.linearity else "<=" for i in range(len(file.rows))]
    normals, offsets = _arrays(file.rows)
    result = solve_lp([sense * x for x in cost], zip(normals, relations, offsets, strict=True))
    if result.ray is not None:
        raise UnboundedError(result.ray, hence=f"the objective has no {wanted}")
    if result.value is None or result.point is None:
        raise InputError(f"the polyhedron is empty, so it does not have a {wanted}")
    return constant + sense * result.value, result.point


def _given(file: CddFile) -> System | Generators:
    rows = [integer_row(row) for i, row in enumerate(file.rows) if i not in file.linearity]
    linear = [integer_row(file.rows[i]) for i in sorted(file.linearity)]
    if file.representation == "H":
        return System(file.width - 1, rows, linear)
    for index, row in enumerate(file.rows):
        if row[0] < 0 or (row[0] and index in file.linearity):
            raise InputError(f"row {index + 1} is neither a point (1, x) nor a ray (0, r)")
    if file.rows and not any(row[0] for row in rows):
        rows.append(unit(file.width, 0))  # directions alone make a cone
    return Generators(file.width - 1, rows, linear)


def _plane_row(plane: Halfspace | Hyperplane) -> Vector:
    return (plane.offset, *(-entry for entry in plane.normal))


def _arrays(rows: Sequence[Vector]) -> tuple[list[list[mpq]], list[mpq]]:
    return [[-entry for entry in row[1:]] for row in rows], [row[0] for row in rows]


def _standard_input() -> str:
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("nothing is piped in; name a file")
    data = getattr(sys.stdin, "buffer", sys.stdin).read(limits.MAX_FILE_BYTES + 1)
    if len(data) > limits.MAX_FILE_BYTES:
        raise InputError(f"it is larger than the limit of {limits.MAX_FILE_BYTES >> 20} MiB")
    return decode(data.encode() if isinstance(data, str) else data, STANDARD_INPUT, has_names=False)
