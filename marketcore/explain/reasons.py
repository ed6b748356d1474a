"""What held a resource where it was, in each interval. The first reason that is true stands."""

import numpy as np
import pandas as pd

from marketcore.checks.blocks import Blocks
from marketcore.checks.evidence import Array, Evidence, spread
from marketcore.checks.faults import CENT, MW_TOLERANCE
from marketcore.checks.operator_constraints import OperatorConstraints
from marketcore.checks.reserves import Awards
from marketcore.checks.scarcity import spin_prices
from marketcore.checks.schedule import Schedule
from marketcore.explain.limits import lmps
from marketcore.explain.plans import Plans
from marketcore.explain.ties import store_shares, unit_shares
from marketcore.explain.units import descent_mw

NOT_ATTRIBUTED = "not attributed"
_PRICE = 2 * CENT


def _first(*reasons: tuple[Array | bool, str], otherwise: str = NOT_ATTRIBUTED) -> Array:
    conditions = np.broadcast_arrays(*(np.asarray(holds, dtype=bool) for holds, _ in reasons))
    return np.select(conditions, [why for _, why in reasons], otherwise).astype(object)


def _near(value: Array, limit: Array | float) -> Array:
    return np.asarray(np.abs(value - limit) < MW_TOLERANCE)


def earned_price(evidence: Evidence, name: str) -> Array:
    """The LMP at its bus, and what operator constraints pay it."""
    names = pd.Index([name])
    support, _ = evidence.view(OperatorConstraints).prices("generator", names)
    return np.asarray(evidence.view(lmps)[:, evidence.bus_of(names)[0]] + support[:, 0])


def _held_mw(evidence: Evidence, name: str) -> tuple[Array, Array, Array]:
    """Its online reserves up and down, and its non-spin."""
    awards = evidence.view(Awards)
    mw = awards.mw[:, :, awards.holders.get_loc(name)]
    return mw[awards.up & awards.online].sum(0), mw[~awards.up].sum(0), mw[~awards.online].sum(0)


def _next_mw(evidence: Evidence, name: str, table: str = "dispatch", column: str = "mw") -> Array:
    """What the same solve gave it in the interval after."""
    rows = evidence.tables[table]
    rows = rows[(rows["resource"] == name) & ((rows["advisory"] == 1) | (evidence.stage != "real-time"))]
    earlier = rows.assign(interval_start=rows["interval_start"] - evidence.grid.step)
    return spread(earlier, evidence.grid, "resource", pd.Index([name]), column, np.nan)[:, 0]


def _at_horizon_end(evidence: Evidence, name: str, column: str) -> Array:
    """What each real-time solve gave it in its last interval."""
    later, rows = _later_intervals(evidence), evidence.tables["dispatch"]
    rows = rows[(rows["resource"] == name) & (rows["advisory"] == later)]
    first = rows.assign(interval_start=rows["interval_start"] - later * evidence.grid.step)
    return spread(first, evidence.grid, "resource", pd.Index([name]), column, np.nan)[:, 0]


def _later_intervals(evidence: Evidence) -> int:
    """Those of a real-time solve's look-ahead."""
    real_time = evidence.inputs.settings.real_time
    return real_time.horizon_min // real_time.interval_min - 1


def _energy_for_plan(evidence: Evidence, name: str) -> tuple[Array, Array]:
    """It ends the horizon with no more than the plan needs later; and it steers above its path for that."""
    needed_mwh, extra_mwh = (
        evidence.view(Plans).end_condition(pd.Index([name]), column)[:, 0]
        for column in ("needed_mwh", "extra_mwh")
    )
    none_spare = _at_horizon_end(evidence, name, "energy_mwh") < needed_mwh + MW_TOLERANCE
    return (needed_mwh > 0) & none_spare, extra_mwh > MW_TOLERANCE


def generator_reasons(evidence: Evidence, name: str) -> Array:
    schedule = evidence.view(Schedule)
    n = schedule.fleet.names.get_loc(name)
    if schedule.fleet.demand_response[n]:
        mw = schedule.mw[:, n]
        return _first(
            (schedule.out[:, n], "not available"),
            (mw < MW_TOLERANCE, "not deployed: it is called only by schedule or in place of shedding load"),
            (mw < schedule.fleet.self_schedule_mw[:, n] + MW_TOLERANCE, "deployed by schedule"),
            otherwise="deployed in place of shedding load",
        )
    return np.where(schedule.online[:, n], _running(schedule, n), offline_reasons(schedule, n))


def offline_reasons(schedule: Schedule, n: int) -> Array:
    evidence, fleet, name = schedule.evidence, schedule.fleet, schedule.fleet.names[n]
    out, grid = schedule.out[:, n], evidence.grid
    during = {}
    for table in ("outages", "unit_trips")[: 1 + schedule.is_real_time]:
        rows = evidence.inputs[table][evidence.inputs[table]["resource"] == name]
        spans = (
            grid.overlaps(row.start, row.end)
            for row in rows.itertuples()
            if row.available_mw < max(fleet["min_mw"][n], MW_TOLERANCE)
        )
        during[table] = np.any([np.zeros(grid.count, dtype=bool), *spans], axis=0)
    needs_offer = not fleet.fixed[n] and not (fleet.renewable[n] and schedule.is_real_time)
    full_cost = full_load_cost(schedule, n)
    slow = schedule.is_real_time and not fleet.fast_start[n]
    plans, waived = evidence.view(Plans), fleet.asked_on[:, n] & ~fleet.held_on[:, n]
    return _first(
        (fleet["max_mw"][n] == 0, "it has no capacity"),
        (out & during.get("unit_trips", False), "out: it tripped"),
        (out & during["outages"], "out: on outage"),
        (
            out & needs_offer & (fleet.offers.total_mw[:, n] < max(fleet["min_mw"][n], MW_TOLERANCE)),
            "off: it offered nothing, or less than its minimum",
        ),
        (out, "off: nothing is available"),
        (schedule.dry[:, n] & waived, "off: it lacks the energy to run, so its wish to run is waived"),
        (schedule.dry[:, n], "off: it lacks the energy to run"),
        (schedule.added[:, n], "added by reliability: it stands by, with no energy award"),
        (plans.starting[:, n], "off: it has been called, and is still starting"),
        (schedule.must_rest[:, n], "off: within its minimum down time"),
        (waived, "off: its wish to run is waived"),
        (plans.called_for_later[:, n], "off: it has been called for a later hour"),
        (slow, "off: no plan has it online, and it is not a fast-start unit"),
        (
            schedule.run_meets_outage[:, n] & (not schedule.is_real_time),
            "off: its minimum run would meet an outage",
        ),
        (
            earned_price(evidence, name) < full_cost + CENT,
            "not committed: the price does not exceed its cost at full output",
        ),
        otherwise="not committed, though the price is above its cost at full output",
    )


def full_load_cost(schedule: Schedule, n: int) -> Array:
    """In $/MWh, with no-load; empty while it is out."""
    available_mw = np.where(schedule.fleet.available_mw > 0, schedule.fleet.available_mw, np.nan)
    cost = schedule.fleet.offers.area(schedule.fleet.available_mw) + schedule.fleet["no_load_cost"]
    return np.asarray((cost / available_mw)[:, n])


def _running(schedule: Schedule, n: int) -> Array:
    evidence, fleet, name = schedule.evidence, schedule.fleet, schedule.fleet.names[n]
    mw, price, (up_mw, down_mw, _) = schedule.mw[:, n], earned_price(evidence, name), _held_mw(evidence, name)
    below, above = (prices[:, n] for prices in fleet.offers.prices_around(schedule.mw))
    last = np.nan_to_num(fleet.offers.highest_price[:, n])
    below, above = (
        np.where(np.isnan(below), np.fmin(above, last), below),
        np.where(np.isnan(above), last, above),
    )
    wants_more, wants_less = price > above + _PRICE, price < below - _PRICE
    ramp_mw, min_mw, available_mw = fleet.ramp_mw[n], fleet["min_mw"][n], fleet.available_mw[:, n]
    rise_mw = np.where(schedule.was_online[:, n], mw - schedule.previous_mw[:, n], np.nan)
    next_rise_mw, stops_next = (
        _next_mw(evidence, name) - mw,
        _next_mw(evidence, name, "commitment", "online") == 0,
    )
    if evidence.stage == "reliability":
        stops_next |= np.append(schedule.added[1:, n], False)
    limited, floor_mw = not np.isnan(fleet.size_mwh[n]), np.fmax(fleet.self_schedule_mw[:, n], min_mw)
    at_top, at_floor = _near(mw, available_mw), mw < floor_mw + MW_TOLERANCE
    edge = {name: _near(mw, fleet.edge_ramp_mw(f"{name}_ramp_mw")[n]) for name in ("startup", "shutdown")}
    spin = spin_prices(evidence, evidence.view(Awards).zone[[n]])[:, 0]
    trades_spin = (
        (up_mw > MW_TOLERANCE) & _near(mw + up_mw, available_mw) & (abs(price - above - spin) <= _PRICE)
    )
    must_stay = schedule.must_stay[:, n] | (
        schedule.starts[:, n] & (fleet["min_up_h"][n] > evidence.grid.step_h)
    )
    at_minimum = "at its minimum" if min_mw else "idle"
    plans = evidence.view(Plans)
    needed_now, starts_early, kept_on = plans.fast_start_duties(n)
    keeps, gathers = _energy_for_plan(evidence, name)
    climbs = plans.end_condition(pd.Index([name]), "climbing")[:, 0] == 1
    if climbs.any():  # the need holds it up now only if it rises at its full ramp to the horizon's end
        climbs &= _near(_at_horizon_end(evidence, name, "mw") - mw, ramp_mw * _later_intervals(evidence))
    empty = limited & (schedule.column(pd.Index([name]), "energy_mwh")[:, 0] < MW_TOLERANCE)
    cut_back = _near(mw, fleet.waived("output", fleet.names)[:, n])
    marginal = np.minimum(abs(price - below), abs(price - above)) <= _PRICE
    return _first(
        (
            empty & ~at_top & (schedule.dry[:, n] | wants_more | cut_back | fleet.fixed[n]),
            "it has run dry, and gives only the energy that is left or flows in",
        ),
        (fleet.fixed[n], "its output is fixed at what is available"),
        (
            at_top & ~wants_less & (available_mw < fleet["max_mw"][n]),
            "all that is available: the price covers its offer",
        ),
        (at_top & ~wants_less, "at its maximum: the price covers its offer"),
        (wants_more & trades_spin, "marginal: the price equals its offer plus the reserves that it gives up"),
        (wants_more & schedule.starts[:, n] & edge["startup"], "held down by its start-up ramp"),
        (
            wants_more & ((stops_next & edge["shutdown"]) | _near(mw, descent_mw(schedule)[:, n])),
            "held down to be able to stop",
        ),
        (wants_more & (rise_mw > ramp_mw - MW_TOLERANCE), "rising as fast as its ramp allows"),
        (
            wants_more & (up_mw > MW_TOLERANCE) & _near(mw + up_mw, available_mw) & (not limited),
            "held down to carry reserves",
        ),
        (
            wants_more & ~stops_next & (next_rise_mw < MW_TOLERANCE - ramp_mw),
            "held down by its ramp, for a fall that follows",
        ),
        (wants_more & (keeps | gathers), "held down to keep energy that the plan needs later"),
        (wants_more & limited, "its energy is limited, and is worth more at other times or as reserves"),
        (cut_back & ~wants_more, "at what was granted of its self-schedule: the rest is waived"),
        (
            wants_less & at_floor & (floor_mw > min_mw),
            "at its self-schedule, though the price is below its offer",
        ),
        (
            wants_less & at_floor & fleet.held_on[:, n] & (min_mw > 0),
            "at its minimum: the price is below its offer, but it must run",
        ),
        (
            wants_less & at_floor & plans.called[:, n],
            f"{at_minimum}: the price is below its offer, but it was called",
        ),
        (wants_less & starts_early, "online early, to climb to what the plan needs of it"),
        (
            wants_less & at_floor & kept_on & schedule.was_online[:, n],
            f"{at_minimum}: kept on, as it could not stop and be back when the plan needs it",
        ),
        (
            wants_less & at_floor & needed_now,
            f"{at_minimum}: the price is below its offer, but the plan needs it",
        ),
        (
            wants_less & at_floor & must_stay & ~fleet.always_on[n],
            f"{at_minimum}: the price is below its offer, but its minimum up time holds it",
        ),
        (wants_less & at_floor, f"{at_minimum}: the price is below its offer"),
        (wants_less & (rise_mw < MW_TOLERANCE - ramp_mw), "falling as fast as its ramp allows"),
        (
            wants_less & (down_mw > MW_TOLERANCE) & _near(mw - down_mw, floor_mw),
            "held up to carry downward reserves",
        ),
        (wants_less & climbs, "held up, to climb in time for a later need or self-schedule"),
        (
            wants_less & (next_rise_mw > ramp_mw - MW_TOLERANCE),
            "held up by its ramp, for a rise that follows",
        ),
        (wants_less & limited & schedule.is_real_time, "it follows its day-ahead energy path"),
        (wants_more | wants_less, NOT_ATTRIBUTED),
        (marginal & unit_shares(schedule, n), "marginal: it shares with equal offers, in proportion to size"),
        (marginal, "marginal: the price equals its offer"),
        (at_floor, "at its minimum: the price is below its next offer block"),
        otherwise="the price lies between two of its offer blocks",
    )


def store_reasons(evidence: Evidence, name: str) -> Array:
    store, names = evidence.inputs["storage"].set_index("storage").loc[name], pd.Index([name])
    mw, mwh = (evidence.view(Schedule).column(names, column)[:, 0] for column in ("mw", "energy_mwh"))
    (up_mw, down_mw, _), duration_h = _held_mw(evidence, name), evidence.inputs.settings.reserves.duration_h
    out, into = mw > MW_TOLERANCE, mw < -MW_TOLERANCE
    empty, full = _near(mwh, store["min_mwh"]), _near(mwh, store["max_mwh"])
    backing = _near(mwh - up_mw * duration_h / store["discharge_efficiency"], store["min_mwh"])
    later = (
        "by its day-ahead energy path"
        if evidence.stage == "real-time"
        else "against the prices of other hours"
    )
    (keeps, gathers), shares = _energy_for_plan(evidence, name), store_shares(evidence, name)
    runs_out = _near(_at_horizon_end(evidence, name, "energy_mwh"), store["min_mwh"])
    runs_out &= evidence.stage == "real-time"
    return _first(
        (out & _near(mw, store["discharge_mw"]), "discharging at full power"),
        (into & (keeps | gathers), "charging, to gather energy that the plan needs later"),
        (out & keeps, "discharging all but the energy that the plan needs later"),
        (~out & ~empty & (keeps | gathers), "idle: it keeps energy that the plan needs later"),
        (into & _near(-mw, store["charge_mw"]), "charging at full power"),
        (out & empty, "discharging the last of its energy"),
        (into & full, "charging until it is full"),
        (out & backing, "discharging all but the energy that backs its reserves"),
        (into & backing & ~empty, "charging to back its reserves"),
        (
            into & (down_mw > MW_TOLERANCE) & _near(down_mw - mw, store["charge_mw"]),
            "charging with the power that its reserves leave",
        ),
        (
            out & (up_mw > MW_TOLERANCE) & _near(mw + up_mw, store["discharge_mw"]),
            "discharging in part, and holding the rest of its power as reserves",
        ),
        (out & shares, "discharging in part: it shares with other stores, in proportion to power"),
        (into & shares, "charging in part: it shares with other stores, in proportion to power"),
        (out & runs_out, "discharging in part: its energy runs out within the horizon"),
        (out, f"discharging in part, {later}"),
        (into, f"charging in part, {later}"),
        (empty, "idle and empty: charging does not pay"),
        (full, "idle and full: it keeps its energy"),
        (up_mw > MW_TOLERANCE, "idle: it keeps its energy, and holds reserves"),
        otherwise="idle: neither charging nor discharging pays",
    )


def trader_reasons(evidence: Evidence, name: str) -> Array:
    """Of a load or a virtual trade."""
    names, schedule, price = pd.Index([name]), evidence.view(Schedule), earned_price(evidence, name)
    mw, bid_mw, shed_mw = (schedule.column(names, column)[:, 0] for column in ("mw", "bid_mw", "shed_mw"))
    virtual = name in evidence.names("virtual")
    if virtual and schedule.is_real_time:
        return np.full(len(mw), "closed out: a virtual trade clears day-ahead only", dtype=object)
    parts = [
        _first((shed_mw > MW_TOLERANCE, "load is shed"), (not virtual, "fixed load is served"), otherwise="")
    ]
    for noun, cleared_mw, side in (("bid", bid_mw, "above"), ("offer", (mw + bid_mw) * virtual, "below")):
        blocks = Blocks.read(evidence, f"{noun}s", names)
        total_mw = blocks.total_mw[:, 0]
        parts.append(
            _first(
                (total_mw == 0, ""),
                ((np.abs(blocks.price[:, 0] - price[:, None]) < CENT).any(axis=1), f"its {noun} is marginal"),
                (cleared_mw < MW_TOLERANCE, f"the price is {side} its {noun}"),
                (_near(cleared_mw, total_mw), f"its whole {noun} clears"),
                otherwise=f"the price is {side} a part of its {noun}",
            )
        )
    return np.array(
        ["; ".join(filter(None, each)) or "no bid or offer" for each in zip(*parts, strict=True)],
        dtype=object,
    )
