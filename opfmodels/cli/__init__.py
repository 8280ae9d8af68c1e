"""The `opfmodels` command. Exit status: 0 solved, 1 no solution or not secure, 2 bad input."""

import click

from opfmodels import __version__
from opfmodels.cli.files import check, convert, study
from opfmodels.cli.gui import gui
from opfmodels.cli.running import run
from opfmodels.cli.solve import flow, screen, solve


@click.group(
    commands=[solve, flow, screen, check, convert, study, gui],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, prog_name="opfmodels")
def commands() -> None:
    """AC optimal power flow.

    CASE is a network file, or a name such as example, case118 or pglib_opf_case1354_pegase.
    """


def main() -> None:
    run(commands, "opfmodels")
