"""Every public file is read, or refused for a reason that is known."""

import numpy as np
import pytest

import opfmodels as opf
from parsers.cases import named_cases
from tests.support import public, shared_rows

REFUSED = {
    "pwf/pyxparser/107barras_s_se.pwf": "columns shifted",
    "pwf/pyxparser/107barras_se_s.pwf": "columns shifted",
    "pwf/pyxparser/sistema_reduzido_RJ.pwf": "'90 .'",
    "pwf/pwfjl/test_defaults.pwf": "reactance",
    "raw/powsybl/ExampleVersion32.raw": "joins bus 3 to itself",
}
NEEDS_Q_LIMITS = {
    "matpower/powermodels/frankenstein_00.m"
}  # its set-point is beyond a unit's reach


@pytest.mark.parametrize("entry", shared_rows("data/MANIFEST.tsv"), ids=lambda row: row.get("file"))
def test_read_and_reproduce_the_stored_state(entry):
    name = entry["file"]
    if name in REFUSED:
        with pytest.raises(opf.InputError, match=REFUSED[name]):
            opf.read(public(name))
        return
    net = opf.read(public(name))
    assert len(net.buses) >= int(entry["buses"] or 1)
    if entry["solved_state"].startswith("yes"):
        if "DC links" in entry["evidence"]:  # the stored state was solved without them
            net = net.without(generator=net.generators["kind"] == "converter")
        result = opf.flow(net, q_limits=name in NEEDS_Q_LIMITS)
        error = (result.buses[["vm_pu", "va_deg"]] - net.buses[["vm_pu", "va_deg"]]).abs().max()
        assert result.solved
        assert error["vm_pu"] <= 0.001
        assert error["va_deg"] <= (1 if name.lower().endswith(".pwf") else 0.05)


def test_packaged_cases_up_to_300_kilobytes():
    public("case14")
    paths = [path for path in named_cases().values() if path.stat().st_size < 300_000]
    assert len(paths) > 100
    assert all(np.isfinite(opf.read(path).loads["p_mw"].sum()) for path in paths)
