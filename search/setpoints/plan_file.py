"""A plan from the table that `solve --csv` writes, as it comes back from a spreadsheet.

The column `injection` holds the setpoints. The table also has rows for the nodes that do not move
at a stage. Left as they were, those are no setpoints, so that changing one in an earlier row works.
"""

from collections import Counter
from typing import NamedTuple

from gmpy2 import mpq

from geom.errors import InputError, quote, warn
from geom.numbers.rational import ZERO
from geom.support.text_files import FilePath
from power.columns import Row, Vocabulary, plain
from power.dc.cascade import check_setpoint
from power.errors import listing
from power.formats.spreadsheet import read_table
from power.network import Network, Node
from search.core.options import MAX_HORIZON

_COLUMNS = Vocabulary(
    "setpoint",
    {
        "stage": "stage step",
        "kind": "kind",
        "id": "id node nodeid",
        "generator": "generator gen generatorid",
        "bus": "bus busid",
        "injection": "injection setpoint",
        "shed": "shed amount",
        "raised": "raised rise",
    },
    labels="kind id generator bus",
    powers="injection shed raised",
    harmless="flow from to name busname comment comments note notes",
)
_SAME = 10**6  # numbers that differ by this much less than a node's size are taken to agree


class PlanFile(NamedTuple):
    setpoints: list[dict[str, mpq]]
    failed: list[set[str]] | None  # what the table expects at each stage, if it says


def read_plan(path: FilePath, network: Network, encoding: str | None = None) -> PlanFile:
    """Call this inside `reading(path)`."""
    counts = Counter(node.name for node in network.nodes)
    id_of = {node.name: node.id for node in network.nodes if node.name and counts[node.name] == 1}
    id_of |= {node.id: node.id for node in network.nodes}
    rows = read_table(path, _COLUMNS, ["stage", "id generator bus", "injection"], encoding, id_of)
    if not rows:
        raise InputError("the plan has no rows")
    nodes: dict[tuple[int, str], Row] = {}
    links: list[tuple[int, str]] = []
    for row in rows:
        stage, kind = _stage(row), row.identifier("kind") or "node"
        id = row.identifier("id") or row.identifier("generator") or row.identifier("bus") or ""
        if plain(kind) == "failedlink":
            links.append((stage, id))
        elif plain(kind) != "node":
            raise InputError(f"{row.place}: the kind {quote(kind)} is not 'node' or 'failed link'")
        elif id not in id_of:
            raise InputError(f"{row.place}: unknown node {quote(id)}{_advice(network, id)}")
        elif (bus := row.identifier("bus")) and not _is_at(network, id_of[id], id_of.get(bus)):
            raise InputError(f"{row.place}: {quote(id)} is not at bus {quote(bus)}")
        elif (first := nodes.setdefault((stage, id_of[id]), row)) is not row:
            raise InputError(f"{row.place}: node {quote(id)} has this stage in {first.place} too")
    # A link that is meant to fail implies a stage after it.
    count = max([stage + 1 for stage, _ in nodes] + [stage + 2 for stage, _ in links])
    failed: list[set[str]] = [set() for _ in range(count)]
    for stage, id in links:
        failed[stage].add(id)
    return PlanFile(_setpoints(network, nodes, count), failed if "kind" in rows[0].keys else None)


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
    network: Network, rows: dict[tuple[int, str], Row], count: int
) -> list[dict[str, mpq]]:
    setpoints: list[dict[str, mpq]] = [{} for _ in range(count)]
    left = {node.id: abs(node.p) for node in network.nodes}  # by the columns `shed` and `raised`
    edited, beyond = [], []
    for (stage, id), row in sorted(rows.items()):
        node = network.nodes[network.node_index[id]]
        setpoint, most = _setpoint(row, node), abs(node.p) + node.reserve
        cut = row.number("shed", ZERO) - row.number("raised", ZERO)
        left[id] -= cut
        if "shed" in row.values and abs(abs(setpoint) - left[id]) > most / _SAME:
            edited.append(row.place)
        elif "shed" in row.values and not cut:
            continue
        if abs(setpoint) > most + most / _SAME:
            beyond.append(row.place)
        setpoints[stage][id] = setpoint
    if edited:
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


def _setpoint(row: Row, node: Node) -> mpq:
    if "injection" not in row.values:
        raise InputError(f"{row.place}: node {quote(node.id)} has no injection; 0 turns it off")
    if isinstance(text := row.values["injection"], str) and text.startswith("'"):
        row.values["injection"] = text[1:]  # it guards a fraction
    setpoint = row.number("injection")
    try:
        check_setpoint(node, setpoint)
    except InputError as error:
        raise type(error)(f"{row.place}: {error}") from None
    return setpoint
