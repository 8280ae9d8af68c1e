"""Run a command, so that bad input ends in one message and the exit status 2."""

import io
import os
import sys
from typing import NoReturn

import click

from opfmodels.results.escaping import printable

NO_SOLUTION, BAD_INPUT, INTERRUPTED = 1, 2, 130


def run(command: click.Command, name: str) -> NoReturn:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # bus names must not crash an ASCII terminal
    try:
        sys.exit(command.main(prog_name=name, standalone_mode=False))
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message(), err=True)
        sys.exit(BAD_INPUT)
    except click.ClickException as error:
        _fail(error.format_message())
    except click.Abort:
        sys.exit(INTERRUPTED)
    except BrokenPipeError:  # the reader of our output, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(NO_SOLUTION)
    except ValueError as error:
        from custom_ipm import UnsupportedModelError
        from parsers import InputError

        if not isinstance(error, InputError | UnsupportedModelError):
            raise
        _fail(str(error))


def _fail(message: str) -> NoReturn:
    click.echo(f"Error: {printable(message)}", err=True)
    sys.exit(BAD_INPUT)
