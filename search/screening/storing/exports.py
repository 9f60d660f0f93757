"""A screening for spreadsheets: a table of the outages, and one of the links that they overload."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from geom.errors import InputError, warn
from geom.numbers.rational import rational_at
from geom.support.text_files import FilePath, read_text
from power.formats.spreadsheet import Cell, write_csv
from search.core.frames import frame_of
from search.screening.storing.outcome import OutageResult, loadings
from search.screening.storing.tally import OverloadedLink

_LOSSES = ("uncontrolled_loss", "single_stage_loss", "loss")
_AC_KEYS = ("status", "rounds", "worst_link", "worst_loading", "voltages_outside", "cause")
_TEXTS = {
    "name",
    "outage",
    "status",
    "error",
    "verdict",
    "overloads",
    "opened",
    "shut_down",
    "note",
}
_TEXTS |= {"ac_status", "ac_worst_link", "ac_cause"}
_LINK_TITLES = ("link", "from", "to", "outages", "worst_loading", "worst_outage", "worst_name")


def write_outages(path: FilePath, results: Sequence[OutageResult]) -> None:
    columns = _columns(results)
    write_csv(path, list(columns), zip(*columns.values(), strict=True))


def outage_frame(results: Sequence[OutageResult]) -> Any:
    """A DataFrame with the CSV's columns, and the worst loading right after each outage."""
    worst = [max(r.overloads.values(), default=None) for r in results]
    frame = frame_of(_columns(results) | {"worst_loading": worst}, _TEXTS)
    return frame.set_axis([r.index for r in results]).sort_index()


def _columns(results: Sequence[OutageResult]) -> dict[str, Sequence[Cell]]:
    columns: dict[str, Sequence[Cell]] = {}
    if any(r.name for r in results):
        columns["name"] = [r.name for r in results]
    columns["outage"] = [_links(r) for r in results]
    for title in ("status", *_LOSSES, "residual"):
        columns[title] = [getattr(r, title) for r in results]
    columns["error"] = [r.record.get("error") for r in results]
    if any("value" in r.record for r in results):
        columns["value"] = [r.value for r in results]
        columns["value_bound"] = [r.value_bound for r in results]
    for k, title in enumerate(_LOSSES) if any(any(r.intake_cut) for r in results) else ():
        columns[f"customer_{title}"] = [r.customer_losses[k] for r in results]
    columns["raised"] = [None if r.loss is None else r.raised for r in results]
    columns["trips"] = [None if r.loss is None else r.trips for r in results]
    columns["verdict"] = [r.verdict for r in results]
    columns["overloads"] = [", ".join(loadings(r)) for r in results]
    if any("opened" in r.record for r in results):
        columns["opened"] = [_joined(r.opened) for r in results]
        columns["shut_down"] = [_joined(r.shut_down) for r in results]
    if any(r.note for r in results):
        columns["note"] = [r.note for r in results]
    for key in _AC_KEYS if any(r.ac for r in results) else ():
        columns[f"ac_{key}"] = [_cell(r.ac.get(key)) for r in results]
    return columns


def write_overloads_beside(
    table: FilePath, header: Mapping[str, Any], links: Sequence[OverloadedLink]
) -> None:
    """Write the overloaded links beside a table, as n1.overloads.csv for n1.csv.

    The user did not choose this name, so an existing file is replaced only if it is such a table.
    """
    if not os.path.isfile(table) or os.path.islink(table):  # such as /dev/stdout
        return
    path = Path(table).with_suffix(f".overloads{Path(table).suffix}")
    if os.path.lexists(path) and not _is_of_overloads(path):
        warn(f"{path} holds something else, so the overloaded links were not written there")
    elif links or path.exists():
        ends = header.get("links", {})
        rows = (
            [link, *ends.get(link, (None, None)), count, loading, _links(worst), worst.name]
            for link, count, loading, worst in links
        )
        write_csv(path, _LINK_TITLES, rows)


def _is_of_overloads(path: Path) -> bool:
    with suppress(InputError):
        return path.is_file() and read_text(path).startswith(",".join(_LINK_TITLES))
    return False


def _cell(value: Any) -> Cell:
    return value if value is None or isinstance(value, str | int) else rational_at("ac", value)


def _links(result: OutageResult) -> str:
    return _joined(result.outage)


def _joined(ids: Sequence[str]) -> str:
    return (", " if any(" " in id for id in ids) else " ").join(ids)
