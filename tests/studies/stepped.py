"""Random networks whose controls are hard to round."""

import numpy as np

from tests.support import random_network


def stepped(seed, *, buses, taps, banks, positions=5, band=0.05):
    """With coarse taps and banks of two modules, and so narrow a band that rounding is costly."""
    random = np.random.default_rng(seed)
    net = random_network(seed, buses).scale_loads(2)
    net = net.update("branches", tap=1.0, tap_min=np.nan, tap_max=np.nan, shift_deg=0.0)
    changers = random.choice(net.branches.index, taps, replace=False).tolist()
    net = net.update("branches", changers, tap_min=0.9, tap_max=1.1, tap_positions=positions)
    for bus in random.choice(net.buses.index[2:], banks, replace=False):
        module = random.uniform(10, 40)
        bank = {"b_min_mvar": 0, "b_max_mvar": 2 * module, "steps_mvar": (module, module)}
        net = net.add("shunts", bus=bus, b_mvar=0, **bank)
    return net.update("buses", vm_min_pu=1.04 - band, vm_max_pu=1.04)
