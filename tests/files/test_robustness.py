"""Files as editors save them, and files that are damaged."""

import contextlib
import random
import unicodedata

import pytest

import opfmodels as opf
from parsers.text import SIZE_LIMIT
from tests.support import ROOT, five_buses

NAME = "São João"
SAVED_AS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "latin-1": lambda text: text.encode("latin-1"),
    "decomposed": lambda text: unicodedata.normalize("NFD", text).encode(),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank lines around": lambda text: f"\n\n{text}\n\n\x1a".encode(),
    "double spaced": lambda text: text.replace("\n", "\n\n").encode(),
    "padded": lambda text: "\n".join(line.ljust(130) for line in text.split("\n")).encode(),
}


@pytest.fixture(params=[".m", ".cdf", ".pwf", ".raw", ".mat"])
def sample(request, tmp_path):
    path = tmp_path / f"case{request.param}"
    if request.param == ".raw":
        path.write_bytes(
            (ROOT / "tests/files/synthetic.raw").read_text().replace("TOWN", NAME).encode()
        )
    else:
        opf.write(five_buses().update("buses", 30, name=NAME), path)
    return path


@pytest.mark.parametrize("sample", [".m", ".cdf", ".pwf", ".raw"], indirect=True)
@pytest.mark.parametrize("form", SAVED_AS)
def test_encodings_and_line_ends(sample, form):
    expected = opf.flow(sample).losses_mw
    text = sample.read_text("cp1252" if sample.suffix in (".cdf", ".pwf") else "utf-8")
    misnamed = sample.with_suffix(".txt")
    misnamed.write_bytes(SAVED_AS[form](text))
    result = opf.flow(misnamed)
    assert result.losses_mw == expected
    assert NAME in result.buses["name"].tolist()


def mutated(data, rng):
    junk = [
        b"",
        b" ",
        b"-",
        b".",
        b"9",
        b"0",
        b"\n",
        b"\x00",
        b"\xff",
        b"1e308",
        b"nan",
        b"'",
        b"[",
        b",",
    ]
    lines = data.split(b"\n")
    for _ in range(rng.randint(1, 3)):
        at, other = rng.randrange(len(lines)), rng.randrange(len(lines))
        line, column = lines[at], rng.randrange(len(lines[at]) + 1)
        piece = rng.choice(junk)
        lines[at] = rng.choice(
            [
                line[:column] + piece + line[column + len(piece) :],
                line[:column] + piece + line[column + len(piece) :],
                line[:column] + piece + line[column + 1 :],
                line[:column],
                lines[other],
            ]
        )
    return b"\n".join(lines)


def test_mutations_give_a_network_or_our_own_error(sample):
    original, rng, refused = sample.read_bytes(), random.Random(0), 0
    for _ in range(100):
        sample.write_bytes(mutated(original, rng))
        try:
            net = opf.read(sample)
        except opf.InputError:
            refused += 1
        else:
            with contextlib.suppress(opf.InputError):
                opf.flow(net).to_json()
    assert 0 < refused < 100


def test_no_truncation_loses_an_element_silently(sample):
    data, whole = sample.read_bytes(), opf.read(sample)
    for length in range(0, len(data), 23):
        sample.write_bytes(data[:length])
        with contextlib.suppress(opf.InputError):
            part = opf.read(sample)
            assert (len(part.branches), len(part.shunts)) == (
                len(whole.branches),
                len(whole.shunts),
            )


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.m").open("wb") as file:
        file.truncate(SIZE_LIMIT + 1)
    with pytest.raises(opf.InputError, match="larger than the limit of 400 MiB"):
        opf.read(tmp_path / "huge.m")
