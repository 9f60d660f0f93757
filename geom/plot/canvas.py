"""Figures, colours and saving, shared by every picture of the project."""

from __future__ import annotations

from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING

from gmpy2 import mpq

from geom.errors import InputError
from geom.support.extras import require_extra
from geom.support.text_files import FilePath, write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which stays distinct under the common colour blindnesses.
BLUE, SKY, GREEN, YELLOW = "#0072B2", "#56B4E9", "#009E73", "#F0E442"
ORANGE, RED, PURPLE, GREY, INK = "#E69F00", "#D55E00", "#CC79A7", "#999999", "#222222"
FILLS = (SKY, ORANGE, GREEN, YELLOW, PURPLE, BLUE, RED)


def new_figure(width: float = 6.4, height: float = 5.2) -> Figure:
    """A figure with no window, so that it works on a server."""
    figure: Figure = require_extra("matplotlib.figure", "plot").Figure(
        figsize=(width, height), layout="constrained"
    )
    return figure


def ink(value: mpq) -> float:
    if abs(value) > 10**150:
        raise InputError("a number is too large to draw")
    return float(value)


def save(figure: Figure, path: FilePath) -> None:
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in ("png", "svg", "pdf"):
        raise InputError(f"{path}: end the name of a picture in .png, .svg or .pdf")
    buffer = BytesIO()
    figure.savefig(buffer, format=kind, dpi=130)
    write_atomically(path, buffer.getvalue())
