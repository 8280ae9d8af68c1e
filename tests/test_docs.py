"""The examples in the documentation run."""

import json
import re
import shlex

import pytest

import opfmodels as opf
from benchmarks.cli import main as bench
from tests.support import ROOT, command, public

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    """Fenced blocks. One with no language is output, or a command too long for a test."""
    text = page.read_text(encoding="utf-8")
    return re.findall(r"^```(python|sh|toml)\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", [*filter(blocks, PAGES)], ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for language, code in blocks(page):
        for case in re.findall(r"[\" ]((?:pglib_opf_)?case\d\w*)(?![\w.])", code):
            public(case)
        if "ipopt" in code:
            pytest.importorskip("cyipopt")
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "toml":  # its first line is a comment that names the file
            (tmp_path / code.split()[1]).write_text(code, encoding="utf-8")
        else:
            for line in code.replace("\\\n", " ").splitlines():
                program, *words = shlex.split(line, comments=True)
                run = command(*words, main={"opfmodels": None, "opfmodels-bench": bench}[program])
                assert run.code == ("exits with 1" in line), run.err


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_notebooks_run(path):
    pytest.importorskip("matplotlib").use("agg")
    names = {"__name__": "__main__"}
    for cell in json.loads(path.read_text(encoding="utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            exec(compile("".join(cell["source"]), path.name, "exec"), names)
    assert all(each.solved for each in names.values() if isinstance(each, opf.Result))


@pytest.mark.parametrize("package", ["opfmodels", "parsers"])
def test_the_architecture_page_lists_what_is_there(package):
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    table = page.partition(f"| in `{package}` | |")[2].partition("\n\n")[0]
    listed = re.findall(r"`(\w+)/?`", " ".join(re.findall(r"^\|(.*?)\|", table, re.MULTILINE)))
    assert {*listed, "py"} == {"py", *(path.stem for path in (ROOT / package).glob("[a-z]*"))}
