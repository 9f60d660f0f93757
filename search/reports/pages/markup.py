"""The pieces of a page. All text passes through `_escaped` here, and nowhere else makes HTML."""

from __future__ import annotations

import warnings
from base64 import b64encode
from collections.abc import Iterable
from hashlib import sha256
from html import escape
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING

from geom.errors import printable
from search.reports.text.tables import Facts, Table, cell_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_MOST_ROWS_UNSCROLLED = 30
_SHORT = 20  # characters in a cell that need not wrap


def page(title: str, parts: Iterable[str], sorts: bool = False) -> str:
    """Assemble a page. Its security policy lets it load nothing, and run only our sort script."""
    policy, ending = _POLICY, []
    if sorts:
        script = _resource("sorting.js")
        policy += f"; script-src 'sha256-{b64encode(sha256(script.encode()).digest()).decode()}'"
        ending.append(f"<script>{script}</script>")
    head = [
        '<!DOCTYPE html>\n<html lang="en">\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
        text("title", title),
        f"<style>\n{_resource('page.css')}</style>",
    ]
    return "\n".join([*head, "<body>", text("h1", title), *parts, *ending, "</body>\n</html>\n"])


def text(tag: str, content: str) -> str:
    return f"<{tag}>{_escaped(content)}</{tag}>"


def facts(pairs: Facts) -> str:
    return f"<dl>{''.join(text('dt', name) + text('dd', value) for name, value in pairs)}</dl>"


def table(content: Table) -> str:
    classes = [_class_of(content, j) for j in range(len(content.header))]

    def row(tag: str, cells: Iterable[str]) -> str:
        inner = (
            f"<{tag}{own}>{_escaped(cell)}</{tag}>"
            for own, cell in zip(classes, cells, strict=True)
        )
        return f"<tr>{''.join(inner)}</tr>"

    rows = "\n".join(row("td", map(cell_text, cells)) for cells in content.rows)
    frame = "scroll tall" if len(content.rows) > _MOST_ROWS_UNSCROLLED else "scroll"
    head = f"<thead>{row('th', content.header)}</thead>"
    return f'<div class="{frame}"><table>\n{head}\n<tbody>{rows}</tbody></table></div>'


def sortable_table(content: Table) -> str:
    """A table with sorting and filters. It needs a Status column, and a page with `sorts`."""
    controls = (
        '<p class="controls" hidden>'
        '<label>Filter <input type="search" placeholder="link, bus or name"></label>'
        '<label>Status <select><option value="">any</option></select></label>'
        "<output></output></p>"
    )
    return f'<section class="sortable">{controls}\n{table(content)}</section>'


def picture(figure: Figure, description: str) -> str:
    """Embed a figure as SVG. Its text stays text, so the browser's fonts cover any script."""
    from matplotlib import rc_context

    buffer = BytesIO()
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "fixed"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(buffer, format="svg", dpi=150, metadata={"Date": None})
    data = b64encode(buffer.getvalue()).decode()
    return f'<img alt="{_escaped(description)}" src="data:image/svg+xml;base64,{data}">'


def _class_of(content: Table, column: int) -> str:
    if content.is_numeric(column):
        return ' class="number"'
    return ' class="long"' * any(len(cell_text(row[column])) > _SHORT for row in content.rows)


def _escaped(content: str) -> str:
    return escape(printable(content))


def _resource(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")
