"""Say what a case has in service and the network lacks.

Whatever carries power gets a warning, with the power that it is set to. The rest goes in one note.
"""

from collections.abc import Iterator

from geom.errors import warn
from power.errors import listing
from power.formats.psse.records import Case

_WITHOUT_EFFECT = {
    "swshunt": "switched shunts",
    "droop": "voltage droop controls",
    "iatransfer": "scheduled transfers between areas",
    "interface": "interfaces",
}


def warn_of_left_out(case: Case) -> None:
    for noun, describe in _DEVICES.items():
        if found := list(describe(case)):
            warn(f"{noun} are left out: {listing(found)}")
    if case["gne"]:
        warn(f"GNE devices are left out, with any power that they carry: {case['gne'][0].place} on")
    if opened := [own.text("name", own.place) for own in case["subswd"] if not own.is_on()]:
        warn(
            "substation data are not read, so each bus is one node although these switches are "
            f"open: {listing(opened)}"
        )


def note_on_the_rest(case: Case) -> tuple[str, ...]:
    counts = {noun: len(case[section]) for section, noun in _WITHOUT_EFFECT.items()}
    counts["shunt FACTS devices"] = sum(
        own.is_on("mode") and not own.whole("jbus", 0) for own in case["facts"]
    )
    if all(switch.is_on() for switch in case["subswd"]):
        counts["substations with every switch closed"] = len(case["sub"])
    found = ", ".join(f"{noun} ({count:,})" for noun, count in counts.items() if count)
    return (f"These change no DC flow, and are left out of it: {found}.",) if found else ()


def left_out_of_ac(case: Case) -> list[str]:
    """The controls and voltage dependence that an AC flow of this case does without."""
    remote = (own for own in case["generator"] if own.is_on() and own.whole("ireg", 0))
    varying = (own for own in case["load"] if own.is_on())
    notes = {
        "generators hold the voltage of their own bus, not of a remote one": any(
            abs(own.whole("ireg")) != abs(own.whole("ibus")) for own in remote
        ),
        "loads are constant power, taken at nominal voltage": any(
            own.number(name, 0) for own in varying for name in ("ip", "iq", "yp", "yq")
        ),
        "switched shunts stay at BINIT": any(own.is_on() for own in case["swshunt"]),
        "transformers keep their taps and shifts": any(
            own.whole(f"cod{k}", 0) > 0 for own in case["transformer"] for k in (1, 2, 3)
        ),
        "FACTS devices are left out": any(own.is_on("mode") for own in case["facts"]),
        "two-terminal converters run at their least angle": any(
            own.whole("mdc", 0) for own in case["twotermdc"]
        ),
    }
    return [note for note, applies in notes.items() if applies]


def _multi_terminal_lines(case: Case) -> Iterator[str]:
    for line in case["ntermdc"]:
        if mode := line.whole("mdc", 0):
            name, setting_voltage = line.text("name"), (line.text("vconv"), line.text("vconvn"))
            settings = [
                f"{own.text('setvl', '0')} {'A' if mode == 2 else 'MW'} at bus {own.text('ib')}"
                for own in case["ntermdcconv"]
                if own.text("name") == name and own.text("ib") not in setting_voltage
            ]
            yield f"{name} (set to {' and '.join(settings) or 'nothing'})"


def _series_devices(case: Case) -> Iterator[str]:
    for own in case["facts"]:
        if own.is_on("mode") and own.whole("jbus", 0):
            ends = f"{own.text('ibus')}-{own.text('jbus')}"
            yield f"{own.text('name')} (the branch {ends}, set to {own.text('pdes', '0')} MW)"


def _induction_machines(case: Case) -> Iterator[str]:
    for own in case["indmach"]:
        if own.is_on():
            yield f"{own.text('ibus')}-{own.text('imid', '1')} (set to {own.text('pset', '0')} MW)"


_DEVICES = {
    "multi-terminal DC lines": _multi_terminal_lines,
    "FACTS devices": _series_devices,
    "induction machines": _induction_machines,
}
