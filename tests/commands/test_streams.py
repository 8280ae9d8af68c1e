"""A command finishes its files, whatever becomes of its standard streams."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(os.name != "posix", reason="These are POSIX pipes and devices.")
COMMAND = [sys.executable, "-m", "opfmodels"]


@pytest.fixture
def unread():
    """A pipe whose reader has gone, so that the very first write fails."""
    reader, writer = os.pipe()
    os.close(reader)
    yield writer
    os.close(writer)


def run(words, folder, before=(), **streams):
    streams = {"stderr": subprocess.PIPE} | streams
    words = [*before, *COMMAND, *words.split()]
    return subprocess.run(words, cwd=folder, text=True, check=False, **streams)


@pytest.mark.parametrize(
    ("words", "files"),
    [
        ("solve example --output a.json --output b.m", ["a.json", "b.m"]),
        ("convert example a.m", ["a.m"]),
        ("check example --json", []),
    ],
)
def test_a_reader_that_leaves_costs_nothing(words, files, unread, tmp_path):
    ended = run(words, tmp_path, stdout=unread)
    assert (ended.returncode, ended.stderr) == (0, "")
    assert sorted(path.name for path in tmp_path.iterdir()) == files


def test_the_result_still_decides_the_exit_status(unread, tmp_path):
    words = "flow example --json --max-iterations 1 --output a.json"
    ended = run(words, tmp_path, stdout=subprocess.PIPE, stderr=unread)
    assert (ended.returncode, json.loads(ended.stdout)["status"]) == (1, "not_converged")
    assert (tmp_path / "a.json").exists()
    assert run("check missing.m", tmp_path, stderr=unread).returncode == 2


def test_streams_that_are_closed_from_the_start(tmp_path):
    closing = ["sh", "-c", 'exec "$@" >&- 2>&-', "sh"]
    assert run("flow example --output a.json", tmp_path, closing).returncode == 0
    assert json.loads((tmp_path / "a.json").read_text())["buses"]


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="There is no full device.")
def test_a_full_disk_is_reported_after_the_files_are_written(tmp_path):
    with Path("/dev/full").open("wb") as full:
        ended = run("flow example --json --output a.json", tmp_path, stdout=full)
    assert (ended.returncode, (tmp_path / "a.json").exists()) == (2, True)
    assert ended.stderr.splitlines()[-1].startswith("Error: Standard output could not be written")


def test_a_full_pipe_that_does_not_block_is_waited_for():
    code = "import os; from opfmodels.cli.streams import StandardStreams\n"
    code += "os.set_blocking(1, False); StandardStreams(); print('x' * 5_000_000)"
    ended = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True)
    assert len(ended.stdout) == 5_000_001
