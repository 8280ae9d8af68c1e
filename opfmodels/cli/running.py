"""Run a command, so that bad input ends in one message and the exit status 2."""

import sys
from typing import NoReturn

import click

from opfmodels.cli.streams import StandardStreams
from opfmodels.results.escaping import printable

NO_SOLUTION, BAD_INPUT, INTERRUPTED = 1, 2, 130


def run(command: click.Command, name: str) -> NoReturn:
    streams = StandardStreams()
    try:
        status = command.main(prog_name=name, standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message(), err=True)
        sys.exit(BAD_INPUT)
    except click.ClickException as error:
        _fail(error.format_message())
    except click.Abort:
        sys.exit(INTERRUPTED)
    except ValueError as error:
        from custom_ipm import UnsupportedModelError
        from parsers import InputError

        if not isinstance(error, InputError | UnsupportedModelError):
            raise
        _fail(str(error))
    if lost := streams.lost_output():
        _fail(f"Standard output could not be written: {lost.strerror}.")
    sys.exit(status)


def _fail(message: str) -> NoReturn:
    click.echo(f"Error: {printable(message)}", err=True)
    sys.exit(BAD_INPUT)
