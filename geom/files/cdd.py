"""The .ine and .ext files of cdd and lrs.

A row (b, −a) of an H-representation means a·x ≤ b. A row (1, x) of a V-representation is a
point, and (0, r) is a ray. `linearity` lists the rows that are equations, or lines.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from gmpy2 import mpq

from geom.errors import InputError, UnboundedError, quote, warn
from geom.files.text import FilePath, read_text, reading, write_atomically
from geom.limits import MAX_COLUMNS
from geom.lp.solve import solve_lp
from geom.numbers.rational import ONE, ZERO, Vector, rational_at
from geom.polyhedra.polyhedron import Backend, Polytope
from geom.polytope.planes import Halfspace, Hyperplane

Representation = Literal["H", "V"]

_BY_SUFFIX: dict[str, Representation] = {".ine": "H", ".ext": "V"}
_COUNT = re.compile(r"[0-9]{1,18}")
_Word = tuple[int, str]  # with its line number


@dataclass
class CddFile:
    """What a file says, before any geometry is done."""

    representation: Representation = "H"
    width: int = 0
    rows: list[Vector] = field(default_factory=list)
    linearity: set[int] = field(default_factory=set)
    objective: Vector | None = None  # the constant, then the coefficients
    minimize: bool = False

    def polytope(self, backend: Backend = "native") -> Polytope:
        if self.representation == "V":
            return self._hull(backend)
        # 0 ≤ 0 tells the dimension even when there is no other row.
        rows = [row for i, row in enumerate(self.rows) if i not in self.linearity]
        rows.append((ZERO,) * self.width)
        flat = [self.rows[i] for i in sorted(self.linearity)]
        return Polytope.from_inequalities(*_system(rows), *_system(flat), backend=backend)

    def hyperplanes(self) -> list[Hyperplane]:
        if self.representation == "V":
            raise InputError("hyperplanes come from an H-representation, and this file has points")
        for number, row in enumerate(self.rows, 1):
            if not any(row[1:]):
                raise InputError(f"row {number} is not a hyperplane: its normal is zero")
        return list(map(Hyperplane, *_system(self.rows)))

    def optimum(self) -> tuple[mpq, Vector]:
        """The best value, and a point with it. Inequalities go straight to an LP."""
        if self.objective is None:
            raise InputError("there is no maximize or minimize line; give --objective")
        sense = -1 if self.minimize else 1
        constant, cost = self.objective[0], [sense * entry for entry in self.objective[1:]]
        if self.representation == "V":
            value, point = self.polytope().maximize(cost)
            return constant + sense * value, point
        relations = ["=" if i in self.linearity else "<=" for i in range(len(self.rows))]
        normals, offsets = _system(self.rows)
        result = solve_lp(cost, zip(normals, relations, offsets, strict=True))
        if result.ray is not None:
            raise UnboundedError(result.ray)
        if result.value is None or result.point is None:
            raise InputError("the polytope is empty, so it does not have an optimum")
        return constant + sense * result.value, result.point

    def _hull(self, backend: Backend) -> Polytope:
        points = []
        for index, (weight, *point) in enumerate(self.rows):
            if weight < 0 or (weight and index in self.linearity):
                raise InputError(f"row {index + 1} is neither a point (1, x) nor a ray (0, r)")
            if weight:
                points.append([entry / weight for entry in point])
            elif any(point):
                raise UnboundedError(tuple(point))
        return Polytope.from_vertices(points, ambient_dim=self.width - 1, backend=backend)


def read_polytope(path: FilePath, *, backend: Backend = "native") -> Polytope:
    """Read a .ine or .ext file."""
    with reading(path):
        return read_cdd(path).polytope(backend)


def write_polytope(
    polytope: Polytope, path: FilePath, representation: Representation | None = None
) -> None:
    """Write inequalities ("H", or a name ending in .ine) or vertices ("V", or .ext)."""
    chosen = representation or representation_of(path)
    if chosen not in ("H", "V"):
        raise InputError(f"{path}: end the name in .ine for inequalities or .ext for vertices")
    write_atomically(path, format_cdd(polytope, chosen))


def representation_of(path: FilePath) -> Representation | None:
    return _BY_SUFFIX.get(Path(path).suffix.lower())


def read_cdd(path: FilePath) -> CddFile:
    parsed, stated = _parse(read_text(path, has_names=False))
    if not stated and representation_of(path) == "V":
        if all(row[0] in (ZERO, ONE) for row in parsed.rows):
            parsed.representation = "V"
        reading_as = "points" if parsed.representation == "V" else "inequalities"
        warn(f"{path}: no representation line, so the rows were read as {reading_as}")
    return parsed


def format_cdd(polytope: Polytope, representation: Representation) -> str:
    rows, equations = cdd_rows(polytope, representation)
    lines = [f"{representation}-representation"]
    if equations:
        lines.append(" ".join(map(str, ["linearity", equations, *range(1, equations + 1)])))
    lines += ["begin", f" {len(rows)} {polytope.ambient_dim + 1} rational"]
    lines += [" " + " ".join(map(str, row)) for row in rows]
    return "\n".join([*lines, "end", ""])


def cdd_rows(polytope: Polytope, representation: Representation) -> tuple[list[Vector], int]:
    """The rows in cdd's layout, and how many of the first are equations."""
    if representation == "V":
        return [(ONE, *vertex) for vertex in polytope.vertices], 0
    if polytope.is_empty:
        return [(-ONE, *[ZERO] * polytope.ambient_dim)], 0
    planes: list[Halfspace | Hyperplane] = [*polytope.equations, *polytope.facets]
    rows = [(plane.offset, *(-entry for entry in plane.normal)) for plane in planes]
    return rows, len(polytope.equations)


def _system(rows: Sequence[Vector]) -> tuple[list[list[mpq]], list[mpq]]:
    return [[-entry for entry in row[1:]] for row in rows], [row[0] for row in rows]


def _parse(text: str) -> tuple[CddFile, bool]:
    """The file, and whether it states its representation."""
    lines = []
    for number, line in enumerate(text.split("\n"), 1):
        words = line.split()
        unknown_count = len(words) == 3 and set(words[0]) == {"*"} and _COUNT.fullmatch(words[1])
        if words and (unknown_count or words[0][0] not in "*#%"):
            lines.append([(number, word) for word in words])
    start = next((i for i, line in enumerate(lines) if _opens_body(line)), None)
    if start is None:
        raise InputError("there is no 'begin' line, so this is not a cdd or lrs file")
    rest = [word for line in lines[start:] for word in line][1:]
    stop = next((i for i, (_, word) in enumerate(rest) if word.lower() == "end"), None)
    if stop is None:
        raise InputError(f"line {lines[start][0][0]}: 'begin' has no 'end'; is the file cut short?")
    parsed = CddFile()
    outside = lines[:start] + [line for line in lines if line[0][0] > rest[stop][0]]
    keywords = [line[0][1].lower() for line in outside if len(line) == 1 or "-rep" in line[0][1]]
    nonnegative = "nonnegative" in keywords
    _read_body(parsed, rest[:stop], rest[stop][0])
    _read_options(parsed, outside)
    points = "v-representation" in keywords or "hull" in keywords
    if points:
        parsed.representation = "V"
    elif nonnegative:
        columns = range(parsed.width)
        parsed.rows += [tuple(mpq(int(i == j)) for i in columns) for j in columns[1:]]
    return parsed, points or "h-representation" in keywords


def _opens_body(line: list[_Word]) -> bool:
    """Free text may start with the word "begin" too."""
    return line[0][1].lower() == "begin" and (len(line) == 1 or line[1][1][0] in "*0123456789")


def _read_body(parsed: CddFile, words: list[_Word], last_line: int) -> None:
    if len(words) < 3:
        raise InputError(f"line {last_line}: expected 'rows columns type' after 'begin'")
    (line, count), (_, width), (_, kind) = words[:3]
    if not (_COUNT.fullmatch(count) or set(count) == {"*"}) or not _COUNT.fullmatch(width):
        found = quote(f"{count} {width} {kind}")
        raise InputError(f"line {line}: expected 'rows columns type', found {found}")
    if kind.lower() not in ("integer", "rational", "real"):
        raise InputError(f"line {line}: the type {quote(kind)} is not integer, rational or real")
    parsed.width = size = int(width)
    if not 1 <= size <= MAX_COLUMNS:
        raise InputError(f"line {line}: {size} columns; the limits are 1 and {MAX_COLUMNS:,}")
    entries = _numbers(words[3:])
    whole, spare = divmod(len(entries), size)
    if spare or (count.isdigit() and int(count) != whole):
        extra = f" and {spare} more numbers" if spare else ""
        raise InputError(
            f"line {line}: the row count is {count}, but the body has {whole} rows "
            f"of {size} numbers{extra}"
        )
    parsed.rows = [entries[start : start + size] for start in range(0, len(entries), size)]


def _read_options(parsed: CddFile, lines: list[list[_Word]]) -> None:
    for position, ((number, word), *arguments) in enumerate(lines):
        keyword = word.lower()
        if keyword not in ("linearity", "equality", "partial_enum", "maximize", "minimize"):
            continue
        for line in lines[position + 1 :]:  # the numbers may go on over several lines
            if not _looks_numeric(line[0]):
                break
            arguments += line
        if not arguments or not _looks_numeric(arguments[0]):
            continue  # free text that happens to start with a keyword
        if keyword.endswith("imize"):
            if len(arguments) == parsed.width:
                parsed.objective, parsed.minimize = _numbers(arguments), keyword == "minimize"
            continue
        count, *listed = _numbers(word for word in arguments if _looks_numeric(word))
        if count != len(listed):
            raise InputError(
                f"line {number}: {word} announces {count} rows and lists {len(listed)}"
            )
        for row in listed:
            if row.denominator != 1 or not 1 <= row <= len(parsed.rows):
                raise InputError(f"line {number}: {word} names row {row}, which does not exist")
            parsed.linearity.add(int(row) - 1)


def _looks_numeric(word: _Word) -> bool:
    return word[1][0] in "+-.0123456789"


def _numbers(words: Iterable[_Word]) -> Vector:
    return tuple(rational_at(f"line {line}", word) for line, word in words)
