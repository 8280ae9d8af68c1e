"""The `opfmodels-bench` command."""

from typing import Any

import click

from opfmodels.cli import options
from opfmodels.cli.running import NO_SOLUTION, run


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
def commands() -> None:
    """Compare the solvers."""


@commands.command()
@click.argument("cases", nargs=-1, required=True, metavar="CASE...")
@options.problem_options
@options.network_options
@click.option(
    "--solver", "solvers", multiple=True, metavar="NAME", help="Repeatable. Default: all."
)
@options.solver_options
def compare(cases: tuple[str, ...], solvers: tuple[str, ...], **flags: Any) -> int:
    """Solve each CASE with each solver, side by side."""
    from importlib.util import find_spec

    from rich.console import Console

    import opfmodels
    from custom_ipm.api import SOLVERS
    from opfmodels.cli.summary import table

    solvers = solvers or tuple(s for s in SOLVERS if s != "ipopt" or find_spec("cyipopt"))
    with options.naming_flags():
        results = [
            (case, opfmodels.solve(case, solver=solver, **options.given(flags)))
            for case in cases
            for solver in solvers
        ]
    rows = [
        (case, r.solver, r.status, f"{r.objective:.8g}", r.iterations, f"{r.seconds['solve']:.3f}")
        for case, r in results
    ]
    headings = "case", "solver", "status", "objective", "iterations", "seconds"
    Console().print(table(headings, rows, labels=3))
    return 0 if all(result.solved for _, result in results) else NO_SOLUTION


@commands.command()
@click.argument("case")
@options.problem_options
@click.option("--repeats", type=click.IntRange(1), default=3, show_default=True)
def overheads(case: str, repeats: int, **flags: Any) -> None:
    """Time the model's build, export and derivatives against Pyomo's NL writer and qdldl."""
    from benchmarks.overheads import overheads

    with options.naming_flags():
        seconds = overheads(case, repeats, **options.given(flags))
    for stage, time in seconds.items():
        click.echo(f"{stage:<10}{time:9.4f} s")
    modelling = (seconds["build"] + seconds["export"]) / seconds["write_nl"]
    click.echo(f"(build + export) / write_nl = {modelling:.2f}")
    click.echo(f"evaluate / factorise = {seconds['evaluate'] / seconds['factorise']:.2f}")


def main() -> None:
    run(commands, "opfmodels-bench")
