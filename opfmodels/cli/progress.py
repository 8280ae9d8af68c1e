"""How far a screening has come, on standard error."""

import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

import click
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn


@contextmanager
def screening_progress() -> Iterator[Callable[[str], object]]:
    """A bar on a terminal, which is gone at the end. A log gets the lines as they are."""
    console = Console(stderr=True)
    if not (sys.stderr.isatty() and console.is_interactive):
        yield partial(click.echo, err=True)
        return
    columns = "Screening", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=None)

        def advance(line: str) -> None:
            if counts := re.match(r"Screened (\d+) of (\d+)", line):
                bar.update(task, completed=int(counts[1]), total=int(counts[2]))

        yield advance
