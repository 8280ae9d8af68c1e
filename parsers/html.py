"""Small HTML views for notebooks. All text is escaped."""

from collections.abc import Iterable
from html import escape

import pandas as pd

MOST_ROWS = 20


def heading(title: str, subtitle: str) -> str:
    return f"<p><strong>{escape(title)}</strong><br><small>{escape(subtitle)}</small></p>"


def section(title: str, table: pd.DataFrame) -> str:
    """A table that opens on a click, or nothing if it is empty."""
    if table.empty:
        return ""
    rows = table.to_html(max_rows=MOST_ROWS, border=0, na_rep="", index=bool(table.index.name))
    return f"<details><summary>{escape(title)} ({len(table)})</summary>{rows}</details>"


def notes(texts: Iterable[str]) -> str:
    return "<ul>" + "".join(f"<li>{escape(text)}</li>" for text in texts) + "</ul>"
