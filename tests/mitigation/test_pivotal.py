"""The pivotal test against a linear programme in bus angles, on random meshed networks."""

import numpy as np
import pytest
from scipy.optimize import linprog

from marketcore.domain.state import case_state
from marketcore.stages.mitigated import clear_day_ahead
from tests.mitigation.markets import ON
from tests.stages.support import buses, line, unit
from tests.support import market

ENDS = ["ab", "bc", "cd", "de", "ea", "ac", "bd"]


def least_flow_mw(branches, units, load_mw, binding):
    """The least flow in the binding direction, with the contingency's branch taken out of the network."""
    kept = [branch for branch in branches if branch["branch"] != binding.contingency]
    ends = np.array([[(b["from_bus"] == n) * 1.0 - (b["to_bus"] == n) for n in "abcde"] for b in kept])
    flow = ends / np.array([[branch["reactance_pu"]] for branch in kept])
    at_bus = np.array([[each["bus"] == n for each in units] for n in "abcde"])
    watched = flow[[branch["branch"] for branch in kept].index(binding.constraint)]
    return linprog(
        np.append(binding.direction * watched, np.zeros(len(units))),
        A_eq=np.hstack([-ends.T @ flow, at_bus]),
        b_eq=load_mw,
        bounds=[(None, None)] * 5 + [(0, each["max_mw"]) for each in units],
    ).fun


@pytest.mark.parametrize("seed", range(1, 5))
def test_shortfalls_are_the_least_overloads_without_each_supplier(seed):
    rng = np.random.default_rng(seed)
    limits = {"limit_mw": 45, "emergency_limit_mw": 55}
    branches = [line(ends, ends, rng.uniform(0.05, 0.3), **limits) for ends in ENDS]
    units = [unit(f"far_{n}", 400, 10 + n, bus="a", participant=f"far_{n}") for n in range(2)]
    units += [
        unit(f"g{n}", rng.uniform(30, 80), 30 + n, bus=bus, participant=f"p{n % 2}")
        for n, bus in enumerate("bcde")
    ]
    load_mw = rng.uniform(30, 70, 5)
    inputs = market(
        settings=ON | {"network": {"contingencies": "all" if seed % 2 else "none"}},
        buses=buses("abcde"),
        branches=branches,
        generators=units,
        loads=[{"load": bus, "bus": bus} for bus in "abcde"],
        forecast=dict(zip("abcde", load_mw, strict=True)),
        reference_levels=[{"generator": each["generator"], "price": each["price"]} for each in units],
    )
    tables = clear_day_ahead(inputs, case_state(inputs))
    first = {
        name: tables[name].query("interval_start.dt.hour == 0").fillna("")
        for name in ("constraints", "pivotal_suppliers")
    }
    expected = {}
    for binding in first["constraints"].itertuples():
        for owner in ("far_0", "far_1", "p0", "p1"):
            others = [each for each in units if each["participant"] != owner]
            if (over_mw := least_flow_mw(branches, others, load_mw, binding) - binding.limit_mw) > 1e-3:
                expected[owner, binding.constraint, binding.contingency] = over_mw
    found = first["pivotal_suppliers"].set_index(["participant", "constraint", "contingency"])["shortfall_mw"]
    assert expected
    assert found.to_dict() == pytest.approx(expected, abs=1e-4)
