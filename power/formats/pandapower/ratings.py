"""Ratings at which pandapower's own `loading_percent` reaches its limit, at nominal voltage."""

from collections.abc import Sequence
from math import inf, isfinite, sqrt
from typing import Any

from gmpy2 import mpq

from geom.errors import InputError, warn
from geom.numbers.rational import rational
from power.errors import listing
from power.formats.foreign import warn_of_bundles
from power.formats.study import Study
from power.model.elements import Link, Ratings

SWITCHED = {"l": "line", "t": "trafo", "t3": "trafo3w"}  # by a switch's `et`
_EMERGENCY = "max_loading_percent_nminus1"
_RATED = ("line", "trafo", "trafo3w")


def choose_limits(net: Any, study: Study) -> None:
    """Fill `max_loading_percent` in a copy of the net, by which pandapower will rate it."""
    higher, blank = [], []
    for kind in _RATED:
        table = net[kind]
        (usual, emergency), is_on = _percentages(table), table.in_service.astype(bool)
        higher += [f"{kind}:{i}" for i in table.index[is_on & (emergency > usual)]]
        blank += [f"{kind}:{i}" for i in table.index[is_on & emergency.isna()]]
        table["max_loading_percent"] = emergency.fillna(usual) if study.rating == "B" else usual
    if study.rating == "C" or (
        study.rating == "B" and all(_EMERGENCY not in net[k] for k in _RATED)
    ):
        raise InputError(
            f"the net has no rating {study.rating} for {study.spell('rating')} to choose; "
            f"A is max_loading_percent, and B is {_EMERGENCY}"
        )
    if study.rating == "B" and blank:
        warn(f"{_EMERGENCY} is blank, so rating A holds, for {listing(blank)}")
    study.warn_of_emergency_ratings(len(higher), _EMERGENCY, "B")


def _percentages(table: Any) -> tuple[Any, Any]:
    """The usual limit of each row's loading, and the one for N-1, which may be blank."""
    usual, emergency = (
        table.reindex(columns=[title])[title].astype(float)
        for title in ("max_loading_percent", _EMERGENCY)
    )
    return usual.fillna(100.0), emergency


def other_ratings(net: Any, links: Sequence[Link], study: Study) -> Ratings:
    """The rating, A or B, that is not in use, scaled from the capacities in use."""
    if all(_EMERGENCY not in net[kind] for kind in _RATED):
        return {}
    ratios = {}
    for kind in _RATED:
        usual, emergency = _percentages(net[kind])
        for index, a, b in zip(usual.index, usual, emergency, strict=True):
            if a != b and 0 < a * b < inf:
                ratios[f"{kind}:{index}"] = (rational(b) / rational(a)) ** (
                    -1 if study.rating == "B" else 1
                )
    other = {
        link.id: link.capacity * ratio
        for link in links
        if link.capacity and (ratio := ratios.get(":".join(link.id.split(":")[:2])))
    }
    return {"A": other, "B": {}} if study.rating == "B" else {"A": {}, "B": other}


def capacities(net: Any, converted: dict[str, float]) -> dict[str, mpq | None]:
    """Each link's capacity, by id, from the ratings of pandapower's conversion.

    They are rescaled by the buses' nominal voltages, since pandapower measures loading by current.
    """
    kv, limits = net.bus.vn_kv.to_dict(), dict(converted)

    def scale(id: str, factor: float) -> None:
        if id in limits:
            limits[id] *= factor

    for row in net.line.itertuples():
        scale(f"line:{row.Index}", min(kv[row.to_bus] / kv[row.from_bus], 1))
    for row in net.trafo.itertuples():
        scale(
            f"trafo:{row.Index}", min(kv[row.hv_bus] / row.vn_hv_kv, kv[row.lv_bus] / row.vn_lv_kv)
        )
    for index, row in net.trafo3w.to_dict("index").items():
        for side in ("hv", "mv", "lv"):
            scale(f"trafo3w:{index}:{side}", kv[row[f"{side}_bus"]] / row[f"vn_{side}_kv"])
    lost = []
    for row in net.switch.itertuples():
        id, own = f"switch:{row.Index}", sqrt(3) * kv[row.bus] * (getattr(row, "in_ka", 0) or 0)
        branch = limits.get(f"{SWITCHED.get(row.et)}:{row.element}")
        if id in limits:
            limits[id] = own
        elif row.closed and own > 0 and not 0 < (branch or 0) <= own:
            lost.append(f"{id} ({own:.4g} MW)")
    if lost:
        warn(f"switches without impedance are no links, so their ratings are lost: {listing(lost)}")
    if taken := [id for id in limits if id.startswith("impedance:")]:
        warn(f"sn_mva is taken as the limit, as in pandapower's OPF, for {listing(taken)}")
    circuits = {
        f"{kind}:{row.Index}": row.parallel
        for kind in ("line", "trafo")
        for row in net[kind].itertuples()
    }
    warn_of_bundles({id: count for id, count in circuits.items() if id in limits})
    return {id: rational(mw) if mw and isfinite(mw) else None for id, mw in limits.items()}
