"""A MATPOWER case that is already in arrays: from PYPOWER, or from a .mat file."""

import io
from collections.abc import Mapping
from math import isfinite, prod
from typing import Any, Unpack

from geom.errors import InputError, quote
from geom.numbers.rational import rational, rational_at
from geom.support.limits import check_nodes, check_values
from geom.support.text_files import FilePath, read_bytes
from power.errors import listing
from power.formats.foreign import calling
from power.formats.matpower.case import TABLES, network_from_case
from power.formats.matpower.sizes import check_mat
from power.formats.matpower.values import Names, Scalar, Table, Unknown, Value
from power.formats.study import Changes, Rating, Study, Weights
from power.network import Network
from power.study.dispatch import Dispatch


def from_pypower(
    case: Mapping[str, Any],
    *,
    dispatch: Dispatch | None = "slack",
    rating: Rating | None = None,
    weights: Weights | None = "dc",
    **changes: Unpack[Changes],
) -> Network:
    """Build a network from a PYPOWER or MATPOWER case: `baseMVA`, `bus`, `gen` and `branch`.

    >>> bus, gen = [[1, 3, 0, 0, 0], [2, 1, 5, 0, 0]], [[1, 0, 0, 0, 0, 1, 100, 1, 9]]
    >>> branch = [[1, 2, 0, 0.1, 0, 8, 0, 0, 0, 0, 1]]
    >>> from_pypower({"baseMVA": 100, "bus": bus, "gen": gen, "branch": branch}).supply
    mpq(5,1)
    """
    study = Study(dispatch=dispatch, rating=rating, weights=weights, **changes)
    return study.applied_to(network_from_case("", case_values(case), study), "slack")


def case_values(case: Mapping[str, Any]) -> dict[str, Value]:
    values: dict[str, Value] = {}
    if "baseMVA" in case:
        values["baseMVA"] = Scalar(rational_at("baseMVA", case["baseMVA"]))
    if "bus_name" in case:
        values["bus_name"] = Names([str(name).strip() for name in case["bus_name"]])
    for name in filter(case.__contains__, TABLES):
        try:
            rows = [[getattr(cell, "real", cell) for cell in row] for row in case[name]]
        except TypeError:
            raise InputError(f"{name} is not a table of rows") from None
        if len({len(row) for row in rows}) > 1:
            raise InputError(f"the rows of {name} differ in length")
        values[name] = Table(rows)
    return values


def read_mat(path: FilePath) -> dict[str, Value]:
    """The one case in a .mat file, held in a structure or in variables of its own."""
    import numpy as np
    from scipy.io import loadmat

    data = read_bytes(path)
    if data.startswith(b"MATLAB 7.3"):
        raise InputError("a .mat file of version 7.3 is not read; save it again with -v7")
    with calling("this is not a .mat file, or it is damaged"):
        check_mat(data)
        variables = loadmat(io.BytesIO(data), simplify_cells=True)
    cases = {k: v for k, v in variables.items() if isinstance(v, dict) and "bus" in v}
    if "bus" in variables:
        cases["(loose tables)"] = variables
    if len(cases) > 1:
        names = listing([quote(name) for name in cases])
        raise InputError(f"the file holds several cases: {names}; save one of them alone")
    case = dict(cases.popitem()[1]) if cases else {}
    with calling("the case cannot be read"):
        shapes = {name: np.shape(case[name]) for name in TABLES if name in case}
        check_nodes(shapes["bus"][0] if len(shapes.get("bus", ())) > 1 else 0)
        check_values(sum(map(prod, shapes.values())))  # a sparse table states any size it likes
        for name in shapes:
            table = case[name].toarray() if hasattr(case[name], "toarray") else case[name]
            case[name] = np.atleast_2d(table).tolist() if np.size(table) else []
        if "bus_name" in case:
            labels = np.ravel(case["bus_name"])
            case["bus_name"] = [name if isinstance(name, str) else "" for name in labels]
    others = {name: value for name, value in case.items() if not name.startswith("__")}
    values = case_values(case)
    return values | {name: _kept(value) for name, value in others.items() if name not in values}


def _kept(value: Any) -> Value:
    """Convert a field that no study uses, but that a saved case must keep."""
    import numpy as np

    if isinstance(value, int | float) and isfinite(value):
        return Scalar(rational(value))
    if isinstance(value, np.ndarray) and value.ndim <= 2:
        if value.dtype.kind in "biuf":
            return Table(np.atleast_2d(value.astype(float)).tolist() if value.size else [])
        if all(isinstance(text, str) for text in value.flat):
            return Names([str(text) for text in value.flat])
    return Unknown("it is neither a table nor a list of names")
