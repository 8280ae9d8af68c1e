"""Polar AC OPF as vectorised CasADi (MX, not expanded), solved by CasADi's Ipopt."""

import sys
from typing import Any

import casadi as ca
import numpy as np

from benchmarks.peers.plain import IPOPT_OPTIONS, answer, read_case


def main(path: str) -> None:
    case = read_case(path)
    base, bus, running = case["baseMVA"], case["bus"], case["gen"][:, 7] > 0
    gen, cost = case["gen"][running], case["gencost"][: len(running)][running]
    branch = case["branch"][case["branch"][:, 10] > 0]
    position = {number: i for i, number in enumerate(bus[:, 0])}
    at, start, end = ([position[n] for n in column] for column in (gen[:, 0], *branch.T[:2]))

    def onto_buses(rows: list[int], values: Any) -> Any:
        pattern = ca.Sparsity.triplet(len(bus), len(rows), rows, list(range(len(rows))))
        return ca.mtimes(ca.DM(pattern, 1.0), values)

    vm, va = ca.MX.sym("vm", len(bus)), ca.MX.sym("va", len(bus))
    pg, qg = ca.MX.sym("pg", len(gen)), ca.MX.sym("qg", len(gen))
    y, charging = 1 / (branch[:, 2] + 1j * branch[:, 3]), branch[:, 4] / 2
    g, b, own = ca.DM(y.real), ca.DM(y.imag), ca.DM(y.imag + charging)
    v_from, v_to = vm[start] / np.where(branch[:, 8] == 0, 1, branch[:, 8]), vm[end]
    across = va[start] - va[end]
    angle, product = across - np.radians(branch[:, 9]), v_from * v_to
    real, imaginary = product * ca.cos(angle), product * ca.sin(angle)
    p_from, q_from = (
        g * (v_from**2 - real) - b * imaginary,
        b * real - own * v_from**2 - g * imaginary,
    )
    p_to, q_to = g * (v_to**2 - real) + b * imaginary, b * real - own * v_to**2 + g * imaginary
    p_demand, q_demand = (
        (bus[:, 2] + vm**2 * bus[:, 4]) / base,
        (bus[:, 3] - vm**2 * bus[:, 5]) / base,
    )
    rating = np.where(branch[:, 5] > 0, branch[:, 5] / base, np.inf)
    rows: list[tuple[Any, Any, Any]] = [
        (onto_buses(start, p_from) + onto_buses(end, p_to) + p_demand - onto_buses(at, pg), 0, 0),
        (onto_buses(start, q_from) + onto_buses(end, q_to) + q_demand - onto_buses(at, qg), 0, 0),
        (p_from**2 + q_from**2, -np.inf, rating**2),
        (p_to**2 + q_to**2, -np.inf, rating**2),
        (across, np.radians(branch[:, 11]), np.radians(branch[:, 12])),
    ]
    free_angle = np.where(bus[:, 1] == 3, 0, np.inf)
    lower = np.concatenate([bus[:, 12], -free_angle, gen[:, 9] / base, gen[:, 4] / base])
    upper = np.concatenate([bus[:, 11], free_angle, gen[:, 8] / base, gen[:, 3] / base])
    problem = {
        "x": ca.vertcat(vm, va, pg, qg),
        "f": ca.sum1((base * pg * cost[:, 4] + cost[:, 5]) * base * pg + cost[:, 6]),
        "g": ca.vertcat(*(row[0] for row in rows)),
    }
    options: dict[str, Any] = {
        "print_time": False,
        "ipopt": IPOPT_OPTIONS | {"sb": "yes", "mumps_pivot_order": 0},
    }
    solver = ca.nlpsol("opf", "ipopt", problem, options)
    lbg, ubg = (
        np.concatenate([np.broadcast_to(row[side], row[0].numel()) for row in rows])
        for side in (1, 2)
    )
    middle = (np.nan_to_num(lower, neginf=0) + np.nan_to_num(upper, posinf=0)) / 2
    x = solver(x0=middle, lbx=lower, ubx=upper, lbg=lbg, ubg=ubg)["x"].full().ravel()

    magnitudes, angles, p, q = np.split(x, np.cumsum([len(bus), len(bus), len(gen)]))
    outputs = np.zeros((len(running), 2))
    outputs[running] = base * np.column_stack([p, q])
    voltages = zip(magnitudes, np.degrees(angles), strict=True)
    answer(solver.stats()["success"], solver.stats()["iter_count"], voltages, outputs)


if __name__ == "__main__":
    main(sys.argv[1])
