"""Synthetic RAW text, put together from its sections."""

import opfmodels as opf

# In the order of revision 33.
SECTIONS = "buses loads shunts units lines transformers areas dc vsc tables".split()
SECTIONS += "multi_terminal multi_section zones transfers owners facts banks".split()
TWO_BUSES = {
    "buses": "1,'A',230,3\n2,'B',69",
    "loads": "2,'1',1,1,1,60,25",
    "units": "1",
    "lines": "1,2,'1',0.01,0.1",
}


def raw_text(revision=33, header=None, **sections):
    order, sections = list(SECTIONS), TWO_BUSES | sections
    if revision < 31:
        order.remove("shunts")
        order.insert(order.index("tables"), order.pop())
    if revision > 33:
        order.insert(order.index("transformers"), "switches")
        order.insert(0, "options")
    body = "".join(f"{sections[name]}\n0\n" if sections.get(name) else "0\n" for name in order)
    return f"{header or f'0, 100, {revision}'}\ntitle\n\n{body}Q\n"


def read_text(folder, text):
    (folder / "case.raw").write_text(text)
    return opf.read(folder / "case.raw")


def read_sections(folder, revision=33, **sections):
    return read_text(folder, raw_text(revision, **sections))


def written_back(folder, net):
    """The notes as one text, and the network that the file then holds."""
    return " ".join(opf.write(net, folder / "out.raw")), opf.read(folder / "out.raw")
