"""The live iteration log."""

import click

from custom_ipm import Iteration

_HEADING = "iter       objective    primal      dual        mu  step P  step D  corr   shift"


class IterationLog:
    """Prints one line per iteration. An r marks feasibility restoration."""

    def __init__(self, *, to_stderr: bool) -> None:
        self._to_stderr = to_stderr

    def __call__(self, row: Iteration) -> None:
        if row.iteration % 40 == 0:
            click.secho(_HEADING, bold=True, err=self._to_stderr)
        line = (
            f"{row.iteration:4d}{'r' if row.restoration else ' '}{row.objective:15.8g}"
            f"{row.primal_infeasibility:10.2e}{row.dual_infeasibility:10.2e}{row.mu:10.2e}"
        )
        if row.iteration:
            shift = f"{row.regularisation:8.0e}" if row.regularisation else ""
            line += f"{row.primal_step:8.3f}{row.dual_step:8.3f}{row.corrections:6d}{shift}"
        click.echo(line, err=self._to_stderr)
