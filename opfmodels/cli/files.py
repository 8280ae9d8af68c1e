"""`opfmodels check`, `convert` and `study`."""

import os

import click

from opfmodels.cli import options
from opfmodels.cli.running import NO_SOLUTION
from opfmodels.results.escaping import printable

MOST_FINDINGS = 15  # of one kind


@click.command()
@click.argument("case")
@options.with_files
@click.option("--all", "everything", is_flag=True, help="List every finding, however many.")
@click.option("--json", "as_json", is_flag=True, help="Print the findings as JSON.")
def check(case: str, with_files: tuple[str, ...], everything: bool, as_json: bool) -> int:
    """Look CASE over for data that is probably wrong. Exits with 1 if it cannot be optimised."""
    from opfmodels.api.data_check import check, tally
    from parsers import read

    findings = check(read(case, with_files))
    if as_json:
        click.echo(findings.to_json(orient="records"))
    else:
        for (severity, kind), group in findings.groupby(["severity", "kind"], sort=False):
            click.secho(f"{severity}: {kind} ({len(group)})", bold=True)
            shown = group if everything else group[:MOST_FINDINGS]
            for element, message in zip(shown["element"], shown["message"], strict=True):
                click.echo(printable(f"  {element}: {message}"))
            if len(shown) < len(group):
                click.echo(f"  and {len(group) - len(shown)} more, which --all lists")
        click.echo(f"{tally(findings)}.")
    return NO_SOLUTION if (findings["severity"] == "error").any() else 0


@click.command()
@click.argument("case", metavar="IN")
@click.argument("output", metavar="OUT")
@options.with_files
def convert(case: str, output: str, with_files: tuple[str, ...]) -> None:
    """Write IN in the format that OUT's ending names: .m, .mat, .cdf, .pwf or .raw."""
    import parsers
    from opfmodels.cli.outputs import check_output
    from parsers.writing import WRITERS

    check_output(output, case, WRITERS, with_files)
    network = parsers.read(case, with_files)
    for note in (*network.notes, *parsers.write(network, output)):
        click.echo(f"Note: {printable(note)}")
    click.echo(f"Wrote {output}")


@click.command()
@click.argument("case")
@options.with_files
@click.option("--output", metavar="FILE.toml", help="Write it here, and not to the terminal.")
def study(case: str, with_files: tuple[str, ...], output: str | None) -> None:
    """Write a commented study file for CASE, to edit and pass to --study."""
    from opfmodels.settings.template import template
    from parsers import InputError, read
    from parsers.text import write_atomically

    text = template(read(case, with_files))
    if output is None:
        click.echo(text, nl=False)
    elif os.path.lexists(output):
        raise InputError("It exists, and may hold your work. Choose another name.", file=output)
    else:
        write_atomically(output, text)
        click.echo(f"Wrote {output}")
