"""`verify`: check a certificate, or replay a plain solution."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from gmpy2 import mpq

from geom.errors import InputError
from geom.files.exact_json import check_format
from power.network import Network
from search.certificates import FORMAT, VERSION
from search.certificates.feasibility import check_control
from search.certificates.fields import number, require
from search.certificates.optimality import check_trees


@dataclass(frozen=True)
class Verdict:
    """What has been checked: always feasibility, and optimality too if there was a proof."""

    optimal: bool
    residual: mpq
    attained: bool
    horizon: int
    leaves: int


def verify(network: Network, document: Mapping[str, Any]) -> Verdict:
    """Check a certificate, or a solution's `to_dict()`. A wrong one raises `VerificationError`."""
    if not isinstance(document, Mapping) or not {"stages", "trees"} & document.keys():
        raise InputError("this is neither a certificate nor a solution")
    has_proof = document.get("format") == FORMAT or "trees" in document
    check_format(document, *((FORMAT, VERSION) if has_proof else ("cascade-solution", 1)))
    if has_proof or "fingerprint" in document:
        require(document.get("fingerprint") == network.fingerprint, "it is for a different network")
    if any(link.shift for link in network.links):
        raise InputError("the network shifts phase; give --ignore-phase-shifts, as for solve")
    check_control(network, document, with_limit=has_proof)
    leaves = check_trees(network, document) if has_proof else 0
    residual, horizon = number(document, "residual"), int(number(document, "horizon"))
    return Verdict(has_proof, residual, document["attained"], horizon, leaves)
