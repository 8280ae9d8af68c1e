"""`opfmodels gui`."""

from importlib.util import find_spec

import click


@click.command()
@click.argument("case", required=False)
@click.option("--study", metavar="FILE.toml", help="Start with the settings of a study file.")
@click.option("--port", type=click.IntRange(0, 65535), default=0, help="By default, any free one.")
@click.option("--browser/--no-browser", default=True, help="Open the page at once.")
def gui(case: str | None, study: str | None, port: int, browser: bool) -> None:
    """Work on CASE in a browser. Only this machine can connect, with the token that is printed."""
    if missing := [name for name in ("nicegui", "matplotlib") if not find_spec(name)]:
        install = f"pip install {' '.join(missing)}"
        raise click.UsageError(f"The workbench needs the extra `gui`. Install it with: {install}")
    from opfmodels.gui.server import serve

    serve(case, study, port, announce=click.echo, open_browser=browser)
