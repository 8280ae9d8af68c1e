"""A report as plain text."""

from collections.abc import Iterator, Sequence

import pandas as pd

from opfmodels.reports.columns import are_figures, readable
from opfmodels.reports.sections import TITLES, tables_of
from opfmodels.results import wording
from opfmodels.results.escaping import printable
from opfmodels.results.result import Result


def plain_text(result: Result, sections: Sequence[str]) -> str:
    lines = [wording.headline(result), wording.provenance(result)]
    if "summary" in sections:
        figures = wording.comparison(wording.before_and_after(result)).reset_index(names=" ")
        lines += ["", *_aligned(figures, [False, True, True])]
        lines += [f"- {note}" for note in wording.comments(result)]
    for name, table in tables_of(result, sections).items():
        lines += ["", f"{TITLES[name]}: {len(table) or 'none'}"]
        lines += _aligned(readable(table), are_figures(table)) if len(table) else ()
    return "".join(f"{printable(line).rstrip()}\n" for line in lines)


def _aligned(texts: pd.DataFrame, right: list[bool]) -> Iterator[str]:
    columns = []
    for (name, cells), is_figure in zip(texts.items(), right, strict=False):
        width, align = max(map(len, [str(name), *cells])), str.rjust if is_figure else str.ljust
        columns.append([align(text, width) for text in (str(name), "-" * width, *cells)])
    return map("  ".join, zip(*columns, strict=True))
