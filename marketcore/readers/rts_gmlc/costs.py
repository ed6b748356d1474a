"""A unit's offer and start costs, from its heat rates and start heats."""

from itertools import pairwise

import pandas as pd

from marketcore.readers.findings import Row
from marketcore.readers.rts_gmlc.source import HEATS, POINTS

_NOT_GIVEN_H = 9999


def energy_offer(unit: Row) -> tuple[float, list[tuple[float, float]]]:
    """No-load cost in $/h, and blocks (MW, $/MWh) from 0 MW, that meet the cost at each heat-rate point."""
    max_mw, vom = unit["PMax MW"], unit["VOM"]
    fuel = unit["Fuel Price $/MMBTU"] / 1000  # BTU/kWh * $/MMBTU / 1000 = $/MWh
    points = [round(unit["Output_pct_0"] * max_mw, 4)]
    prices = []
    for n in range(1, POINTS):
        if (mw := round(unit[f"Output_pct_{n}"] * max_mw, 4)) > points[-1] and pd.notna(unit[f"HR_incr_{n}"]):
            points.append(mw)
            prices.append(fuel * unit[f"HR_incr_{n}"] + vom)
    average = fuel * unit["HR_avg_0"] + vom
    if not prices:
        return 0.0, [(max_mw, round(average, 6))]
    # The first increment's line, drawn back to 0 MW, ends at the no-load cost. That may not be negative.
    no_load_cost = max(average - prices[0], 0) * points[0]
    if average < prices[0]:
        points, prices = [0, *points], [average, *prices]
    widths = [high - low for low, high in pairwise([0, *points[1:-1], max_mw])]
    return round(no_load_cost, 6), [(round(w, 6), round(p, 6)) for w, p in zip(widths, prices, strict=True)]


def start_costs(unit: Row, rule: str) -> tuple[float, dict[float, float]]:
    """The cost of the hottest start, and the dearer ones by hours offline."""
    fuel, other = unit["Fuel Price $/MMBTU"], unit["Non Fuel Start Cost $"]
    given = [heat for heat in HEATS if pd.notna(unit[f"Start Heat {heat} MBTU"])]
    costs = [round(fuel * unit[f"Start Heat {heat} MBTU"] + other, 6) for heat in given] or [other]
    after_h = [unit[f"Start Time {heat} Hr"] for heat in given[1:]]
    if rule == "hot":
        return costs[0], {}
    if rule == "cold" or unit["Start Time Cold Hr"] >= _NOT_GIVEN_H or all(map(pd.isna, after_h)):
        return costs[-1], {}
    by_time = {0.0: costs[0]} | {h: cost for h, cost in zip(after_h, costs[1:], strict=True) if pd.notna(h)}
    steps = {
        hours: cost for (_, before), (hours, cost) in pairwise(sorted(by_time.items())) if cost != before
    }
    return by_time[0], steps
