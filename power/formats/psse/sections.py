"""The sections of a RAW file, and the fields of its lines.

powerio finds a file's sections by the comments that end them, which the format does not require,
and takes a file that was cut short for a whole one. So we mark and check the sections first.
"""

import re
from itertools import takewhile

from geom.errors import InputError, quote

_SWITCHES = "SYSTEM SWITCHING DEVICE"  # from version 34 on
_SECTIONS = (
    f"SYSTEM-WIDE,BUS,LOAD,FIXED SHUNT,GENERATOR,BRANCH,{_SWITCHES},TRANSFORMER,AREA,"
    "TWO-TERMINAL DC,VSC DC LINE,IMPEDANCE CORRECTION,MULTI-TERMINAL DC,MULTI-SECTION LINE,ZONE,"
    "INTER-AREA TRANSFER,OWNER,FACTS DEVICE,SWITCHED SHUNT,GNE DEVICE,INDUCTION MACHINE,SUBSTATION"
).split(",")
_END = re.compile(r"\s*0[\s,]*(?:/.*|END\b.*)?", re.IGNORECASE)
_FIELD = re.compile(r"""\s*(?:'([^']*)'|"([^"]*)"|([^\s,/]*))\s*,?""")
_QUIT = re.compile(r"\s*[Qq][\s,]*(/.*)?")


def fields_of(line: str) -> list[str]:
    fields, position = [], 0
    while position < len(line) and (match := _FIELD.match(line, position)) and match[0]:
        fields.append((match[1] or match[2] or match[3] or "").strip())
        position = match.end()
    return fields


def framed(text: str) -> tuple[str, dict[str, list[str]]]:
    """The text with every section named where it begins, and each section's lines."""
    lines = [line for line in re.split(r"\r\n?|\n", text.lstrip()) if not line.startswith("@!")]
    order = [name for name in _SECTIONS if name != _SWITCHES or _version(lines[0]) >= 34]
    sections: dict[str, list[str]] = {name: [] for name in _SECTIONS}
    marked, at, is_open = lines[:3], 0, True
    for line in (rest := filter(str.strip, lines[3:])):
        if _QUIT.fullmatch(line):
            break
        if is_open := not _END.fullmatch(line):
            at = at or int(line.lstrip()[0].isdigit())  # only some files have system-wide data
            sections[order[at]].append(line)
        else:
            begun = re.search(r"BEGIN\s+(.+?)\s+DATA", line.upper())
            named = order.index(begun[1]) if begun and begun[1] in order[at:] else at + 1
            if order[named] == "SUBSTATION":  # the last, and with ends of its own inside
                data = takewhile(lambda own: not _QUIT.fullmatch(own), rest)
                sections["SUBSTATION"] = [own for own in data if not _END.fullmatch(own)]
                break
            line, at = f"0 / END OF {order[at]} DATA, BEGIN {order[named]} DATA", named
        marked.append(line)
    else:
        if is_open or at <= order.index("TRANSFORMER"):
            raise InputError(f"the file ends inside its {order[at]} data, so it is not whole")
    return "\n".join([*marked, "Q\n"]), sections


def _version(header: str) -> int:
    change, _, version, *_ = [*fields_of(header), "", "", ""]
    if version not in ("32", "33", "34", "35"):
        found = f"is of version {version}" if version.isdecimal() else "gives no version in line 1"
        raise InputError(
            f"PSS/E RAW is read in versions 32 to 35, and this file {found}; save it as version 33"
        )
    if change not in ("0", ""):
        raise InputError(f"line 1: IC is {quote(change)}, so the file holds changes, and no case")
    return int(version)
