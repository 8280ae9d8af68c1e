"""A result as HTML, for a notebook."""

from typing import Any

import pandas as pd

from opfmodels.results import wording
from opfmodels.results.document import STUDY_TABLES
from parsers.html import heading, notes, section


def result_html(result: Any) -> str:
    figures = pd.Series(wording.overview(result), name="").to_frame()
    tables = {
        "Limits violated": result.violations,
        "Controls moved": result.moves,
        "Limits that bind": result.binding,
        **{name.capitalize(): getattr(result, name) for name in STUDY_TABLES},
        "Buses": result.buses,
        "Generators": result.generators,
        "Branches": result.branches,
    }
    return "".join(
        [
            heading(wording.headline(result), wording.provenance(result)),
            figures.to_html(header=False, border=0),
            *(section(title, table) for title, table in tables.items()),
            notes(result.notes),
        ]
    )
