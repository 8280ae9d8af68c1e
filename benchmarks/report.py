"""A sweep's tables and figures, as files."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from benchmarks import figures, tables
from benchmarks.general import tables as general
from opfmodels.plots.canvas import save
from parsers import InputError
from parsers.text import write_atomically


def write_report(records: pd.DataFrame, folder: Path) -> Iterator[Path]:
    """Yields each file as it is written."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"It cannot be made: {error.strerror}.", file=str(folder)) from None
    is_general = general.are_general(records)
    summary = (general.tally if is_general else tables.summary)(records)
    runs = (general.listed if is_general else tables.details)(records)
    written = {"summary": summary, "runs": runs}
    if not is_general and len(gaps := tables.gaps(records)):
        written["gaps"] = gaps
    for name, table in written.items():
        for ending, style in tables.ENDINGS.items():
            write_atomically(path := folder / f"{name}{ending}", tables.rendered(table, style))
            yield path
    plots = figures.performance_profile, figures.scaling, figures.convergence
    for draw in plots[:1] if is_general else plots:  # the others are about networks
        save(draw(records), path := folder / f"{draw.__name__}.png")
        yield path
