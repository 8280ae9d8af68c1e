"""MATPOWER's names for the columns of its matrices."""

BUS = "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN".split()
GEN = "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN".split()
GEN += "PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF".split()
BRANCH = "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX".split()
DCLINE = "F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT".split()
DCLINE += ["LOSS0", "LOSS1"]
SWITCH = "F_BUS T_BUS PSW QSW STATE THERMAL_RATING STATUS".split()  # PowerModels' extension
STORAGE = (
    "storage_bus ps qs energy energy_rating charge_rating discharge_rating".split()
)  # likewise
STORAGE += "charge_efficiency discharge_efficiency thermal_rating qmin qmax r x".split()
STORAGE += ["p_loss", "q_loss", "status"]

COLUMNS = {"bus": BUS, "gen": GEN, "branch": BRANCH, "dcline": DCLINE, "switch": SWITCH}
COLUMNS |= {"if.map": ["INTERFACE", "BRANCH"], "if.lims": ["INTERFACE", "LOWER", "UPPER"]}
COLUMNS |= {"storage": STORAGE}
MATRICES = {*COLUMNS, "gencost", "dclinecost"}
IN_VERSION_1 = {"gen": 10, "branch": 11}  # columns of data; those after them are results

BUS_TYPES = {0: "pq", 1: "pq", 2: "pv", 3: "reference", 4: "pq"}
ISOLATED = 4
PIECEWISE, POLYNOMIAL = 1, 2

# What each of MATPOWER's index functions returns, in order.
INDEX_FUNCTIONS = {
    "idx_bus": [1, 2, 3, 4, *range(1, 18)],
    "idx_gen": [*range(1, 11), *range(22, 26), *range(11, 22)],
    "idx_brch": [*range(1, 12), *range(14, 20), 12, 13, 20, 21],
    "idx_cost": [1, 2, 1, 2, 3, 4, 5],
}
