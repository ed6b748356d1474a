"""What on a stored day shows that a since-corrected fault may have touched it.

Each function gives the sign in words, or None if the fault cannot have touched the stage.
"""

from collections.abc import Callable
from functools import cached_property

import pandas as pd

from marketcore.domain.case import DayInputs, Stage
from marketcore.domain.settings import DEFAULT_VOLL, USUAL_LINE_PENALTY, USUAL_SURPLUS_PENALTY, Settings
from marketcore.domain.state import needs_commitment
from marketcore.store.lineage import Day
from marketcore.store.manifest import StoredTable

TableReader = Callable[[str, StoredTable | None], pd.DataFrame]
_LIMITS = ("line", "contingency", "constraint")
_LEAST_MW = 1e-3
_ROUNDING = 0.5  # $: half a cent on each of a day's lines


class StoredStage:
    """One stage of a stored day. A table is read only when a sign asks for it."""

    def __init__(self, read: TableReader, day: Day, stage: Stage) -> None:
        self._read, self._day, self.manifest = read, day, day[stage]

    @cached_property
    def settings(self) -> Settings:
        return Settings.stored(self.manifest.basis.settings)

    def of(self, stage: Stage) -> "StoredStage | None":
        return StoredStage(self._read, self._day, stage) if stage in self._day else None

    def has(self, table: str) -> bool:
        return table in self.manifest.basis.inputs

    def input(self, table: str) -> pd.DataFrame:
        return self._read(table, self.manifest.basis.inputs.get(table))

    def result(self, table: str) -> pd.DataFrame:
        return self._read(table, self.manifest.results.get(table))

    @cached_property
    def _violations(self) -> pd.DataFrame:
        rows = pd.concat([self.result("violations"), self.result("plan_violations")])
        return rows[rows["mw"] > _LEAST_MW]

    def gave_way(self, *kinds: str, look_ahead: bool = False) -> str | None:
        """The largest violation of these kinds."""
        rows = self._violations[self._violations["kind"].isin(kinds)]
        rows = rows if look_ahead else rows[rows["advisory"] == 0]
        if rows.empty:
            return None
        worst = rows.iloc[rows["mw"].argmax()]
        what = {
            "shed": "was shed at",
            "surplus": "was surplus at",
            "energy": "that did not exist was scheduled from",
            "reserve": "was short of",
        }.get(worst["kind"], "flowed beyond the limit of")
        return f"up to {worst['mw']:,.6g} MW {what} {worst['name']}"

    @property
    def commits_units(self) -> bool:
        tables = {name: self.input(name) for name in ("generators", "startup_costs")}
        return bool(needs_commitment(DayInputs(self.manifest.basis.day, self.settings, 0, tables)).any())


def shortage_in_real_time(stage: StoredStage) -> str | None:
    real_time = stage.of("real-time")
    if real_time is None:
        return None
    if not (real_time.commits_units or real_time.has("storage") or _is_limited(real_time)):
        return None  # each interval stood alone, so there was nothing to plan for
    return real_time.gave_way("shed", "energy", "reserve", *_LIMITS) or _missed_self_schedule(real_time)


def _is_limited(stage: StoredStage) -> bool:
    limits = ["ramp_mw_per_min", "reservoir_mwh", "daily_budget_mwh", "season_budget_mwh"]
    units = stage.input("generators")
    return bool(units[limits].notna().any(axis=None) or (units["start_time_h"] > 0).any())


def _missed_self_schedule(stage: StoredStage) -> str | None:
    if not stage.has("self_schedules"):
        return None
    asked, dispatch = stage.input("self_schedules"), stage.result("dispatch").query("advisory == 0")
    rows = dispatch.merge(asked, on="resource", suffixes=("", "_asked"))
    into_hour = rows["interval_start"] - rows["interval_start_asked"]
    applies = into_hour.isna() | into_hour.between(pd.Timedelta(0), pd.Timedelta(hours=1), inclusive="left")
    missed = rows[applies & (rows["mw"] < rows["mw_asked"] - _LEAST_MW)]
    return f"{missed['resource'].iloc[0]} ran below its self-schedule" if len(missed) else None


def overdrawn_energy(stage: StoredStage) -> str | None:
    return stage.gave_way("energy", look_ahead=True)


def wish_beside_a_shortage(stage: StoredStage) -> str | None:
    wishes = stage.has("self_schedules") or stage.input("generators")["must_run"].any() or _has_targets(stage)
    return stage.gave_way("shed", *_LIMITS) if wishes else None


def _has_targets(stage: StoredStage) -> bool:
    return any(stage.input(table)["final_mwh"].notna().any() for table in ("generators", "storage"))


def price_of_a_penalty(stage: StoredStage) -> str | None:
    """A missed energy target costs 0.9 VOLL, which is the least of these penalties."""
    if not (stage.has("dc_links") or _has_targets(stage)) or stage.gave_way("shed", *_LIMITS):
        return None
    highest = stage.result("prices").query("advisory == 0")["lmp"].max()
    return f"the price reached ${highest:,.2f}/MWh" if highest >= 0.9 * stage.settings.voll else None


def overload_at_the_usual_penalty(stage: StoredStage) -> str | None:
    return stage.gave_way(*_LIMITS) if stage.settings.penalties.line == USUAL_LINE_PENALTY else None


def offer_beyond_a_penalty(stage: StoredStage) -> str | None:
    prices = stage.input("offers")["price"]
    if stage.settings.penalties.surplus == USUAL_SURPLUS_PENALTY and prices.min() <= -USUAL_SURPLUS_PENALTY:
        return stage.gave_way("surplus")
    if not stage.settings.voll_is_set and prices.max() > DEFAULT_VOLL:
        return stage.gave_way("shed")
    return None


def unstudied_contingencies(stage: StoredStage) -> str | None:
    if stage.settings.network.contingencies != "none":
        return None
    branches = stage.input("branches")
    flagged = branches.loc[branches["contingency"] == 1, "branch"]
    if flagged.empty or branches["emergency_limit_mw"].isna().all():
        return None
    return f"the loss of {flagged.iloc[0]} was not studied"


def shedding_beside_reserves(stage: StoredStage) -> str | None:
    holds_reserves = stage.has("ordc_zones") or stage.has("reserve_products")
    return stage.gave_way("shed") if holds_reserves or stage.settings.active_ordc else None


def shedding_beside_demand_response(stage: StoredStage) -> str | None:
    return stage.gave_way("shed") if stage.input("generators")["demand_response"].any() else None


def penalty_in_the_gap(stage: StoredStage) -> str | None:
    kinds = ("shed", "surplus", "energy", *_LIMITS)
    return stage.gave_way(*kinds, look_ahead=True) if stage.commits_units else None


def estimated_bound(stage: StoredStage) -> str | None:
    ordc = stage.settings.active_ordc
    if not stage.commits_units:
        return None
    if stage.settings.network.losses:
        return "the network had losses"
    return "the ORDC followed the largest unit" if ordc and ordc.follow_largest_unit else None


def shedding_beside_a_phase_shifter(stage: StoredStage) -> str | None:
    return stage.gave_way("shed") if stage.input("branches")["phase_shift_deg"].any() else None


def equal_prices(stage: StoredStage) -> str | None:
    """Blocks of two resources at one price, where some bus had that price."""
    for table in ("offers", "bids"):
        blocks = stage.input(table).drop_duplicates(["resource", "price"])
        shared = blocks.loc[blocks.duplicated("price"), "price"].round(2)
        if len(shared):
            lmp = stage.result("prices").query("advisory == 0")["lmp"].round(2)
            if len(marginal := shared[shared.isin(lmp)]):
                return f"equal {table} of ${marginal.iloc[0]:,.2f}/MWh set the price"
    return stage.gave_way("shed") if len(stage.input("loads")) > 1 else None


def make_whole_at_midnight_or_after_a_trip(stage: StoredStage) -> str | None:
    real_time = stage.of("real-time")
    if real_time is None or not stage.result("statements")["charge"].str.endswith("_make_whole").any():
        return None
    lines, status = stage.result("ledger"), real_time.result("commitment").query("advisory == 0")
    times, before = status["interval_start"], real_time.result("initial_state")
    start = real_time.manifest.basis.start
    follows = start is not None and start.mode == "follow"
    doubtful = {
        *before.loc[(before["status_h"] > 0) & follows, "resource"],
        *status.loc[(times == times.max()) & (status["online"] == 1), "resource"],
        *real_time.input("unit_trips")["resource"],
    }
    paid = lines[lines["charge"].str.endswith("_make_whole") & lines["resource"].isin(doubtful)]
    if paid.empty:
        return None
    return f"${paid['amount'].sum():,.2f} went to units that ran at midnight or tripped"


def moved_at_a_loss(stage: StoredStage) -> str | None:
    """Real time paid a unit or store less than its move off the awards cost."""
    real_time, awards = stage.of("real-time"), stage.of("reliability")
    if real_time is None or awards is None:
        return None
    lines = stage.result("ledger")
    lines = lines[lines["charge"].str.startswith(("rt_", "ruc_"))]
    paid = lines["amount"].astype(float).groupby(lines["resource"]).sum()
    loss = (_running_cost(real_time) - _running_cost(awards)).sub(paid, fill_value=0)
    # What a trip or the weather does is the owner's risk.
    own_risk = [*real_time.input("unit_trips")["resource"], *real_time.input("actual")["resource"].unique()]
    moved = loss.index.isin(real_time.result("costs")["resource"].unique()) & ~loss.index.isin(own_risk)
    loss = loss[moved & (loss > _ROUNDING)]
    return f"{loss.idxmax()} lost ${loss.max():,.2f} in real time" if len(loss) else None


def _running_cost(stage: StoredStage) -> pd.Series:
    costs = stage.result("costs").query("advisory == 0")
    return (costs["energy_cost"] + costs["reserve_cost"]).groupby(costs["resource"]).sum()
