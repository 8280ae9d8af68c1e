"""Hand a result over: on the terminal, as JSON, or in a file."""

import os
from pathlib import Path

import click

from opfmodels.cli.running import NO_SOLUTION
from opfmodels.results.result import Result
from parsers import InputError


def check_output(output: str | None, case: str) -> None:
    """Find out before a long solve that its answer could not be saved."""
    if output is None:
        return
    path = Path(output)
    if path.suffix.lower() != ".json":
        raise InputError("The file's name must end in .json.", file=output)
    if not os.access(path.parent, os.W_OK):
        raise InputError("It cannot be written. Does its folder exist?", file=output)
    if os.path.realpath(output) == os.path.realpath(case):
        raise InputError("That would overwrite the case. Choose another name.", file=output)


def deliver(result: Result, *, as_json: bool, output: str | None) -> int:
    if output:
        result.to_json(output)
    if as_json:
        click.echo(result.to_json())
    else:
        from opfmodels.cli.summary import print_summary

        print_summary(result)
        if output:
            click.echo(f"\nWrote {output}")
    return 0 if result.solved else NO_SOLUTION
