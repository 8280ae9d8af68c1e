"""Hand a result over: on the terminal, as JSON, or in files."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import click

from opfmodels import plots
from opfmodels.api.result import Result
from opfmodels.cli.outputs import check_output
from opfmodels.cli.running import NO_SOLUTION
from opfmodels.plots.canvas import IMAGES, blank_figure
from opfmodels.reports.sections import chosen_sections
from opfmodels.results.escaping import printable
from parsers import InputError


@dataclass(frozen=True)
class Delivery:
    as_json: bool
    outputs: Sequence[str]
    sections: Sequence[str]
    plots: Sequence[str]  # one for each picture among the outputs, in their order
    colour: str | None
    require_secure: bool = False

    def check(self, case: str, with_files: Sequence[str] = ()) -> None:
        """Before the solve, so that none is wasted."""
        endings = [Path(output).suffix.lower() for output in self.outputs]
        pictures, is_report = sum(ending in IMAGES for ending in endings), False
        if self.outputs:
            from opfmodels.reports.writing import ENDINGS, REPORT_ENDINGS

            is_report = any(ending in REPORT_ENDINGS for ending in endings)
            for output in self.outputs:
                check_output(output, case, ENDINGS, with_files)
        chosen_sections(self.sections)
        if self.sections and not is_report:
            raise InputError(
                "It applies to a report. Add one, as in --output report.html.", field="sections"
            )
        if self.plots and len(self.plots) != pictures:
            raise InputError(
                f"Give one --output for each, ending in {', '.join(IMAGES)}.", field="plots"
            )
        if self.colour and not (pictures and "diagram" in (self.plots or ["diagram"])):
            raise InputError(
                "It applies to a diagram's own file. Add one, as in --output diagram.svg.",
                field="colour",
            )
        if pictures:
            blank_figure((1, 1))  # says so if Matplotlib is missing

    def deliver(self, result: Result) -> int:
        if self.as_json:
            click.echo(result.to_json())
        else:
            from opfmodels.cli.summary import print_summary

            print_summary(result)
        pictures = iter(self.plots)
        # A picture may be refused, as for a colour that this result lacks, so pictures come last.
        for output in sorted(self.outputs, key=lambda name: name.lower().endswith(IMAGES)):
            if output.lower().endswith(IMAGES):
                self._draw(result, next(pictures, "diagram"), output)
            elif not self._write(result, output):
                continue
            click.echo(f"Wrote {output}", err=self.as_json)
        is_success = result.secure if self.require_secure else result.solved
        return 0 if is_success else NO_SOLUTION

    def _write(self, result: Result, output: str) -> bool:
        from opfmodels.reports.writing import has_operating_point
        from parsers.writing import WRITERS

        if output.lower().endswith(tuple(WRITERS)) and not has_operating_point(result):
            click.echo(f"Did not write {output}: there is no solution to put in it.", err=True)
            return False
        for note in result.write(output, self.sections):
            click.echo(f"Note on {output}: {printable(note)}", err=self.as_json)
        return True

    def _draw(self, result: Result, name: str, output: str) -> None:
        options = {"colour": self.colour} if self.colour and name == "diagram" else {}
        plots.save(getattr(plots, name)(result, **options), output)
