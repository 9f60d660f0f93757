"""Read a plan from the table that `solve --csv` writes, perhaps edited in a spreadsheet.

The column `injection` holds the setpoints. The table also has rows for the nodes that do not move
at a stage. Unless they were edited, such rows set nothing, so they do not undo an edit at an
earlier stage. The short table of `solve --actions` is read too. It has a column `action` in place
of `kind`.
"""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple, get_args

from gmpy2 import mpq

from geom.errors import InputError, quote, warn
from geom.numbers.rational import ZERO
from geom.support.text_files import FilePath
from power.dc.actions import Kind
from power.dc.controls import setting_index, setting_unit, starting_control
from power.dc.simulation import check_setpoint
from power.errors import listing
from power.formats.spreadsheet import choose_table, decimal_marks, read_sources, table_rows
from power.network import Network
from power.schema.columns import Row, Vocabulary, plain
from search.core.options import MAX_HORIZON

_COLUMNS = Vocabulary(
    "setpoint",
    {
        "stage": "stage step",
        "kind": "kind",
        "action": "action",
        "id": "id node nodeid",
        "generator": "generator gen generatorid",
        "bus": "bus busid",
        "injection": "injection setpoint",
        "shed": "shed amount",
        "raised": "raised rise",
    },
    labels="kind action id generator bus",
    powers="injection shed raised",
    harmless="flow from to name busname comment comments note notes",
)
_SAME = 10**6  # two numbers agree if they differ by at most a node's size divided by this
_NODE, _DC_LINE, _FAILED, _OPENED = "node", "dc line", "failed link", "opened link"
_KINDS = {plain(kind): kind for kind in (_NODE, _DC_LINE, _FAILED, _OPENED)}
_ACTIONS = {plain(kind): _NODE for kind in get_args(Kind)} | {"open": _OPENED, "turndown": _DC_LINE}


class PlanFile(NamedTuple):
    network: Network  # the network on which to carry the plan out
    opened: list[str]
    setpoints: list[dict[str, mpq]]
    failed: list[set[str]] | None  # the failures that the table lists by stage, if it can list any
    is_short: bool  # a table of actions, which does not say how many stages follow the last one


def read_plan(path: FilePath, network: Network, encoding: str | None = None) -> PlanFile:
    """Read a plan's table. Call this inside `reading(path)`, so that errors name the file."""
    counts = Counter(node.name for node in network.nodes)
    id_of = {node.name: node.id for node in network.nodes if node.name and counts[node.name] == 1}
    id_of |= {node.id: node.id for node in network.nodes}
    needed = ["stage", "id generator bus", "injection"]
    _, sheet = choose_table(read_sources(path, encoding), _COLUMNS, needed)
    columns = set(map(_COLUMNS.field_of, sheet.header))
    rows = table_rows(sheet, _COLUMNS, decimal_marks(sheet, _COLUMNS), id_of)
    is_short = "action" in columns and "kind" not in columns
    if not rows and not is_short:
        raise InputError("the plan has no rows")
    kinds = list(map(_kind, rows))
    if network.dc_lines and "kind" in columns and _DC_LINE not in kinds:
        network = with_ends_apart(network, "has no row of the kind 'dc line'")
    lines = setting_index(network).keys() - network.node_index.keys()
    nodes: dict[tuple[int, str], Row] = {}
    links: list[tuple[int, str]] = []
    opened: list[str] = []
    for row, kind in zip(rows, kinds, strict=True):
        stage = _stage(row)
        id = row.identifier("id") or row.identifier("generator") or row.identifier("bus") or ""
        if kind == _FAILED:
            links.append((stage, id))
        elif kind == _OPENED:
            if stage or id not in network.link_index:
                fault = "only at stage 0" if stage else f"only if it is in service, not {quote(id)}"
                raise InputError(f"{row.place}: a link can be opened {fault}")
            opened.append(id)
        elif kind == _DC_LINE:
            if id not in lines:
                raise InputError(f"{row.place}: unknown DC line {quote(id)}")
            if (first := nodes.setdefault((stage, id), row)) is not row:
                raise InputError(f"{row.place}: {quote(id)} has this stage in {first.place} too")
        elif id not in id_of:
            raise InputError(f"{row.place}: unknown node {quote(id)}{_advice(network, id)}")
        elif (bus := row.identifier("bus")) and not _is_at(network, id_of[id], id_of.get(bus)):
            raise InputError(f"{row.place}: {quote(id)} is not at bus {quote(bus)}")
        elif (first := nodes.setdefault((stage, id_of[id]), row)) is not row:
            raise InputError(f"{row.place}: node {quote(id)} has this stage in {first.place} too")
    # A link that is meant to fail implies a stage after it.
    count = max([stage + 1 for stage, _ in nodes] + [stage + 2 for stage, _ in links] + [1])
    failed: list[set[str]] = [set() for _ in range(count)]
    for stage, id in links:
        failed[stage].add(id)
    expected = failed if "kind" in columns else None
    return PlanFile(
        network, opened, _setpoints(network, nodes, count, is_short), expected, is_short
    )


def with_ends_apart(network: Network, sign: str) -> Network:
    """Warn, and return the network with the ends of its DC lines controlled independently.

    Plans stored by older releases assume that model. `sign` says what marks the plan as one.
    """
    warn(
        f"the plan {sign}, so it is carried out in the older model, which sets the ends of a DC "
        "line apart; solve again for a plan that keeps them together"
    )
    return replace(network, dc_lines=())


def _kind(row: Row) -> str:
    column, known = ("action", _ACTIONS) if "action" in row.values else ("kind", _KINDS)
    if (kind := known.get(plain(given := row.identifier(column) or _NODE))) is None:
        choices = get_args(Kind) if column == "action" else _KINDS.values()
        raise InputError(
            f"{row.place}: the {column} {quote(given)} is not {' or '.join(map(repr, choices))}"
        )
    return kind


def _is_at(network: Network, node: str, bus: str | None) -> bool:
    generator = network.generator_nodes.get(node)
    return generator is None or bus in (generator.bus, node)


def _advice(network: Network, id: str) -> str:
    if any(id in (generator.id, generator.name) for generator in network.generators if id):
        if not network.generator_nodes:
            return "; give the --reserve or --generators that the plan was made with"
        return "; several have this name, so give its id"
    return "; a link's row has the kind 'failed link'" if id in network.link_index else ""


def _stage(row: Row) -> int:
    stage = row.number("stage", mpq(-1))
    if stage.denominator != 1 or not 0 <= stage < MAX_HORIZON:
        found = quote(row.values.get("stage", ""))
        raise InputError(
            f"{row.place}: the stage must be a whole number from 0 to {MAX_HORIZON - 1:,}, "
            f"not {found}"
        )
    return int(stage)


def _setpoints(
    network: Network, rows: dict[tuple[int, str], Row], count: int, is_short: bool
) -> list[dict[str, mpq]]:
    setpoints: list[dict[str, mpq]] = [{} for _ in range(count)]
    index, start = setting_index(network), starting_control(network)
    left: dict[str, mpq] = {}  # each setting's size, according to `shed` and `raised`
    edited, beyond = [], []
    for (stage, id), row in sorted(rows.items()):
        place = index[id]
        size = abs(start[place]) * setting_unit(network, place)
        setpoint, most = (
            _setpoint(row, network, id, place),
            size + network.reserves.get(place, ZERO),
        )
        cut = row.number("shed", ZERO) - row.number("raised", ZERO)
        action = plain(row.identifier("action") or "")
        if action == "shutdown" and setpoint:
            raise InputError(f"{row.place}: {quote(id)} is shut down, so its setpoint must be 0")
        if action == "raise":
            cut = -cut
        left[id] = left.get(id, size) - cut
        if "shed" in row.values and abs(abs(setpoint) - left[id]) > most / _SAME:
            edited.append(row.place)
        elif "shed" in row.values and not cut:
            continue
        if abs(setpoint) > most + most / _SAME:
            beyond.append(row.place)
        setpoints[stage][id] = setpoint
    if edited and is_short:
        warn(f"'amount' does not match 'setpoint', which is what counts, in {listing(edited)}")
    elif edited:
        change = "'shed' and 'raised' do" if network.reserves else "'shed' does"
        warn(f"{change} not match 'injection', which is what counts, in {listing(edited)}")
    if beyond and network.reserves:
        warn(f"a node stops short of a setpoint beyond its reserve: {listing(beyond)}")
    elif beyond:
        hint = "; the plan raises generators, so give it its --reserve"
        warn(
            f"a setpoint beyond the node's own injection changes nothing: {listing(beyond)}"
            + hint * any(row.number("raised") for row in rows.values())
        )
    return setpoints


def _setpoint(row: Row, network: Network, id: str, place: int) -> mpq:
    if "injection" not in row.values:
        raise InputError(f"{row.place}: node {quote(id)} has no injection; 0 turns it off")
    if isinstance(text := row.values["injection"], str) and text.startswith("'"):
        row.values["injection"] = text[1:]  # it kept a spreadsheet from converting the text
    setpoint = row.number("injection")
    try:
        check_setpoint(network, place, setpoint)
    except InputError as error:
        raise type(error)(f"{row.place}: {error}") from None
    return setpoint
