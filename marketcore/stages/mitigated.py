"""The clearing stages, in the order of content, and behind the offer cap and the tests of market power."""

from collections.abc import Callable
from functools import cache, lru_cache

import numpy as np
import pandas as pd

from marketcore.domain.arrays import Floats, Indices
from marketcore.domain.case import DayInputs
from marketcore.domain.columns import among, places
from marketcore.domain.order.inputs import in_content_order
from marketcore.domain.order.intervals import IntervalOrders
from marketcore.domain.schema import Tables, schema
from marketcore.domain.timegrid import HOUR_MIN, TimeGrid
from marketcore.mitigation.caps import cap_records, within_caps
from marketcore.mitigation.conduct import Conduct, Offer
from marketcore.mitigation.examination import Examination
from marketcore.mitigation.pivotal import PivotalTest, Supply
from marketcore.mitigation.records import Record, published
from marketcore.mitigation.requirements import require_levels
from marketcore.mitigation.trial import Trial
from marketcore.model.market import Market, read_market
from marketcore.model.spec import State
from marketcore.stages import day_ahead, real_time, reliability
from marketcore.stages.case_order import CaseOrder, state_at
from marketcore.stages.conditions import capacity_mw, hourly_conditions, spread
from marketcore.stages.outlook import Outlook
from marketcore.stages.rows import Rows, TablesOnDemand, tables_of

_KEPT_MARKETS = 4
_TELLING = ("initial_state", "commitment", "dispatch", "reserves", "plan")  # results that tell twins apart


def clear_day_ahead(inputs: DayInputs, state: pd.DataFrame) -> Tables:
    require_levels(inputs)
    ordered = in_content_order(inputs, {"initial_state": state})
    tables = _hourly(ordered, lambda offered: (day_ahead.clear_day_ahead(offered, state), None), None)
    return CaseOrder(inputs).tables(tables)


def commit_reliability(inputs: DayInputs, first: Tables) -> Tables:
    require_levels(inputs)
    ordered, earlier = in_content_order(inputs, _telling(first)), first.get("mitigation")
    tables = _hourly(ordered, lambda offered: reliability.with_plan_costs(offered, first), earlier)
    return CaseOrder(inputs).tables(tables)


def _telling(results: Tables) -> Tables:
    return {name: results[name] for name in _TELLING if name in results}


def _hourly(
    inputs: DayInputs, stage: Callable[[DayInputs], tuple[Tables, Rows | None]], earlier: pd.DataFrame | None
) -> Tables:
    """`stage` gives its tables, and the costs of its plan if it has one."""
    rule, grid, capped = inputs.settings.mitigation, inputs.hourly_grid, within_caps(inputs)
    if not rule.enabled:
        return stage(capped)[0] | published(inputs, cap_records(inputs), [])
    market, conduct = read_market(capped, grid), Conduct(capped)

    @cache
    def clear(offers: frozenset[Offer]) -> Trial:
        tables, plan_costs = stage(conduct.at_reference(offers))
        if plan_costs is None:
            return Trial(market, grid, tables)
        physical = {"dispatch": tables["plan"], "flows": tables["plan_flows"]}
        plan = Trial(market, grid, tables | physical | tables_of([{"costs": plan_costs}]), is_plan=True)
        return Trial(market, grid, tables, plan)

    def supply(series: str) -> Supply:
        conditions = hourly_conditions(capped, market, series)
        return Supply(conditions.available_mw, conditions.load_mw, conditions.branch_out)

    bid_in, hours, pivotal = supply("scheduled"), np.arange(grid.count), PivotalTest(capped, market)
    examination = Examination(
        rule, market, conduct, pivotal, bid_in, hours, grid.kept, forecast=lambda: supply("forecast")
    )
    found = examination.run(clear, conduct.carried(earlier))
    unoffered = _unoffered(inputs, market, grid, bid_in.available_mw, "forecast", ["outages"])
    decisions = [*cap_records(inputs), *found.decisions, *unoffered]
    return dict(clear(found.mitigated).tables) | published(inputs, decisions, found.pivotal)


def _unoffered(
    inputs: DayInputs, market: Market, grid: TimeGrid, offered_mw: Floats, series: str, outages: list[str]
) -> list[Record]:
    """Capacity that could run in these intervals, and that the offers leave out."""
    fleet, hours = market.fleet, inputs.hourly_grid.position(grid.starts)
    able_mw = np.min([capacity_mw(inputs, table, grid) for table in outages], axis=0)
    able_mw = np.fmin(able_mw, spread(inputs[series], market.names[: len(fleet)], grid))
    offering = ~fleet.fixed_output & (inputs["generators"]["demand_response"] == 0).to_numpy()
    short = offering[:, None] & (able_mw >= fleet.min_mw[:, None] - 1e-9) & (able_mw > offered_mw + 1e-3)
    shared = {"part": "capacity", "decision": "reported", "reason": "not_offered"}
    return [
        shared
        | {
            "hour": hours[t],
            "resource": market.names[n],
            "offered": offered_mw[n, t],
            "reference": able_mw[n, t],
        }
        for n, t in np.argwhere(short)
    ]


class MitigatedRealTime:
    """Stands in for `RealTime`. Its market, states and rows are in the case's order."""

    def __init__(self, inputs: DayInputs, reliability: Tables) -> None:
        require_levels(inputs)
        self.market = read_market(inputs, inputs.real_time_grid)
        self._reliability, self._case_order = reliability, CaseOrder(inputs)
        self._orders = IntervalOrders(inputs, _telling(reliability))
        self._ordered_since = lru_cache(1)(self._new_ordered)

    def dispatch(
        self, interval: int, state: State, decided: pd.DataFrame | None
    ) -> tuple[dict[str, Rows], State]:
        """As `RealTime.dispatch`, with the rows of `mitigation` and `pivotal_suppliers` too.

        `decided` holds the `mitigation` rows of the hour's first interval; it may hold other hours' as well.
        """
        ordered, suppliers = self._ordered_since(self._orders.since(interval))
        rows, after = ordered.dispatch(interval, state_at(state, suppliers), decided)
        return self._case_order.rows(rows), state_at(after, np.argsort(suppliers))

    def _new_ordered(self, interval: int) -> tuple["_Mitigating", Indices]:
        """Real time in this interval's order, and where its generators and stores are in the case's."""
        ordered = _Mitigating(self._orders.inputs_at(interval), self._reliability)
        return ordered, places(ordered.market.names[self.market.suppliers], self.market.names)


class _Mitigating:
    """An hour's first interval decides for the hour, on what that interval sees."""

    def __init__(self, inputs: DayInputs, reliability: Tables) -> None:
        self._inputs, self._reliability, self._capped = inputs, reliability, within_caps(inputs)
        self._rule, self.day, self._caps = (
            inputs.settings.mitigation,
            inputs.real_time_grid,
            cap_records(inputs),
        )
        self._per_hour = HOUR_MIN // self.day.step_min
        self._horizon = inputs.settings.real_time.horizon_min // self.day.step_min
        self._conduct = Conduct(self._capped) if self._rule.enabled else None
        self._carried = self._conduct.carried(reliability.get("mitigation")) if self._conduct else frozenset()
        self._last_in_force: tuple[int, pd.DataFrame, frozenset[Offer]] | None = None
        self._real_time = lru_cache(_KEPT_MARKETS)(self._new_real_time)
        self.market = self._real_time(self._carried).market
        if self._conduct:
            self._pivotal = PivotalTest(self._capped, self.market)
            timeline = self.day.window(0, self.day.count + self._horizon, self.day.count)
            self._outlook = Outlook(self._capped, self.market, timeline)

    def dispatch(
        self, interval: int, state: State, decided: pd.DataFrame | None
    ) -> tuple[dict[str, Rows], State]:
        hour, later = divmod(interval, self._per_hour)
        if later or not self._conduct:
            rows, after = self._real_time(self._in_force(hour, decided)).dispatch(interval, state)
            decisions: list[Record] = []
            pivotal: list[Record] = []
        else:
            (rows, after), decisions, pivotal = self._decide(self._conduct, interval, state)
        decisions += [record for record in self._caps if record["hour"] == hour and not later]
        made = _rows(published(self._inputs, decisions, pivotal)) if decisions or pivotal else _none()
        return rows | made, after

    def _in_force(self, hour: int, decided: pd.DataFrame | None) -> frozenset[Offer]:
        if self._conduct is None or decided is None:
            return self._carried
        last = self._last_in_force  # an hour's intervals all ask the same
        if last is not None and last[0] == hour and last[1] is decided:
            return last[2]
        own = decided[decided["interval_start"] == self._inputs.hourly_grid.starts[hour]]
        offers = self._with_look_ahead(self._conduct, self._conduct.carried(own) | self._carried)
        self._last_in_force = hour, decided, offers
        return offers

    def _with_look_ahead(self, conduct: Conduct, offers: frozenset[Offer]) -> frozenset[Offer]:
        """The look-ahead expects this hour's decisions to last; else ramps would bring the offers back in."""
        ahead = range(1, 1 + (self._horizon + self._per_hour - 2) // self._per_hour)
        new = [offer for offer in offers - self._carried if offer.part == "energy"]
        later = {offer._replace(hour=offer.hour + n) for offer in new for n in ahead}
        return offers | (later & set(conduct.failures))

    def _new_real_time(self, offers: frozenset[Offer]) -> real_time.RealTime:
        inputs = self._conduct.at_reference(offers) if self._conduct else self._capped
        return real_time.RealTime(inputs, self._reliability)

    def _decide(
        self, conduct: Conduct, interval: int, state: State
    ) -> tuple[tuple[dict[str, Rows], State], list[Record], list[Record]]:
        market, fleet, grid = self.market, self.market.fleet, self.day.window(interval, self._horizon, 1)

        @cache
        def dispatch(offers: frozenset[Offer]) -> tuple[dict[str, Rows], State]:
            return self._real_time(self._with_look_ahead(conduct, offers)).dispatch(interval, state)

        def clear(offers: frozenset[Offer]) -> Trial:
            return Trial(market, grid, TablesOnDemand(dispatch(offers)[0]))

        tested = min(self._horizon, self._per_hour)
        hours, seen = (
            np.full(tested, interval // self._per_hour),
            self._outlook.seen(interval + np.arange(tested)),
        )
        plan = self._reliability["commitment"]
        plan = plan[(plan["interval_start"] == grid.start) & (plan["online"] == 1)]
        # Only units that are online, planned or quick to start can stand in for a supplier now.
        able = among(market.names[: len(fleet)], plan["resource"]) | (state.status_h > 0)
        able |= fleet.fast_start | ~fleet.committable
        supply = Supply(seen.available_mw * able[:, None], seen.load_mw, seen.branch_out)
        committed = set(plan.loc[plan["source"] == "day-ahead", "resource"])
        examination = Examination(
            self._rule, market, conduct, self._pivotal, supply, hours, grid.count, committed
        )
        found = examination.run(clear, self._carried)
        now, outages = grid.window(0, 1, 1), ["outages", "unit_trips"]
        unoffered = _unoffered(self._inputs, market, now, seen.available_mw[:, :1], "actual", outages)
        return dispatch(found.mitigated), found.decisions + unoffered, found.pivotal


@cache
def _none() -> dict[str, Rows]:
    return _rows({name: schema(name).frame() for name in ("mitigation", "pivotal_suppliers")})


def _rows(tables: Tables) -> dict[str, Rows]:
    def plain(values: pd.Series) -> np.ndarray:
        return np.asarray(values.to_numpy("datetime64[us]" if values.name == "interval_start" else None))

    return {
        name: {column: plain(values) for column, values in table.items()} for name, table in tables.items()
    }


def dispatch_day(
    inputs: DayInputs,
    state: pd.DataFrame,
    reliability: Tables,
    on_interval: Callable[[int, int], None] | None = None,
) -> Tables:
    mitigated = MitigatedRealTime(inputs, reliability)
    decided: pd.DataFrame | None = None

    def dispatch(interval: int, now: State) -> tuple[dict[str, Rows], State]:
        nonlocal decided
        rows, after = mitigated.dispatch(interval, now, decided)
        if len(rows["mitigation"]["resource"]):
            decided = schema("mitigation").frame(rows["mitigation"])
        return rows, after

    return real_time.run_intervals(dispatch, inputs, mitigated.market, state, on_interval)
