"""A PyPSA network's components at one snapshot, and which of them are there to carry power."""

import re
from collections.abc import Iterator
from math import inf, isfinite, isnan
from typing import Any

from gmpy2 import mpq

from geom.errors import InputError, quote, warn
from geom.numbers.rational import ZERO, rational_at
from geom.numbers.text import decimal
from power.errors import listing
from power.formats.foreign import Bus

TABLES = {
    "line": "lines",
    "transformer": "transformers",
    "generator": "generators",
    "load": "loads",
    "storage_unit": "storage_units",
    "store": "stores",
    "shunt_impedance": "shunt_impedances",
    "link": "links",
    "process": "processes",
}
_PASSIVE = ("buses", "line_types", "transformer_types", "lines", "transformers", "shunt_impedances")
_LOST_LOAD = re.compile(
    r"(?<![a-z])(load.?shed|shed(ding)?(?![a-z])|voll(?![a-z])|lost.?load|unserved|not.?served)"
)
_SIZES = ("p_nom", "s_nom", "e_nom")
# A stand-in for lost load has a size that no plant has, and is priced in kW or above any plant.
_BOUNDLESS, _DEAREST = 1e6, 1000


class Component:
    """A component, with the values that it has at the snapshot."""

    def __init__(self, kind: str, name: str, values: dict[str, Any]) -> None:
        self.name, self.id, self.values = name, f"{kind}:{name}", values
        self.is_optimised = False

    def number(self, title: str, default: mpq | None = None) -> mpq:
        value = self.values.get(title, float("nan"))
        if default is not None and isinstance(value, float) and isnan(value):
            return default
        return rational_at(f"{self.id}: {title}", value)

    def bus(self, title: str, known: dict[str, Any]) -> str:
        if (bus := str(self.values[title])) not in known:
            raise InputError(f"{self.id}: {title}: unknown bus {quote(bus)}")
        return bus

    def nominal(self, title: str) -> mpq | None:
        """The size that an optimisation chose, or else the given one. None is unlimited."""
        if self.values.get(f"{title}_extendable") and self.is_optimised:
            title = f"{title}_opt"
        return self.number(title) if isfinite(self.values[title]) else None


def components_at(source: Any, position: int) -> dict[str, list[Component]]:
    """All of a network's components by kind, at the snapshot with this position."""
    prepared = _in_per_unit(source)
    return {kind: list(_elements(source, prepared, kind, position)) for kind in TABLES}


def _in_per_unit(source: Any) -> dict[str, Any]:
    """The passive tables in per unit, with standard types applied.

    They are computed in a blank network, since a solved network cannot simply be copied.
    """
    blank = type(source)()
    for name in _PASSIVE:
        blank.components[name].static = source.components[name].static.copy()
    blank.calculate_dependent_values()
    return {name: blank.components[name].static for name in _PASSIVE}


def _elements(source: Any, prepared: dict[str, Any], kind: str, at: int) -> Iterator[Component]:
    if (table := source.components.get(TABLES[kind])) is None:
        return iter(())
    if len(twice := table.static.index[table.static.index.duplicated()]):
        raise InputError(f"duplicate id: {kind}:{twice[0]} appears more than once")
    records = prepared.get(TABLES[kind], table.static).to_dict("index")
    for title, series in table.dynamic.items():
        for name, value in series.iloc[at].items() if len(series.columns) else ():
            if name in records:
                records[name][title] = value
            elif title == "p_set":
                raise InputError(f"{kind}:{name} has a p_set of {value:g} MW, but is not defined")
    return (Component(kind, str(name), values) for name, values in records.items())


def running_in(
    listed: dict[str, list[Component]], period: int | None
) -> dict[str, list[Component]]:
    """The components that are active, exist in this period, and were not optimised away."""
    everything = [element for found in listed.values() for element in found]
    is_optimised = any(e.values.get(f"{size}_opt", 0) > 0 for e in everything for size in _SIZES)
    absent: dict[str, list[str]] = {}

    def runs(element: Component) -> bool:
        values, element.is_optimised = element.values, is_optimised
        if not values.get("active", True):
            return False
        built = values.get("build_year", 0)
        if period is not None and not built <= period < built + values.get("lifetime", inf):
            cause = f"they do not exist in {period}"
        elif is_optimised and any(
            values.get(f"{size}_extendable") and values[f"{size}_opt"] <= 0 for size in _SIZES
        ):
            cause = "the optimisation sized them at zero"
        else:
            return True
        power = abs(element.number("p_set", ZERO))
        absent.setdefault(cause, []).append(element.id + f" ({decimal(power)} MW)" * bool(power))
        return False

    running = {kind: list(filter(runs, found)) for kind, found in listed.items()}
    for cause, ids in absent.items():
        warn(f"left out, since {cause}: {listing(ids)}")
    return running


def real_plants(
    generators: list[Component], buses: dict[str, Bus]
) -> tuple[list[Component], set[str]]:
    """The real generators, and the names of those that only let an optimisation shed load."""
    plants, stand_ins, shed = [], [], ZERO
    for generator in generators:
        sign, carrier = generator.number("sign"), str(generator.values["carrier"]).casefold()
        is_named = carrier == "load" or _LOST_LOAD.search(f"{carrier} {generator.name.casefold()}")
        is_last_resort = sign < 1 or generator.values["marginal_cost"] >= _DEAREST
        if sign > 0 and (is_named or (is_last_resort and generator.values["p_nom"] >= _BOUNDLESS)):
            stand_ins.append(generator.name)
            output = sign * generator.number("p_set", ZERO)
            buses[generator.bus("bus", buses)].demand -= output
            shed += output
        else:
            plants.append(generator)
    if stand_ins:
        warn(
            f"stand-ins for lost load are no plants, and are left out: {listing(stand_ins, 4)}"
            + (f"; the {decimal(shed)} MW that they shed are taken off the load" if shed else "")
        )
    return plants, set(stand_ins)
