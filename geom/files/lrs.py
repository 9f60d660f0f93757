"""What lrs prints, reduced to a plain file. Lines are blanked, so that they keep their numbers."""

import re

from geom.errors import InputError

_BANNER = re.compile(r"\s*\*(m?lrs|mplrs|redund)\b")
_REMARK = re.compile(r"\s*([VF]#\d|slack ineq:)")  # a cobasis with its incidence, or the slack rows
_ROW = re.compile(r"\s*([-+.\d]|end\b|\*+\s+\d+\s+[a-z]+\s*$)", re.IGNORECASE)
_OBJECTIVE = re.compile(r"\s*(max|min)imize\b")
_STOPPED_EARLY = re.compile(
    r"\*\s*(Tree truncated|Maximum number of|Complete enumeration may not)[^\n]*"
)


def without_remarks(lines: list[str]) -> list[str]:
    """After an overflow lrs starts again from `begin`; after `restart` it only adds rows."""
    kept = ["" if _REMARK.match(line) else line for line in lines]
    opened = banner = None
    for index, line in enumerate(kept):
        word = line.strip().lower()
        if _BANNER.match(line):
            banner = index
        elif word == "begin":
            if opened is not None and banner is not None and banner > opened:
                kept[:banner] = [""] * banner
            opened = index
        elif word == "end" and opened is not None:
            for inside in range(opened + 1, index) if banner and banner > opened else ():
                kept[inside] = kept[inside] if _ROW.match(kept[inside]) else ""
            break
    if opened is None and any(line.startswith("*restart") for line in lines):
        raise InputError("this is the rest of a restarted lrs run; append it to the first part")
    if banner is not None and opened is not None:
        # lrs echoes the objective of its input, with other signs.
        kept[:opened] = ["" if _OBJECTIVE.match(line) else line for line in kept[:opened]]
    return kept


def early_stop(text: str) -> str | None:
    """The remark with which lrs says that its output is incomplete."""
    found = _STOPPED_EARLY.search(text)
    return found and found[0].strip("* ")
