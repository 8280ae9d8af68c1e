"""The live iteration log."""

import click

from custom_ipm.frontends.log import HEADING, log_lines
from custom_ipm.solution import Iteration


class IterationLog:
    def __init__(self, *, to_stderr: bool) -> None:
        self._to_stderr = to_stderr

    def __call__(self, row: Iteration) -> None:
        for line in log_lines(row):
            click.secho(line, bold=line is HEADING, err=self._to_stderr)

    def say(self, message: str) -> None:
        click.echo(message, err=self._to_stderr)
