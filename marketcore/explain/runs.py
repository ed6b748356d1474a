"""A unit's commitment: the account of each run, and the best run that it did not make."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from marketcore.checks.costs import COSTS, startup_costs
from marketcore.checks.evidence import Array, Evidence
from marketcore.checks.schedule import Schedule
from marketcore.explain.clock import span, stretches
from marketcore.explain.explanation import Draft
from marketcore.explain.plans import Plans
from marketcore.explain.reasons import (
    earned_price,
    full_load_cost,
)
from marketcore.explain.words import CENT, count, dollars, figure, mw, per_mwh


def _reserve_revenue(day: Evidence, name: str) -> Array:
    rows = day["reserves"][day["reserves"]["resource"] == name]
    rows = rows.merge(day["reserve_prices"], on=["interval_start", "zone", "product"])
    per_h = np.bincount(day.grid.position(rows["interval_start"]), rows["mw"] * rows["price"], day.grid.count)
    return np.asarray(per_h * day.grid.step_h)


def describe_runs(draft: Draft, day: Evidence, name: str) -> None:
    schedule, grid, names = day.view(Schedule), day.grid, pd.Index([name])
    n = schedule.fleet.names.get_loc(name)
    if schedule.fleet.always_on[n]:
        return
    rows = day["commitment"][day["commitment"]["resource"] == name].sort_values("interval_start")
    source = rows["source"].fillna("").to_numpy(object)[: grid.kept]
    energy, reserves = schedule.mw[:, n] * earned_price(day, name) * grid.step_h, _reserve_revenue(day, name)
    costs = {cost: day.array("costs", "resource", names, cost)[:, 0] for cost in COSTS}
    costs["shutdown_cost"] = np.append(costs["shutdown_cost"][1:], 0)  # it belongs to the run that ends
    runs = [(first, end) for first, end in stretches(source) if source[first]]
    accounts = np.array(
        [[each[a:b].sum() for each in (energy, reserves, np.sum([*costs.values()], axis=0))] for a, b in runs]
    )
    table = pd.DataFrame(
        accounts.reshape(-1, 3).round(2), columns=["energy_revenue", "reserve_revenue", "cost"]
    )
    table["profit"] = (table["energy_revenue"] + table["reserve_revenue"] - table["cost"]).round(2)
    starts = grid.local_starts[[first for first, _ in runs]]
    draft.tables["runs"] = table.assign(
        interval_start=starts,
        hours=[(b - a) * grid.step_h for a, b in runs],
        source=[source[a] for a, _ in runs],
    )[["interval_start", "hours", "source", *table]]
    if runs:
        draft.say("Its runs, valued at this stage's prices and its offered costs:")
        draft.show(
            ["online", "committed by", ">energy", ">reserves", ">cost", ">profit"],
            [
                (span(grid, a, b), source[a], *map(figure, row))
                for (a, b), row in zip(runs, table.to_numpy(), strict=True)
            ],
        )
    draft.say(
        "A run can lose money because commitments are chosen for the least total cost, while prices pay "
        "for the marginal MW. Make-whole is reckoned over the runs that began on a day, as they settle."
        * bool((table["profit"] < -CENT).any()),
        _added(day, source == "reliability"),
        _best_run(day, n, (source == "") & ~schedule.forced_off[: grid.kept, n]),
    )


def _added(day: Evidence, added: Array) -> str:
    if not added.any():
        return ""
    ruc = (day.tables if day.stage == "reliability" else day.parents["reliability"])["ruc"]
    ruc = ruc[ruc["interval_start"].isin(day.inputs.hourly_grid.starts[day.hour[: len(added)][added]])]
    gap_mw = (ruc["forecast_net_load_mw"] - ruc["cleared_net_load_mw"]).max()
    why = f" The forecast net load was up to {mw(gap_mw)} above what cleared day-ahead."
    return "Reliability added it, to meet the operator's forecast with enough reserves." + why * bool(
        gap_mw > 0.5
    )


def _margins(schedule: Schedule, n: int, price: Array) -> Array:
    """What each interval online would earn over its running costs, at its most profitable output."""
    fleet = schedule.fleet
    offers = replace(fleet.offers, width_mw=fleet.offers.width_mw[:, [n]], price=fleet.offers.price[:, [n]])
    wanted_mw = (offers.width_mw[:, 0] * (offers.price[:, 0] < price[:, None])).sum(axis=1)
    mw = np.clip(wanted_mw, fleet["min_mw"][n], fleet.available_mw[:, n])
    per_h = mw * price - offers.area(mw[:, None])[:, 0] - fleet["no_load_cost"][n]
    return np.asarray(per_h * schedule.grid.step_h)


def _best_run(day: Evidence, n: int, idle: Array) -> str:
    """The unbroken part of its idle time that would have made most, at the stage's prices."""
    if not idle.any():
        return ""
    schedule, grid = day.view(Schedule), day.grid
    fleet, price = schedule.fleet, earned_price(day, schedule.fleet.names[n])
    margin = _margins(schedule, n, price)
    if margin[: grid.kept][idle].max() < CENT:
        highest, cost = price[: grid.kept][idle].max(), full_load_cost(schedule, n)[: grid.kept][idle].min()
        return (
            f"While it was off, no price covered its running costs: the highest was {per_mwh(highest)}, "
            f"and at full output it costs at least {per_mwh(cost)}."
        )
    earned, shortest = np.append(0, margin.cumsum()), grid.periods(fleet["min_up_h"][n])
    start_cost, online = _start_costs(schedule)[:, n], schedule.committed[:, n]
    runs = []
    for low, high in (each for each in stretches(idle) if idle[each[0]]):
        for first, end in combinations(range(low, high + 1), 2):
            # One that joins a run needs no start, and one that does so or passes midnight may be short.
            joined = (online[first - 1] if first else schedule.was_online[0, n]) or online[
                end : end + 1
            ].any()
            gain, start = earned[end] - earned[first], 0.0 if joined else start_cost[first]
            if gain >= CENT and (joined or end - first >= shortest or end == grid.kept):
                runs.append((gain - start, start, first, end))
    if not runs:
        return "While it was off, no run as long as its minimum up time would have covered its running costs."
    profit, start, first, end = max(runs)
    sentence = (
        f"The best extra run, {span(grid, first, end)}, would have earned {dollars(profit + start)} over its "
        f"running costs{f', against {dollars(start)} for a start' * bool(start)}."
    )
    if profit < CENT:
        return f"{sentence} So it does not pay."
    if day.view(Plans).starting[first, n]:
        return f"{sentence} But it had been called, and was still starting."
    if schedule.is_real_time and not fleet.fast_start[n]:
        return f"{sentence} But it is not a fast-start unit, and no plan committed it for that time."
    doubts = ["ramps, minimum down time and reserves are not counted", "running would lower those prices"]
    if not np.isnan(fleet.size_mwh[n]):
        doubts.append("its energy is limited")
    if schedule.is_real_time:
        doubts.append(
            f"real time looks only {count(day.inputs.settings.real_time.horizon_min, 'minute')} ahead"
        )
    elif (gap := day["solves"]["gap"].max()) >= 1e-5:
        doubts.append(f"the commitment is the best only to within {gap:.3%}")
    return f"{sentence} That need not be an error: {'; '.join(doubts)}."


def _start_costs(schedule: Schedule) -> Array:
    """What a start would cost in each interval."""
    starting = Schedule(schedule.evidence)
    starting.previous_held_h = schedule.previous_held_h
    starting.online, starting.was_online = np.ones_like(schedule.online), np.zeros_like(schedule.online)
    return startup_costs(starting)
