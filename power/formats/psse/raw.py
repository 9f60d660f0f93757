"""From the lines of a RAW file to records. Some records take several lines."""

from collections.abc import Iterator, Mapping
from itertools import islice, takewhile

from geom.errors import InputError
from geom.support.limits import check_nodes, check_words
from power.formats.psse.layouts import fields_in
from power.formats.psse.records import Case, Record, number_in
from power.formats.psse.sections import Line, framed

Layouts = Mapping[str, list[str]]

_DC_LINES = {"twotermdc": ("rectifier", "inverter"), "vscdc": ("converter1", "converter2")}
_FULL_LINE = 18  # the numbers in a line of a correction table that goes on


def read_raw(text: str) -> Case:
    check_words(text)
    header, version, sections = framed(text)
    check_nodes(len(sections.get("bus", ())))
    case, layouts = Case(header), fields_in(version)
    for name, lines in sections.items():
        if name == "transformer":
            case[name].extend(_transformers(lines, layouts))
        elif name in _DC_LINES:
            case[name].extend(_dc_lines(lines, [layouts[k] for k in (name, *_DC_LINES[name])]))
        elif name == "impcor":
            case[name].extend(_correction_points(lines, is_complex=version >= 34))
        elif name == "ntermdc":
            _add_multi_terminal_lines(case, iter(lines), layouts)
        elif name == "sub":
            _add_substations(case, iter(lines), layouts)
        elif name in layouts:
            case[name].extend(_record([line], [layouts[name]]) for line in lines)
        else:
            case[name].extend(Record(f"line {line.number}", {}) for line in lines)
    return case


def _record(lines: list[Line], layouts: list[list[str]]) -> Record:
    first, last = lines[0].number, lines[-1].number
    cells: dict[str, str] = {}
    for line, names in zip(lines, layouts, strict=False):
        cells.update(zip(names, line.fields, strict=False))
    return Record(f"line {first}" if first == last else f"lines {first} to {last}", cells)


def _transformers(lines: list[Line], layouts: Layouts) -> Iterator[Record]:
    kinds = ("transformer", "impedances", "winding1", "winding2", "winding3")
    names, start = [layouts[kind] for kind in kinds], 0
    while start < len(lines):
        size = 5 if _record([lines[start]], names).whole("kbus", 0) else 4
        own = [lines[start], *takewhile(_is_numbers, lines[start + 1 : start + size])]
        start += len(own)
        # Last lines that hold only defaults may be blank, or just a comment.
        if len(own) < size and not (len(own) > 1 and own[-1].precedes_blank):
            raise InputError(
                f"line {own[0].number}: this transformer has {len(own)} of its {size} lines"
            )
        yield _record(own, names)


def _is_numbers(line: Line) -> bool:
    """Whether a line has no quoted text. Of a transformer's lines, only the first has any."""
    return not {"'", '"'} & set(line.text.partition("/")[0])


def _dc_lines(lines: list[Line], layouts: list[list[str]]) -> Iterator[Record]:
    for start in range(0, len(lines), 3):
        if len(own := lines[start : start + 3]) < 3:
            raise InputError(f"line {own[0].number}: this DC line has {len(own)} of its 3 lines")
        yield _record(own, layouts)


def _correction_points(lines: list[Line], is_complex: bool) -> Iterator[Record]:
    """Yield a record for each table point. From version 34 on, a table may span several lines."""
    names = ("tap", "refact", "imfact") if is_complex else ("tap", "refact")
    table, goes_on = "", False
    for line in lines:
        fields = line.fields
        if not goes_on or len(fields) % 3:
            table, *fields = fields or [""]
        points = [fields[k : k + len(names)] for k in range(0, len(fields), len(names))]
        points = list(takewhile(lambda own: any(number_in(x or "0") != 0 for x in own), points))
        goes_on = is_complex and 3 * len(points) == len(fields) >= _FULL_LINE
        for point in points:
            cells = dict(zip(names, point, strict=False))
            yield Record(f"line {line.number}", {"itable": table} | cells)


def _add_multi_terminal_lines(case: Case, lines: Iterator[Line], layouts: Layouts) -> None:
    """Read multi-terminal DC lines. Each starts by counting its converters, buses and links."""
    for line in lines:
        case["ntermdc"].append(first := _record([line], [layouts["ntermdc"]]))
        counts = [first.whole(name, 0, range(1000)) for name in ("nconv", "ndcbs", "ndcln")]
        for own in list(islice(lines, sum(counts)))[: counts[0]]:
            case["ntermdcconv"].append(converter := _record([own], [layouts["ntermdcconv"]]))
            converter.cells["name"] = first.text("name")


def _add_substations(case: Case, lines: Iterator[Line], layouts: Layouts) -> None:
    """Read substations. Each has a line of its own, then lists of nodes, switches and terminals."""
    for first in lines:
        if not first.is_end:
            case["sub"].append(Record(f"line {first.number}", {}))
            _, switches, _ = (list(takewhile(lambda k: not k.is_end, lines)) for _ in range(3))
            case["subswd"].extend(_record([line], [layouts["subswd"]]) for line in switches)
