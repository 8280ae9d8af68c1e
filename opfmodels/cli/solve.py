"""`opfmodels solve`."""

from typing import Any

import click

from opfmodels.cli import options


@click.command()
@click.argument("case")
@options.problem_options
@options.network_options
@click.option("--solver", metavar="NAME", help="pd, pc, mpc, mcc (the default) or ipopt.")
@options.solver_options
@options.output_options
@click.option("--quiet", "-q", is_flag=True, help="Leave out the iteration log.")
def solve(case: str, as_json: bool, output: str | None, quiet: bool, **flags: Any) -> int:
    """Optimise CASE, and say what to change."""
    from opfmodels import api
    from opfmodels.cli.delivery import check_output, deliver
    from opfmodels.cli.log import IterationLog

    check_output(output, case)
    observer = None if quiet else IterationLog(to_stderr=as_json)
    with options.naming_flags():
        result = api.solve(case, observer=observer, **options.given(flags))
    return deliver(result, as_json=as_json, output=output)
