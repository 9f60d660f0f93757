"""Turn parsed command-line options into the library's inputs."""

import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from geom.errors import InputError, quote, warn
from geom.support.exact_json import parse_json
from geom.support.extras import require_extra
from geom.support.text_files import check_output, read_text
from power.loading import load
from power.network import Network
from search.core.options import DECLARATIONS, Options
from search.core.problem import Problem
from search.core.switchable import switchable_ids

_INPUTS = ("network", "nodes", "controls", "outages", "subsystems", "priorities")
_OUTPUTS = ("out", "certificate", "save", "actions", "csv", "report")


def read_network(options: Namespace) -> Network:
    """Load the network, having first made sure that the results can be written."""
    used = [getattr(options, name, None) for name in _INPUTS]
    used += getattr(options, "switchable", None) or []
    for name in _OUTPUTS:
        if (path := getattr(options, name, None)) is not None:
            check_output(path, *used)
            used.append(path)
    if getattr(options, "report", None) is not None:
        require_extra("matplotlib", "plot")
    with held_warnings():
        network = _loaded(options)
        if getattr(options, "switchable", None):  # read its files once, in the user's encoding
            options.switchable = switchable_ids(network, options.switchable, options.encoding)
        if hasattr(options, "switch") and (network.floors or options.switch or options.switchable):
            with warnings.catch_warnings(action="ignore"):  # the solve will give these warnings
                stated = Options.checked(None, network, **problem_keywords(options))
                Problem.checked(network, stated)
    if network.links and all(link.capacity is None for link in network.links):
        warn("no link has a rating, so none can fail; --rating-from-flow 1.2 would give them some")
    return network


@contextmanager
def held_warnings() -> Iterator[None]:
    """Hold warnings until the block ends, so that refused input prints only its error."""
    with warnings.catch_warnings(record=True) as held:
        yield
    for warning in held:
        warnings.warn(warning.message, stacklevel=1)


def _loaded(options: Namespace) -> Network:
    return load(
        options.network,
        nodes=options.nodes,
        outage=[name for names in options.outage for name in names.split(",") if name.strip()],
        dispatch=options.dispatch,
        rating=options.rating,
        rating_scale=options.rating_scale,
        rating_from_flow=options.rating_from_flow,
        weights=options.weights,
        ignore_phase_shifts=options.ignore_phase_shifts,
        snapshot=options.snapshot,
        encoding=options.encoding,
        priorities=options.priorities,
        generators=options.generators,
        reserve=options.reserve,
        min_kv=options.min_kv,
        ramp=options.ramp,
    )


def problem_keywords(options: Namespace) -> dict[str, Any]:
    """The flags that state the problem, as keywords of `solve` and `screen`."""
    return {name: getattr(options, name) for name, own in DECLARATIONS.items() if own.flag}


def check_network_name(path: str, writer: str, kinds: str = "JSON only") -> None:
    if Path(path).suffix.lower() in (".m", ".mat", ".raw", ".csv", ".tsv", ".xlsx", ".nc"):
        raise InputError(f"{path}: {writer} writes {kinds}; end the name in .json")


def read_document(path: str) -> Any:
    return parse_json(read_text(path))


def parse_direction(text: str) -> dict[str, str]:
    direction = {}
    for entry in text.split(","):
        node, equals, value = (part.strip() for part in entry.rpartition("="))
        if not equals or node in direction:
            raise InputError(
                f"--direction {quote(text)}: expected NODE=NUMBER once for each node, "
                "such as 39=1,4=-1/10,16=-9/10"
            )
        direction[node] = value
    return direction
