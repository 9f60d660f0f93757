"""The pieces of a page. All text passes through `escape` here, and nowhere else makes HTML."""

from __future__ import annotations

import warnings
from base64 import b64encode
from collections.abc import Iterable
from html import escape
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING

from search.reports.tables import Facts, Table, cell_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def page(title: str, parts: Iterable[str]) -> str:
    style = Path(__file__).with_name("page.css").read_text(encoding="utf-8")
    head = [
        '<!DOCTYPE html>\n<html lang="en">\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        text("title", title),
        f"<style>\n{style}</style>",
    ]
    return "\n".join([*head, "<body>", text("h1", title), *parts, "</body>\n</html>\n"])


def text(tag: str, content: str) -> str:
    return f"<{tag}>{escape(content)}</{tag}>"


def facts(pairs: Facts) -> str:
    return f"<dl>{''.join(text('dt', name) + text('dd', value) for name, value in pairs)}</dl>"


def table(content: Table) -> str:
    classes = [' class="number"' * content.is_numeric(j) for j in range(len(content.header))]

    def row(tag: str, cells: Iterable[str]) -> str:
        inner = (
            f"<{tag}{own}>{escape(cell)}</{tag}>" for own, cell in zip(classes, cells, strict=True)
        )
        return f"<tr>{''.join(inner)}</tr>"

    rows = [
        row("th", content.header),
        *(row("td", map(cell_text, cells)) for cells in content.rows),
    ]
    return '<div class="scroll"><table>\n' + "\n".join(rows) + "\n</table></div>"


def picture(figure: Figure, description: str) -> str:
    """Text stays text in the SVG, so the browser's fonts cover any script."""
    from matplotlib import rc_context

    buffer = BytesIO()
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "fixed"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(buffer, format="svg", metadata={"Date": None})
    data = b64encode(buffer.getvalue()).decode()
    return f'<img alt="{escape(description)}" src="data:image/svg+xml;base64,{data}">'
