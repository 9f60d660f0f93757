"""Make other libraries' arrays iterate by rows, without importing those libraries."""

from typing import Any


def plain_matrix(rows: Any) -> Any:
    """An array in a form that iterates by rows.

    Entries keep their own type, so that a float32 still stands for its own shortest decimal.
    """
    if hasattr(rows, "toarray"):  # scipy.sparse
        return rows.toarray()
    if hasattr(rows, "getA"):  # a row of an np.matrix is a matrix again
        return rows.getA()
    if hasattr(rows, "columns") and hasattr(rows, "items"):  # a DataFrame iterates over its labels
        columns = [column.to_numpy() for _, column in rows.items()]
        return list(zip(*columns, strict=True)) if columns else [()] * len(rows)
    if getattr(rows, "ndim", None) == 0:
        return rows[()]
    if hasattr(rows, "tolist") and not hasattr(rows, "dtype"):  # sympy iterates over entries
        return rows.tolist()
    return rows


def plain_vector(values: Any) -> Any:
    """An array with a single row or column as a flat sequence."""
    plain = plain_matrix(values)
    if len(values.shape) == 2 and 1 in values.shape:
        return [entry for row in plain for entry in row]
    return plain


def column_count(rows: Any) -> int | None:
    """The width of an array, which it has even without rows."""
    shape: Any = getattr(rows, "shape", ())
    return int(shape[1]) if len(shape) == 2 else None
