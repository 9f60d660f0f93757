"""Reduce lrs's output to a plain cdd file. Dropped lines are blanked, to keep line numbers."""

import re

from geom.errors import InputError

_BANNER = re.compile(r"\s*\*(m?lrs|mplrs|redund)\b")
_REMARK = re.compile(r"\s*([VF]#\d|slack ineq:)")  # a cobasis with its incidence, or the slack rows
_SIZE = re.compile(r"\s*\*+\s+(\d{1,9})\s+[a-z]+\s*")
_NUMBER = re.compile(r"-?\d+(/\d+)?")
_OBJECTIVE = re.compile(r"\s*(max|min)imize\b")
_STOPPED_EARLY = re.compile(
    r"\*\s*(Tree truncated|Maximum number of|Complete enumeration may not)[^\n]*"
)


def without_remarks(text: str) -> list[str]:
    """The lines of a file, with lrs's remarks and abandoned attempts blanked.

    After an overflow, lrs starts again from `begin`. After `restart`, it only adds rows.
    """
    lines = text.split("\n")
    banners = [index for index, line in enumerate(lines) if _BANNER.match(line)]
    end = next((i for i, line in enumerate(lines) if line.strip() == "end"), len(lines))
    begins = [index for index, line in enumerate(lines[:end]) if line.strip() == "begin"]
    if not begins and "\n*restart" in text:
        raise InputError("this is the rest of a restarted lrs run; append it to the first part")
    if banners and begins:
        begin = begins[-1]
        start = max((index for index in banners if begins[0] < index < begin), default=0)
        # lrs echoes its input's objective with other signs, and a linearity even without rows.
        infeasible = "\nNo feasible solution" in text
        for index, line in enumerate(lines[:begin]):
            if index < start or _OBJECTIVE.match(line) or (infeasible and "linearity" in line):
                lines[index] = ""
        if size := _SIZE.fullmatch("".join(lines[begin + 1 : begin + 2])):
            lines[begin + 2 : end + 1] = _mended(lines[begin + 2 : end + 1], int(size[1]))
    return ["" if _REMARK.match(line) else line for line in lines]


def early_stop(text: str) -> str | None:
    """The remark with which lrs says that its output is incomplete."""
    found = _STOPPED_EARLY.search(text)
    return found and found[0].strip("* ")


def _mended(body: list[str], width: int) -> list[str]:
    """Rejoin the lines that lrs 7.1 breaks on standard output.

    It breaks a line where its buffer ends, even inside a number. Since it prints one row to a line,
    a piece is joined to the neighbour that makes it whole.
    """

    def is_row(line: str) -> bool:
        words = line.split()
        return len(words) == width and all(map(_NUMBER.fullmatch, words))

    def is_whole(line: str) -> bool:
        return line.strip() in ("", "end") or bool(_REMARK.match(line)) or is_row(line)

    lines, in_heading = ["", *body, ""], False
    for index in range(1, len(lines) - 1):
        before, line, after = lines[index - 1 : index + 2]
        in_heading = bool(_BANNER.match(line)) or (in_heading and not is_row(line))
        # A list of slack rows is followed by one row; only the linearities' lists come together.
        after_slack = before.startswith("slack") and not lines[index - 2].startswith("slack")
        if is_whole(line) and not (after_slack and is_row(line) and is_row(after)):
            continue
        if in_heading or line.startswith("*"):
            lines[index] = ""  # a restarted run repeats the name of its input
        elif after.strip() and is_whole(line + after):
            lines[index : index + 2] = "", line + after
        elif before.strip() and is_whole(before + line):
            lines[index - 1 : index + 1] = before + line, ""
    return lines[1:-1]
