"""The iteration log, as text."""

from collections.abc import Iterator

from custom_ipm.solution import Iteration

HEADING = "iter       objective    primal      dual        mu  step P  step D  corr   shift"


def log_lines(row: Iteration) -> Iterator[str]:
    """A line for the iteration, now and then after a heading. An r marks restoration."""
    if row.iteration % 40 == 0:
        yield HEADING
    line = (
        f"{row.iteration:4d}{'r' if row.restoration else ' '}{row.objective:15.8g}"
        f"{row.primal_infeasibility:10.2e}{row.dual_infeasibility:10.2e}{row.mu:10.2e}"
    )
    if row.iteration:
        shift = f"{row.regularisation:8.0e}" if row.regularisation else ""
        line += f"{row.primal_step:8.3f}{row.dual_step:8.3f}{row.corrections:6d}{shift}"
    yield line
