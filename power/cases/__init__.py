"""The embedded networks, in our JSON format. Each file's notes give its credit."""

from pathlib import Path

_FOLDER = Path(__file__).parent
_DESCRIPTIONS = {
    "ieee39": "the paper's 39-bus experiment: one supply, two loads",
    "triangle": "the paper's example of a set of controls that is not closed",
    "diamond-1": "the paper's five-link example, first scenario",
    "diamond-2": "the paper's five-link example, second scenario",
    "two-supplies": "the network of the paper's arrangement figure",
    "pglib14": "PGLib-OPF case14_ieee",
    "pglib30": "PGLib-OPF case30_as",
    "pglib39": "PGLib-OPF case39_epri",
    "pglib57": "PGLib-OPF case57_ieee",
    "pglib73": "PGLib-OPF case73_ieee_rts",
    "pglib118": "PGLib-OPF case118_ieee",
}


def list_cases() -> dict[str, str]:
    """The names that `load` knows, each with a description."""
    return dict(_DESCRIPTIONS)


def case_path(name: str) -> Path | None:
    return _FOLDER / f"{name.lower()}.json" if name.lower() in _DESCRIPTIONS else None
