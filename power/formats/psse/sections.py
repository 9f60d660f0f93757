"""Cut a RAW file into its sections, and their lines into fields.

A line with a lone 0 ends a section. The sections have a fixed order, but other programs leave some
out, so a comment on that line that names a section is believed.
"""

import re
from typing import NamedTuple

from geom.errors import InputError, quote, warn
from power.formats.psse.layouts import TITLES, VERSIONS, heading_of, sections_in
from power.formats.psse.records import Record, number_in

_END = re.compile(r"\s*0+[\s,]*(?:/.*|END\b.*)?", re.IGNORECASE)
_QUIT = re.compile(r"\s*[Qq][\s,]*(?:/.*)?")
_REMARK = re.compile(r"\s*(?:$|/|@!|#|!|%)")
_BUS = re.compile(r"""\s*\d+[\s,]+['"].*['"][\s,]+[\d.]+[\s,]+[1-4]\b""")
# A name may hold an apostrophe, so a quote closes it only where a field can end.
_FIELD = re.compile(
    r"""\s*+(?:'([^']*+)'(?![^\s,/])|'([^,]*?)'(?=\s*+(?:[,/]|$))|'([^']*+)'|"([^"]*+)"
    |(['"].*)|/.*|([^\s,/]++)|(?=,))\s*+,?""",
    re.VERBOSE,
)
_PLAIN = re.compile(r"""(?:[ ]*+(?:'[^',]*+'|[^\s,/'"]*+)[ ]*+(?:,|$))*+""").fullmatch
_LAST_NEEDED = "facts"  # without a Q, a file that stops before the end of this one was cut short


class Line(NamedTuple):
    number: int
    text: str
    precedes_blank: bool = False

    @property
    def fields(self) -> list[str]:
        """The line's fields. Commas or blanks separate them, and a slash begins a comment."""
        if _PLAIN(self.text):  # nearly every line
            fields = [cell.strip("' ") for cell in self.text.split(",")]
        else:
            found = _FIELD.findall(self.text)
            if any(unclosed for *_, unclosed, _ in found):
                raise InputError(f"line {self.number}: a quote is not closed")
            fields = ["".join(parts).strip() for parts in found]
        while fields and not fields[-1]:
            fields.pop()
        return fields

    @property
    def is_end(self) -> bool:
        return bool(_END.fullmatch(self.text))


class Framed(NamedTuple):
    header: Record
    version: int
    sections: dict[str, list[Line]]


def framed(text: str) -> Framed:
    numbered = [
        Line(number, line)
        for number, line in enumerate(text.split("\n"), 1)
        if not line.lstrip().startswith("@!")
    ]
    start = next((k for k, line in enumerate(numbered) if not _REMARK.match(line.text)), None)
    if start is None:
        raise InputError("the file is empty")
    first, rest = numbered[start], numbered[start + 1 :]
    # Two titles follow, unless an editor has removed them for being blank.
    titles = next((k for k, line in enumerate(rest[:2]) if _BUS.match(line.text)), 2)
    lines = _without_remarks(rest[titles:])
    cells = dict(zip(("ic", "sbase", "rev"), first.fields, strict=False))
    header = Record(f"line {first.number}", cells)
    version = _version(header, first.text, lines)
    last = lines[-1] if lines else first
    return Framed(header, version, _sections(lines, sections_in(version), last.number))


def _without_remarks(lines: list[Line]) -> list[Line]:
    kept: list[Line] = []
    for line in lines:
        if not _REMARK.match(line.text):
            kept.append(line)
        elif kept:
            kept[-1] = kept[-1]._replace(precedes_blank=True)
    return kept


def _version(header: Record, first_line: str, lines: list[Line]) -> int:
    """The file's version, from REV, a comment, or else the shape of its bus records.

    Up to version 30, only a comment names the version, if anything does.
    """
    if any(number_in(header.text(name, "0")) is None for name in ("ic", "sbase")):
        raise header.error(f"a RAW file begins with IC, SBASE and REV, not {quote(first_line)}")
    stamp = re.search(r"/.*?(?:PSS\S{0,5}E|rawd|version|rev)\W{0,2}(\d\d)\b", first_line, re.I)
    version = int(number_in(header.text("rev")) or 0) or (int(stamp[1]) if stamp else 0)
    if not version and (version := _version_by_shape(lines)):
        warn(f"line 1 gives no version; by its bus records, the file is read as version {version}")
    if version not in VERSIONS:
        found = f"is of version {version}" if version else "gives no version"
        raise header.error(
            f"PSS/E RAW is read in versions {VERSIONS[0]} to {VERSIONS[-1]}, and this file "
            f"{found}; save it as version 33"
        )
    return version


def _version_by_shape(lines: list[Line]) -> int:
    if not lines or not _BUS.match(lines[0].text):
        return 0
    return {11: 30, 9: 32, 13: 33}.get(len(lines[0].fields), 0)


def _sections(lines: list[Line], order: list[str], last_line: int) -> dict[str, list[Line]]:
    sections: dict[str, list[Line]] = {}
    current, is_named = "general", False
    block: list[Line] = []
    for line in lines:
        if _QUIT.fullmatch(line.text):
            return sections | {current: block}
        if current == "general" and line.text.lstrip()[0].isdigit() and not line.is_end:
            sections[current], current, block = block, "bus", []  # it has no end of its own
        if current == "sub" or not line.is_end:  # the last section has ends of its own inside
            block.append(line)
            continue
        ended, begun = (_section_named(word, line.text) for word in ("END OF", "BEGIN"))
        if not is_named and ended and ended not in sections and ended != "sub":
            current = ended
        sections[current], block = block, []
        later = order[order.index(current) :] if current in order else order
        is_named = bool(begun) and begun not in sections
        current = begun if is_named else next(name for name in later if name not in sections)
    is_open = bool(block) and not block[-1].is_end
    if is_open or not sections.keys() & set(order[order.index(_LAST_NEEDED) :]):
        raise InputError(
            f"line {last_line}: the file ends inside its {heading_of(current)} data, so it is not "
            "whole; a whole one ends with a line Q"
        )
    return sections | {current: block}


def _section_named(word: str, line: str) -> str:
    if title := re.search(rf"{word} +([^,]*?)(?: DATA|,|$)", " ".join(line.upper().split())):
        return next((name for name, words in TITLES.items() if re.search(words, title[1])), "")
    return ""
