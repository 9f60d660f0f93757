"""Name what a RAW file has in service and the network lacks, with the power that it is set to."""

from collections.abc import Iterator, Mapping

from geom.errors import warn
from power.errors import listing
from power.formats.psse.sections import fields_of

Row = dict[int, str]  # the fields that are given, by position


def warn_of_left_out(sections: Mapping[str, list[str]]) -> None:
    for section, (noun, describe) in _DEVICES.items():
        rows = [{k: x for k, x in enumerate(fields_of(line)) if x} for line in sections[section]]
        if found := list(describe(rows)):
            warn(f"{noun} are left out: {listing(found)}")
    if lines := sections["GNE DEVICE"]:
        warn(f"GNE devices are left out, with any power that they carry: {len(lines):,} lines")
    if lines := sections["SUBSTATION"]:
        warn(
            f"substation data are not read ({len(lines):,} lines), so each bus is one node, "
            "whichever of its breakers are open"
        )


def _multi_terminal_lines(rows: list[Row]) -> Iterator[str]:
    """A line's first row counts its converters, DC buses and DC links, whose rows follow."""
    start = 0
    while start < len(rows):
        first = rows[start]
        counts = [int(x) if (x := first.get(k, "")).isdecimal() else 0 for k in (1, 2, 3)]
        if (mode := first.get(4, "0")) != "0":
            settings = [
                f"{row.get(12, 0)} {'A' if mode == '2' else 'MW'} at bus {row.get(0)}"
                for row in rows[start + 1 : start + 1 + counts[0]]
                if row.get(0) not in (first.get(5), first.get(7))  # those set the voltage
            ]
            yield f"{first.get(0)} (set to {' and '.join(settings) or 'nothing'})"
        start += 1 + sum(counts)


def _facts_devices(rows: list[Row]) -> Iterator[str]:
    for row in rows:
        if row.get(3) != "0":
            if row.get(2, "0") == "0":
                yield f"{row.get(0)} (a shunt at bus {row.get(1)}, 0 MW)"
            else:
                yield f"{row.get(0)} (the branch {row.get(1)}-{row[2]}, set to {row.get(4, 0)} MW)"


def _induction_machines(rows: list[Row]) -> Iterator[str]:
    for row in rows:
        if row.get(2) != "0":
            yield f"{row.get(0)}-{row.get(1, 1)} (set to {row.get(13, 0)} MW)"


_DEVICES = {
    "MULTI-TERMINAL DC": ("multi-terminal DC lines", _multi_terminal_lines),
    "FACTS DEVICE": ("FACTS devices", _facts_devices),
    "INDUCTION MACHINE": ("induction machines", _induction_machines),
}
