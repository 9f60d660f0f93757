"""The text of a .ine or .ext file, as rows and options."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

from gmpy2 import mpq

from geom.errors import InputError, quote
from geom.files.lrs import early_stop, without_remarks
from geom.numbers.rational import Vector, rational_at
from geom.numbers.snap import simplest_near

MAX_COLUMNS = 2_000
Representation = Literal["H", "V"]

_COUNT = re.compile(r"[0-9]{1,18}")
_Word = tuple[int, str]  # a line number, and a word on that line


@dataclass
class CddFile:
    """What a file says, before any geometry is done. Rows count from 0."""

    representation: Representation = "H"
    width: int = 0
    rows: list[Vector] = field(default_factory=list)
    linearity: set[int] = field(default_factory=set)
    objective: Vector | None = None  # the constant, then the coefficients
    minimize: bool = False
    implied: int = 0  # how many of the last rows were added for the option `nonnegative`
    stated: bool = True  # whether the file names its representation
    doubts: list[str] = field(default_factory=list)


def parse(text: str, snap: mpq | None = None) -> CddFile:
    """Parse a file's text. `snap` moves each decimal entry to the simplest fraction that near."""
    lines = []
    for number, line in enumerate(without_remarks(text), 1):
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
    after = [line for line in lines if line[0][0] > rest[stop][0]]
    second = next((i for i, line in enumerate(after) if _names_representation(line)), None)
    if second is not None and any(map(_opens_body, after[second:])):
        parsed.doubts.append(f"a second polyhedron starts on line {after[second][0][0]}, unread")
        after = after[:second]
    if remark := early_stop(text):
        parsed.doubts.append(f"lrs stopped early, so rows may be missing: {quote(remark)}")
    outside = lines[:start] + after
    keywords = [line[0][1].lower() for line in outside if len(line) == 1 or "-rep" in line[0][1]]
    nonnegative = "nonnegative" in keywords
    _read_body(parsed, rest[:stop], rest[stop][0], snap)
    _read_options(parsed, outside)
    points = "v-representation" in keywords or "hull" in keywords
    if points:
        parsed.representation = "V"
    elif nonnegative:
        columns = range(parsed.width)
        parsed.rows += [tuple(mpq(int(i == j)) for i in columns) for j in columns[1:]]
        parsed.implied = parsed.width - 1
    parsed.stated = points or "h-representation" in keywords
    return parsed


def _names_representation(line: list[_Word]) -> bool:
    return line[0][1].lower() in ("h-representation", "v-representation")


def _opens_body(line: list[_Word]) -> bool:
    """Whether a line is the `begin` keyword, and not free text that starts with that word."""
    return line[0][1].lower() == "begin" and (len(line) == 1 or line[1][1][0] in "*0123456789")


def _read_body(parsed: CddFile, words: list[_Word], last_line: int, snap: mpq | None) -> None:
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
    if snap is not None:
        entries = tuple(
            simplest_near(entry, snap) if re.search("[.eE]", word) else entry
            for entry, (_, word) in zip(entries, words[3:], strict=True)
        )
    whole, spare = divmod(len(entries), size)
    announced = int(count) if count.isdigit() else whole
    # Rows that share a line point to a wrong width, not to a wrong count.
    starts = range(3, len(words), size)
    if announced < whole and not spare and all(words[i - 1][0] < words[i][0] for i in starts):
        parsed.doubts.append(
            f"line {line}: the row count is {count}, but the body has {whole} rows; "
            f"as in lrs, those from line {words[starts[announced]][0]} on were left out"
        )
        entries = entries[: announced * size]
    elif spare or announced != whole:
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
