"""Hand a result over: on the terminal, as JSON, or in files."""

from collections.abc import Sequence

import click

from opfmodels.cli.running import NO_SOLUTION, printable
from opfmodels.results.result import Result
from parsers.writing import WRITERS

ENDINGS = (".json", *WRITERS)


def deliver(result: Result, *, as_json: bool, outputs: Sequence[str]) -> int:
    if as_json:
        click.echo(result.to_json())
    else:
        from opfmodels.cli.summary import print_summary

        print_summary(result)
    for output in outputs:
        if not result.solved and output.lower().endswith(tuple(WRITERS)):
            click.echo(f"Did not write {output}: there is no solution to put in it.", err=True)
            continue
        for note in result.write(output):
            click.echo(f"Note on {output}: {printable(note)}", err=as_json)
        click.echo(f"Wrote {output}", err=as_json)
    return 0 if result.solved else NO_SOLUTION
