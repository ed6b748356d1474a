"""Small MATPOWER cases, and their DC optimal power flow written with bus angles."""

import numpy as np
from scipy.optimize import minimize


def bus(number, load=0, gs=0, kind=1):
    return [number, kind, load, 0, gs, 0, 1, 1, 0, 230, 1, 1.1, 0.9]


def gen(at, most, least=0, status=1):
    return [at, 0, 0, 0, 0, 1, 100, status, most, least]


def branch(start, end, x=0.1, rate=0, r=0, tap=0, shift=0, status=1, angles=(-360, 360)):
    return [start, end, r, x, 0, rate, 0, 0, tap, shift, status, *angles]


def dcline(start, end, least, most, loss0=0, loss1=0, status=1):
    return [start, end, status, 0, 0, 0, 0, 1, 1, least, most, 0, 0, 0, 0, loss0, loss1]


def polynomial(*terms):
    return [2, 0, 0, len(terms), *terms]


def piecewise(*points):
    return [1, 0, 0, len(points), *np.ravel(points)]


def text(base=100, **tables):
    lines = ["function mpc = sample", "mpc.version = '2';", f"mpc.baseMVA = {base};"]
    for name, rows in tables.items():
        lines += [f"mpc.{name} = [", *("\t".join(map(str, row)) + ";" for row in rows), "];"]
    return "\n".join(lines) + "\n"


def triangle(**changes):
    """$10 at bus 1, $30 at bus 2, 150 MW of load at bus 3, and 80 MW at most from 1 to 3."""
    return {
        "bus": [bus(1), bus(2), bus(3, 150)],
        "gen": [gen(1, 200), gen(2, 200)],
        "gencost": [polynomial(10, 0), polynomial(30, 0)],
        "branch": [branch(1, 2), branch(2, 3), branch(1, 3, rate=80)],
    } | changes


def random_case(seed):
    """Each bus can serve itself at a price, and no limit is tighter than what the shifts drive round."""
    rng = np.random.default_rng(seed)
    count = int(rng.integers(3, 7))
    pairs = [(n, int(rng.integers(1, n))) for n in range(2, count + 1)]
    pairs += [(rng.choice(count, 2, replace=False) + 1).tolist() for _ in range(3)]
    return {
        "base": float(rng.choice([50, 100, 400])),
        "bus": [bus(n + 1, rng.uniform(-10, 120), rng.uniform(0, 5)) for n in range(count)],
        "gen": [gen(n + 1, rng.uniform(130, 300), rng.uniform(-30, -12)) for n in range(count)],
        "gencost": [
            polynomial(rng.choice([0, 0.002, 0.05, 0.6]), rng.uniform(5, 60), rng.uniform(-50, 50))
            for _ in range(count)
        ],
        "branch": [
            branch(
                *ends,
                x=rng.uniform(0.05, 0.3),
                rate=rng.choice([0, 30, 60]),
                r=rng.uniform(0, 0.1),
                tap=rng.choice([0, 0.95, 1.1]),
                shift=rng.choice([0, 0, -0.3, 0.2]),
                angles=[(-360, 360), (0, 0), (-2, 6), (-360, 3)][rng.integers(4)],
            )
            for ends in pairs
        ],
    }


def optimum(case, series):
    """The cost, outputs and prices of a `random_case`. The variables are outputs, then angles in degrees."""
    buses, gens, branches = (np.array(case[name]) for name in ("bus", "gen", "branch"))
    c2, c1, c0 = np.array(case["gencost"])[:, 4:].T
    count, balance = len(buses), np.eye(len(buses), 2 * len(buses))
    load, rows, room = buses[:, 2] + buses[:, 4], [], []
    for start, end, r, x, _, rate, _, _, tap, shift, _, low, high in branches:
        per_degree = np.radians(case["base"] * (x / (r * r + x * x) if series else 1 / (x * (tap or 1))))
        ends = np.eye(count)[int(start) - 1] - np.eye(count)[int(end) - 1]
        angle, shifted = np.append(np.zeros(count), ends), per_degree * shift * (not series)
        balance -= np.outer(ends, per_degree * angle)
        load = load - ends * shifted
        if rate:
            rows += [-per_degree * angle, per_degree * angle]
            room += [rate + shifted, rate - shifted]
        if low or high:
            rows += [-angle, angle]
            room += [high, -low]
    rows = np.array(rows)
    found = minimize(
        lambda z: (c2 * z[:count] ** 2 + c1 * z[:count] + c0).sum(),
        np.append(load, np.zeros(count)),
        jac=lambda z: np.append(2 * c2 * z[:count] + c1, np.zeros(count)),
        bounds=[*gens[:, [9, 8]], (0, 0), *[(None, None)] * (count - 1)],
        constraints=[
            {"type": "eq", "fun": lambda z: balance @ z - load, "jac": lambda z: balance},
            {"type": "ineq", "fun": lambda z: rows @ z + room, "jac": lambda z: rows},
        ],
        method="SLSQP",
        options={"ftol": 1e-9, "maxiter": 500},
    )
    assert abs(balance @ found.x - load).max() < 1e-5
    return found.fun, found.x[:count], found.multipliers[:count]
