"""Sweeps that are described in files: a TOML grid, or a table of known optima."""

import csv
import io
import shlex
import tomllib
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from benchmarks.runs import Run, grid
from opfmodels.cli import options
from parsers import InputError
from parsers.errors import suggestion
from parsers.text import decode, read_bytes

_KEYS = ("cases", "problems", "solvers", "formulations", "variants", "settings")


def from_toml(path: str) -> list[Run]:
    try:
        sweep = tomllib.loads(decode(read_bytes(Path(path))))
        for key, value in sweep.items():
            if key not in _KEYS:
                raise InputError(f"There is no key {key!r}. {suggestion(key, _KEYS)}")
            shape = dict if key in ("variants", "settings") else list
            parts = value.values() if key == "variants" and isinstance(value, dict) else ()
            if not all(isinstance(part, shape) for part in (value, *parts)):
                raise InputError(f"It must be a {'table' if shape is dict else 'list'}.", field=key)
        settings = sweep.pop("settings", {})
        return grid(sweep.pop("cases", []), **sweep, **settings)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"It is not valid TOML: {error}.", file=path) from None
    except InputError as error:
        error.file = error.file or path
        raise


def from_optima(path: str, solvers: Any, formulations: Any, data: str | None) -> list[Run]:
    """Tab-separated rows of case, problem, flags and objective. `data` holds the case files."""
    parser = click.command()(options.problem_options(options.network_options(lambda: None)))
    runs = []
    rows = csv.DictReader(io.StringIO(decode(read_bytes(Path(path)))), delimiter="\t")
    for line, row in enumerate(rows, 2):
        try:
            flags = parser.make_context("flags", shlex.split(row["flags"] or "")).params
            case = str(Path(data or ".", row["case"])) if "/" in row["case"] else row["case"]
            variants, reference = {row["flags"]: options.given(flags)}, float(row["objective"])
            found = grid([case], [row["problem"]], solvers, formulations, variants)
        except (KeyError, TypeError, ValueError, click.ClickException) as error:
            reason = f"A row needs a case, a problem, flags and an objective ({error})."
            raise InputError(reason, file=path, line=line) from None
        runs += [replace(run, reference=reference) for run in found]
    return runs
