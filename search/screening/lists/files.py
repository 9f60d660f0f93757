"""Find a contingency list's file, and read it in the format that its suffix gives."""

import os
from pathlib import Path

from geom.errors import InputError, quote
from geom.support.limits import check_words
from geom.support.text_files import FilePath, read_text, reading
from power.cases import installed_case_path
from power.errors import listing
from power.network import Network
from search.screening.lists.change_tables import read_change_table
from search.screening.lists.entries import Entry
from search.screening.lists.psse import read_con
from search.screening.lists.subsystems import Subsystem, read_subsystems
from search.screening.lists.text import read_lines


def read_outages(
    source: FilePath,
    network: Network,
    encoding: str | None = None,
    subsystems: FilePath | None = None,
) -> list[Entry]:
    """Read a contingency list. A bare name that is not a file may be one of MATPOWER's tables.

    `subsystems` is the file that a .con list's rules refer to. By default it is the .sub file with
    the same name as the list.
    """
    path = Path(source)
    if not os.path.exists(path):
        path = installed_case_path(str(source).removesuffix(".m")) or path
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if subsystems is not None and suffix != ".con":
        raise InputError(f"{subsystems}: a subsystem file goes with a .con list")
    defined = None if subsystems is None else _subsystems(subsystems, encoding)

    def subsystem_named(name: str) -> Subsystem:
        nonlocal defined
        if defined is None:
            defined = _subsystems(_beside(path), encoding)
        if name.upper() not in defined:
            names = listing([quote(own.name) for own in defined.values()])
            raise InputError(f"there is no subsystem {quote(name)}, only {names}")
        return defined[name.upper()]

    with reading(source):
        text = read_text(path, encoding, has_names=suffix != ".m")
        check_words(text)
        if suffix == ".m":
            entries = read_change_table(text, network)
        elif suffix == ".con":
            entries = read_con(text, network, subsystem_named)
        else:
            entries = read_lines(text, network)
        if not entries:
            raise InputError("the file lists no outage")
    return entries


def _beside(path: Path) -> Path:
    stem = path.name[: path.name.lower().rindex(".con")]
    for suffix in (".sub", ".SUB"):
        if os.path.exists(own := path.with_name(stem + suffix)):
            return own
    raise InputError(f"it needs a subsystem file: {stem}.sub beside the list, or --subsystems")


def _subsystems(path: FilePath, encoding: str | None) -> dict[str, Subsystem]:
    with reading(path):
        check_words(text := read_text(path, encoding))
        return read_subsystems(text)
