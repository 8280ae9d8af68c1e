"""A sweep's tables and figures, as files."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from benchmarks import figures, tables
from opfmodels.plots.canvas import save
from parsers import InputError
from parsers.text import write_atomically


def write_report(records: pd.DataFrame, folder: Path) -> Iterator[Path]:
    """Yields each file as it is written."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"It cannot be made: {error.strerror}.", file=str(folder)) from None
    for name, table in (("summary", tables.summary(records)), ("runs", tables.details(records))):
        for ending, style in tables.ENDINGS.items():
            write_atomically(path := folder / f"{name}{ending}", tables.rendered(table, style))
            yield path
    for draw in (figures.performance_profile, figures.scaling, figures.convergence):
        save(draw(records), path := folder / f"{draw.__name__}.png")
        yield path
