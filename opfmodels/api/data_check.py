"""`check`: findings in a network's data, and in its power flow."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from opfmodels.api.power_flow import flow
from parsers import InputError, Network, read
from parsers.checks import Finding, each, findings
from parsers.reading import Source

_SEVERITIES = ["error", "warning", "note"]


def check(case: Source) -> pd.DataFrame:
    """One row per finding, the gravest first: severity, kind, element and message."""
    network = read(case).replace()
    found = [*findings(network), *_in_the_flow(network)]
    found += [Finding("note", "reading", "file", note) for note in network.notes]
    found.sort(key=lambda finding: _SEVERITIES.index(finding.severity))
    return pd.DataFrame(found, columns=Finding._fields)


def tally(found: pd.DataFrame) -> str:
    """'1 error, 3 notes'."""
    counts = found["severity"].value_counts(sort=False).items()
    return ", ".join(f"{n} {severity}{'s' * (n > 1)}" for severity, n in counts) or "No findings"


def _in_the_flow(network: Network) -> Iterator[Finding]:
    try:
        result = flow(network)
    except InputError as error:
        yield Finding("error", "power flow", "network", str(error))
        return
    if not result.solved:
        worst = result.violations[result.violations["kind"].str.endswith("balance")]
        element = f"bus {worst['element'].iloc[0]}" if len(worst) else "network"
        message = "The power flow does not converge, and its largest mismatch is here."
        yield Finding("warning", "power flow", element, message)
        return
    data, flows = network.branches, result.branches
    loading = flows["loading_percent"]
    message = "The power flow loads it to {loading:.0f} % of its rating."
    yield from each(
        network, "branches", loading > 100, "warning", "overload", message, loading=loading
    )
    line = ~data["transformer"] & (data["b_pu"] > 0) & (data["x_pu"] > 0)
    natural = network.base_mva * np.sqrt((data["b_pu"] / data["x_pu"]).where(line))
    carried = flows[["p_from_mw", "p_to_mw"]].abs().max(axis=1)
    kind = "above surge impedance loading"
    message = "It carries {carried:.4g} MW, and its surge impedance loading is {natural:.4g} MW."
    figures = {"carried": carried, "natural": natural}
    yield from each(network, "branches", carried > natural, "note", kind, message, **figures)
