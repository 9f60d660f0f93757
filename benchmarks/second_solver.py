"""A saved MATPOWER case in PYPOWER's plain Newton flow, without our reader or our flow."""

import re
import warnings
from pathlib import Path

import numpy as np
from pypower.idx_brch import BR_STATUS, PF, PT, QF, QT, RATE_A
from pypower.idx_bus import BUS_TYPE, NONE, REF, VA, VM
from pypower.ppoption import ppoption
from pypower.runpf import runpf

QUIET = ppoption(VERBOSE=0, OUT_ALL=0, PF_MAX_IT=30)


def read_case(path):
    text = re.sub(r"%.*", "", Path(path).read_text())
    case = {"version": "2", "baseMVA": float(re.search(r"mpc\.baseMVA = (.*);", text)[1])}
    for name, body in re.findall(r"mpc\.(\w+) = \[(.*?)\]", text, re.DOTALL):
        case[name] = np.array([row.split() for row in body.split(";") if row.strip()], float)
    return case


def solved(case, flat=True):
    """None if it diverges. From a `flat` start, the saved voltages are of no help."""
    bus = case["bus"].copy()
    if flat:
        bus[:, VM], bus[bus[:, BUS_TYPE] != REF, VA] = 1, bus[bus[:, BUS_TYPE] == REF, VA][0]
    with warnings.catch_warnings(action="ignore"):  # of a singular matrix, when it diverges
        result, has_converged = runpf(case | {"bus": bus}, QUIET)
    return result if has_converged else None


def loadings(result):
    """In percent, by branch row, at the end that carries more."""
    branch = result["branch"]
    power = np.maximum(np.hypot(*branch[:, [PF, QF]].T), np.hypot(*branch[:, [PT, QT]].T))
    rating = np.where(branch[:, RATE_A] > 0, branch[:, RATE_A], np.inf)
    return 100 * power * branch[:, BR_STATUS] / rating


def voltage_difference(case, result):
    """How far the result's voltages are from the saved ones, in per unit."""
    live = case["bus"][:, BUS_TYPE] != NONE
    saved, found = (own["bus"][live] for own in (case, result))
    return abs(
        np.subtract(*(b[:, VM] * np.exp(1j * np.radians(b[:, VA])) for b in (saved, found)))
    ).max()
