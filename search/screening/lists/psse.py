"""Read PSS/E's contingency (.con) files.

A fault in the file's structure refuses the whole file. An element that the network lacks is an
error of its contingency alone, since a utility keeps one list for many cases.
"""

from collections import deque
from collections.abc import Callable
from contextlib import suppress

from geom.errors import InputError, quote, warn
from power.errors import listing
from power.network import Network
from search.screening.lists.catalogue import Catalogue
from search.screening.lists.entries import Entry, Name, known
from search.screening.lists.rules import RULE, expanded
from search.screening.lists.statements import Statement, statements_in, unquoted
from search.screening.lists.subsystems import Subsystem

_OFF = "(?:DISCONNECT|OPEN|TRIP|REMOVE|DROP)"
_BUS = r"(?:BUS )?(\S+)"
_CIRCUIT = r"(?: (?:CIRCUITS?|CIRCUT|CKT|ID) (\S+))?"
_ENDS = rf"(?:FROM )?{_BUS} TO {_BUS}(?: TO {_BUS})?{_CIRCUIT}"
_BRANCH = "(?:BRANCH|LINE|TRANSFORMER|BREAKER|SWITCH)"
_DISPATCH = r"DEFAULT DISPATCH(?: .*)?|(?:.* )?DISPATCH"
_ACTION = rf"(?:{_OFF}|BLOCK|CLOSE|ADD|SET|INCREASE|RAISE|DECREASE|REDUCE|CHANGE|ALTER|MOVE) .*"
_SETTINGS = "BUSNAMES", "BUSNUMBERS", "BRANCHNAMES"  # we take either kind of name anywhere


def read_con(
    text: str, network: Network, subsystem_named: Callable[[str], Subsystem]
) -> list[Entry]:
    catalogue, statements = Catalogue(network), deque(statements_in(text))
    found: list[Entry | Statement] = []  # contingencies and rules, in their order
    skipped: set[str] = set()
    strays: list[Statement] = []
    while statements and statements[0].keyword != "END":
        statement = statements.popleft()
        if statement.keyword == "CONTINGENCY":
            found.append(_contingency(statement, statements, catalogue))
        elif statement.parts(RULE):
            found.append(statement)
        elif statement.keyword == "SKIP":
            strays += _skip(_block(statement, statements), catalogue, skipped)
        elif statement.parts(_DISPATCH) is not None:
            strays.append(statement)
            _block(statement, statements)
        elif statement.parts(_ACTION) is not None:
            raise statement.error(f"{quote(statement.text)} follows no CONTINGENCY line")
        elif statement.keyword not in _SETTINGS:
            strays.append(statement)
    if found and not statements:
        warn("the list has no final END, so it may have been cut short")
    if strays := strays + [own for own in statements if own.keyword != "END"]:
        places = [f"line {own.line}: {quote(own.text)}" for own in strays]
        warn(f"left out, as part of no contingency: {listing(places, 4)}")
    entries: list[Entry] = []
    for own in found:
        if isinstance(own, Entry):
            entries.append(own)
            continue
        try:
            entries += expanded(own, catalogue, subsystem_named, skipped)
        except InputError as error:
            entries.append(Entry(own.text, (), error=str(own.error(str(error)))))
    return entries


def _block(opening: Statement, statements: deque[Statement]) -> list[Statement]:
    """Take the statements up to the next END from the queue, and discard that END."""
    block = []
    while statements and statements[0].keyword not in ("END", "CONTINGENCY"):
        block.append(statements.popleft())
    if not statements or statements.popleft().keyword != "END":
        raise opening.error(f"{opening.text} has no END")
    return block


def _contingency(opening: Statement, statements: deque[Statement], catalogue: Catalogue) -> Entry:
    label = " ".join(map(unquoted, opening.words[1:]))
    names: list[Name] = []
    others, errors = [], []
    for action in _actions(opening._replace(words=("CONTINGENCY", f"'{label}")), statements):
        try:
            if own := _switched_off(action, catalogue):
                names += own
            else:
                others.append(action.text)
        except InputError as error:
            errors.append(str(action.error(str(error))))
    if errors or not (names or others):
        return Entry(label, (), error="; ".join(errors) or str(opening.error("it has no action")))
    return Entry(label, tuple(names), tuple(others))


def _actions(opening: Statement, statements: deque[Statement]) -> list[Statement]:
    """Take a contingency's actions from the queue.

    An action may end in DISPATCH, which opens a block with its own END. That block says which units
    make up for the action.
    """
    actions: list[Statement] = []
    goes_on = True
    while goes_on:
        goes_on = False
        for statement in _block(opening, statements):
            if goes_on and statement.parts(_ACTION) is None:
                actions[-1] = actions[-1]._replace(words=actions[-1].words + statement.words)
            elif goes_on := statement.parts(_DISPATCH) is not None:
                cut = max(k for k, word in enumerate(statement.words) if word.upper() == "DISPATCH")
                halves = statement.words[:cut], statement.words[cut:]
                actions += [statement._replace(words=half) for half in halves if half]
            else:
                actions.append(statement)
        # Some lists have no such block, and then that END was the contingency's.
        goes_on = goes_on and bool(statements) and not _begins_anew(statements[0])
    return actions


def _begins_anew(statement: Statement) -> bool:
    return statement.keyword in ("CONTINGENCY", "SINGLE", "DOUBLE", "SKIP")


def _switched_off(action: Statement, catalogue: Catalogue) -> list[Name]:
    """The elements that an action takes out. The list is empty if the action is not an outage."""
    if parts := action.parts(rf"{_OFF} {_BRANCH} {_ENDS}"):
        return [_branch(parts, catalogue)]
    if parts := action.parts(rf"{_OFF} THREEWINDING AT {_BUS} TO {_BUS} TO {_BUS}{_CIRCUIT}"):
        return [catalogue.winding(parts[:3], parts[3] or "1")]
    if parts := action.parts(rf"{_OFF} (?:MACHINE|UNIT|GENERATOR) (\S+) (?:FROM|AT) {_BUS}"):
        return [catalogue.machine(parts[1], parts[0])]
    if parts := action.parts(rf"{_OFF} LOAD(?: (\S+))? (?:FROM|AT) {_BUS}"):
        return catalogue.loads(parts[1], parts[0])
    if parts := action.parts(rf"{_OFF} BUS (\S+)"):
        return [Name(f"bus:{(bus := catalogue.bus(parts[0]))}", "bus", bus)]
    if parts := action.parts(r"BLOCK (?:TWOTERMDC|DCLINE|VSCDC) (.+)"):
        return [known(catalogue.network, Name(parts[0], "dc line"))]
    if parts := action.parts(rf"{_OFF}(?: {_BRANCH})? ('\S+)"):
        return [known(catalogue.network, Name(parts[0], "link"))]
    return []


def _branch(parts: list[str], catalogue: Catalogue) -> Name:
    *buses, circuit = parts
    return catalogue.branch(list(filter(None, buses)), circuit or "1")


def _skip(block: list[Statement], catalogue: Catalogue, skipped: set[str]) -> list[Statement]:
    """Add a SKIP block's branches to `skipped`, and return its lines that name no branch."""
    strays = []
    for statement in block:
        if parts := statement.parts(_ENDS):
            with suppress(InputError):  # no rule would take a branch that is not there
                skipped.add(_branch(parts, catalogue).id)
        else:
            strays.append(statement)
    return strays
