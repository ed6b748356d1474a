"""LMPs against the cost of one MW less and one MW more, from a model in bus angles."""

import numpy as np
import pytest
from scipy.optimize import linprog

from tests.stages.support import buses, first_hours, line, unit
from tests.support import column, market

BUSES, HOURS = 6, 2


def random_network(rng):
    """Round figures, so that ties and exactly binding limits are common. Some networks have two islands."""
    split = rng.choice([BUSES, 4])
    ends = [(bus, rng.integers(0 if bus < split else split, bus)) for bus in range(1, BUSES) if bus != split]
    ends += [rng.choice(split, 2, replace=False) for _ in range(3)]
    branches = [
        line(
            f"line{i}",
            [str(end) for end in pair],
            rng.choice([0.1, 0.2]),
            limit_mw=rng.choice([30, 60, 500]),
            tap_ratio=rng.choice([1, 1, 1.05]),
            phase_shift_deg=rng.choice([0, 0, 0, 2]),
        )
        for i, pair in enumerate(ends)
    ]
    units = [
        unit(f"unit{i}", 20 * rng.integers(2, 7), 10 * rng.integers(-1, 9), bus=str(rng.integers(BUSES)))
        | {"ramp_mw_per_min": rng.choice([20, 600]) / 60}
        for i in range(7)
    ]
    return branches, units, 10.0 * rng.integers(1, 8, (BUSES, HOURS))


def least_cost(branches, units, load_mw):
    """Columns for each hour: outputs, shed load, surplus, angles, overloads, and the DC link."""
    sizes = len(units), BUSES, BUSES, BUSES, len(branches), len(branches), 1
    output, shed, surplus, angle, slight, further, link = np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1])
    over = slight + further
    at_bus = np.array([[u["bus"] == str(bus) for u in units] for bus in range(BUSES)], dtype=float)
    ends = np.array(
        [[(b["from_bus"] == str(n)) - (b["to_bus"] == str(n)) for n in range(BUSES)] for b in branches]
    )
    stiffness = np.array([100 / b["reactance_pu"] / b["tap_ratio"] for b in branches])
    flow, shifted = (
        stiffness[:, None] * ends @ angle,
        stiffness * np.radians([b["phase_shift_deg"] for b in branches]),
    )
    balance = at_bus @ output + shed - surplus - ends.T @ flow
    balance[[0, -1]] += [-link[0], link[0]]
    limit_mw, ramp_mw = (
        np.array([b["limit_mw"] for b in branches]),
        [60 * u["ramp_mw_per_min"] for u in units],
    )
    rise = np.hstack([-output, output])
    prices = np.array([u["price"] for u in units]) @ output + 9000 * shed.sum(0) + 1000 * surplus.sum(0)
    max_mw = np.array([u["max_mw"] for u in units])
    bounds = []
    for hour in range(HOURS):
        bounds += [(0, mw) for mw in (*max_mw, *load_mw[:, hour], *(at_bus @ max_mw))]
        bounds += [(None, None)] * BUSES + [(0, 0.05 * mw) for mw in limit_mw]
        bounds += [(0, None)] * len(branches) + [(-20, 20)]
    return linprog(
        np.tile(prices + 5000 * slight.sum(0) + 90_000 * further.sum(0), HOURS),
        np.vstack([np.kron(np.eye(HOURS), np.vstack([flow - over, -flow - over])), rise, -rise]),
        np.concatenate([*[limit_mw + shifted, limit_mw - shifted] * HOURS, ramp_mw, ramp_mw]),
        np.kron(np.eye(HOURS), balance),
        (load_mw - (ends.T @ shifted)[:, None]).T.ravel(),
        bounds,
    ).fun


@pytest.mark.parametrize("seed", range(30))
def test_each_lmp_lies_between_one_mw_less_and_one_mw_more(seed):
    branches, units, load_mw = random_network(np.random.default_rng(seed))
    names = [str(bus) for bus in range(BUSES)]
    inputs = market(
        buses=buses(names),
        branches=branches,
        dc_links=[{"link": "link", "from_bus": names[0], "to_bus": names[-1], "limit_mw": 20}],
        generators=units,
        loads=[{"load": f"load{name}", "bus": name} for name in names],
        forecast={f"load{name}": mw for name, mw in zip(names, load_mw, strict=True)},
    )
    tables = first_hours(inputs, HOURS)
    base = least_cost(branches, units, load_mw)
    assert tables["solves"]["objective"].item() == pytest.approx(base, abs=1e-3)
    for bus, hour in np.ndindex(BUSES, HOURS):
        step = np.zeros((BUSES, HOURS))
        step[bus, hour] = 1
        less, more = (
            base - least_cost(branches, units, load_mw - step),
            least_cost(branches, units, load_mw + step) - base,
        )
        assert less - 1e-3 <= column(tables["prices"], names[bus], "lmp")[hour] <= more + 1e-3
