"""The fields of RAW records in each revision, under the names that PSS/E's manual gives them.

`NAME=1` has the default 1. `NAME@34` exists from revision 34, and `NAME@-30` up to revision 30:
in the others it has its default. A layout ends with the last field that is read.
"""

import re
from dataclasses import dataclass
from functools import cache

REVISIONS = range(29, 36)

_RATINGS = "RATE1=0 RATE2=0 RATE3=0 " + " ".join(f"RATE{n}=0@34" for n in range(4, 13))
_OWNERS = " ".join(f"O{n}=0 F{n}=1" for n in range(1, 5))
_BLOCKS = " ".join(f"S{n}=1@35 N{n}=0 B{n}=0" for n in range(1, 9))

_RECORDS = {
    "HEADER": "IC=0 SBASE=100 REV XFRRAT=0 NXFRAT=0",
    "BUS": """I NAME BASKV=0 IDE=1 GL=0@-30 BL=0@-30 AREA=1 ZONE=1 OWNER=1@31 VM=1 VA=0
        NVHI=1.1@33 NVLO=0.9@33 EVHI=1.1@33 EVLO=0.9@33""",
    "LOAD": """I ID STATUS=1 AREA ZONE PL=0 QL=0 IP=0 IQ=0 YP=0 YQ=0 OWNER SCALE=1@32 INTRPT@33
        DGENP=0@34 DGENQ=0@34 DGENM=0@34""",
    "FIXED SHUNT": "I ID STATUS=1 GL=0 BL=0",
    "GENERATOR": f"""I ID PG=0 QG=0 QT=9999 QB=-9999 VS=1 IREG=0 NREG@35 MBASE ZR ZX RT XT GTAP
        STAT=1 RMPCT=100 PT=9999 PB=-9999 BASLOD=0@35 {_OWNERS} WMOD=0 WPF=1""",
    "BRANCH": f"I J CKT R=0 X B=0 NAME@34 {_RATINGS} GI=0 BI=0 GJ=0 BJ=0 ST=1",
    "SYSTEM SWITCHING DEVICE": f"I J CKT X=0.0001 {_RATINGS} STAT=1",
    "TRANSFORMER": f"""I J K=0 CKT CW=1 CZ=1 CM=1 MAG1=0 MAG2=0 NMETR NAME STAT=1 {_OWNERS}
        VECGRP@33 ZCOD=0@34""",
    "IMPEDANCES": """R1-2=0 X1-2 SBASE1-2 R2-3=0 X2-3 SBASE2-3 R3-1=0 X3-1 SBASE3-1
        VMSTAR=1 ANSTAR=0""",
    "WINDING": f"""WINDV NOMV=0 ANG=0 {_RATINGS} COD=0 CONT=0 NODE@35 RMA RMI VMA VMI NTP=33 TAB=0
        CR=0 CX=0""",
    "AREA": "I ISW PDES=0 PTOL ARNAME",
    "TWO-TERMINAL DC": "NAME MDC=0 RDC=0 SETVL=0 VSCHD=0 VCMOD=0 RCOMP=0",
    "BRIDGES": """IP NB=1 ANMX=90 ANMN=0 RC=0 XC=0 EBAS=0 TR=1 TAP=1 TMX=1.5 TMN=0.51 STP=0.00625
        IC=0 ND@35 IF IT ID XCAP=0""",
    "VOLTAGE SOURCE CONVERTER": "NAME MDC=1 RDC",
    "CONVERTER": """IBUS TYPE MODE=1 DCSET ACSET=1 ALOSS=0 BLOSS=0 MINLOSS=0 SMAX=0 IMAX=0 PWF
        MAXQ=9999 MINQ=-9999 REMOT=0 NREG@35 RMPCT=100""",
    "FACTS CONTROL DEVICE": "NAME I J=0 MODE=1",
    "SWITCHED SHUNT": f"""I ID@35 MODSW=1 ADJM=0@32 STAT=1@32 VSWHI=1 VSWLO=1 SWREM=0 NREG@35
        RMPCT@30 RMIDNT BINIT=0 {_BLOCKS}""",
}
TEXTS = {"NAME", "ID", "CKT", "VECGRP", "ARNAME", "RMIDNT"}
LIMITS = {"QT", "QB", "PT", "PB", "NVHI", "NVLO", "EVHI", "EVLO", "RATE1", "RATE2", "RATE3"}
_FIELD = re.compile(r"([^\s=@]+)(?:=([^\s@]+))?(?:@(-?\d+))?")


@dataclass(frozen=True)
class Layout:
    positions: dict[str, int]  # from 0
    defaults: dict[str, float]


@cache
def layout(record: str, revision: int) -> Layout:
    specs = _FIELD.findall(_RECORDS[record])
    present = [name for name, _, bound in specs if _exists(int(bound or 0), revision)]
    defaults = {name: float(default) for name, default, _ in specs if default}
    return Layout({name: position for position, name in enumerate(present)}, defaults)


def _exists(bound: int, revision: int) -> bool:
    return revision <= -bound if bound < 0 else revision >= bound


def sections(revision: int) -> list[str]:
    """Those that every whole file has, in order."""
    is_old = revision < 31
    return [
        *("BUS", "LOAD", *["FIXED SHUNT"] * (not is_old), "GENERATOR", "BRANCH"),
        *["SYSTEM SWITCHING DEVICE"] * (revision > 33),
        *("TRANSFORMER", "AREA", "TWO-TERMINAL DC", "VOLTAGE SOURCE CONVERTER"),
        *["SWITCHED SHUNT"] * is_old,
        *("IMPEDANCE CORRECTION", "MULTI-TERMINAL DC", "MULTI-SECTION LINE", "ZONE"),
        *("INTER-AREA TRANSFER", "OWNER", "FACTS CONTROL DEVICE"),
        *["SWITCHED SHUNT"] * (not is_old),
    ]


def last_sections(revision: int) -> list[str]:
    """Those that may follow, and that many programs do not write."""
    return ["GNE DEVICE", "INDUCTION MACHINE", "SUBSTATION"][: max(revision - 31, 0)]
