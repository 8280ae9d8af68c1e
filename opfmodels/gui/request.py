"""One thing to run, and the files that repeat it outside the workbench."""

import re
import shlex
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import opfmodels as opf
from custom_ipm.frontends.log import log_lines
from opfmodels.results.escaping import printable
from opfmodels.settings.schema import Settings
from opfmodels.settings.study_file import dumps

STUDY_FILE = "study.toml"


@dataclass(frozen=True)
class Request:
    case: str  # as the command line would be given it
    is_flow: bool
    settings: dict[str, Any]

    def run(self, network: opf.Network, say: Callable[[str], object]) -> opf.Result:
        if self.is_flow:
            return opf.flow(network, **self.settings)

        def observe(iteration: Any) -> None:
            for line in log_lines(iteration):
                say(line)

        return opf.solve(network, observer=observe, progress=say, **self.settings)

    def study_file(self) -> str:
        words = ["opfmodels", "flow" if self.is_flow else "solve", self.case, "--study", STUDY_FILE]
        for name in ("tol", "max_iterations") if self.is_flow else ():
            if name in self.settings:  # a flow takes these two from flags alone
                words += [f"--{name.replace('_', '-')}", str(self.settings[name])]
        settings = ({"method": Settings().method} if self.is_flow else {}) | self.settings
        return f"# {printable(shlex.join(words))}\n{dumps(Settings.of(settings))}"

    def script(self) -> str:
        arguments = [repr(self.case), *(f"{k}={v!r}" for k, v in self.settings.items())]
        call = "".join(f"    {argument},\n" for argument in arguments)
        constants = "from math import inf, nan\n\n" if re.search(r"\b(inf|nan)\b", call) else ""
        body = f"result = opf.{'flow' if self.is_flow else 'solve'}(\n{call})\nprint(result)\n"
        if self.settings.get("jobs", 1) > 1:  # its processes import the script again
            body = 'if __name__ == "__main__":\n' + re.sub(r"(?m)^(?=.)", "    ", body)
        return f"{constants}import opfmodels as opf\n\n{body}"
