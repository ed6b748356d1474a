"""What one run came to, day by day."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from marketcore.domain.case import Stage
from marketcore.domain.ordc import NON_SPIN, SPIN, SYSTEM
from marketcore.domain.state import needs_commitment
from marketcore.studies.comparison.yardstick import risk, system_curve
from marketcore.studies.money import gap_dollars, ledger_lines, offered_cost
from marketcore.studies.result import ratio
from marketcore.studies.stored import StoredDay

Measures = dict[tuple[str, str], float]
COST, GAP = ("real-time cost", "$"), ("real-time gap", "$")
AHEAD_COST, AHEAD_GAP = ("day-ahead cost", "$"), ("day-ahead gap", "$")
LOAD_PAYS, PROFIT = ("load pays in all", "$"), ("generators' and stores' profit", "$")
UNSERVED, LOSS_HOURS = ("expected unserved energy", "MWh"), ("loss-of-load expectation", "h")
SHED, MEAN_RESERVES = ("shed load", "MWh"), ("all reserves, mean", "MW")
_SETTLING: dict[str, Stage] = {"day-ahead": "reliability", "real-time": "real-time"}


@dataclass(frozen=True)
class Effects:
    measures: Measures
    days: pd.DataFrame  # the measures that add up, by day
    charges: pd.Series  # by participant and charge
    settled: pd.Series  # by participant
    profits: pd.Series  # of those that have a generator or store
    unit_hours: pd.Series
    prices: pd.Series  # the mean, by market and bus
    intervals: pd.DataFrame  # real time's reserves and risk


def effects(days: Sequence[StoredDay], yardsticks: Sequence[pd.DataFrame]) -> Effects:
    each = [_Day(day, yardstick) for day, yardstick in zip(days, yardsticks, strict=True)]
    by_day = pd.DataFrame([pd.Series(day.totals) for day in each], [str(day.day) for day in days])
    intervals = pd.concat(day.intervals for day in each)

    def total(name: str) -> pd.Series:
        parts = pd.concat(getattr(day, name) for day in each)
        return parts.groupby(level=list(parts.index.names), sort=False).sum()

    charges, prices = total("charges"), total("prices")
    settled = charges.groupby("participant").sum()
    costs = total("costs")
    profits = settled.reindex(costs.index, fill_value=0) - costs
    measures: Measures = by_day.sum(skipna=False).to_dict()
    measures |= {
        ("loss-of-load probability, highest", "%"): 100 * intervals["lolp"].max(skipna=False),
        ("online reserves, mean", "MW"): intervals["spin_mw"].mean(skipna=False),
        ("online reserves, lowest", "MW"): intervals["spin_mw"].min(skipna=False),
        MEAN_RESERVES: intervals["total_mw"].mean(skipna=False),
        ("all reserves, lowest", "MW"): intervals["total_mw"].min(skipna=False),
    }
    for key, (amount, weight) in total("means").iterrows():
        measures[key, "$/MWh"] = ratio(amount, weight)
    for market in _SETTLING:
        measures[f"{market} price, highest", "$/MWh"] = max(day.highest[market] for day in each)
    mean_prices = prices["sum"] / prices["count"]
    return Effects(measures, by_day, charges, settled, profits, total("unit_hours"), mean_prices, intervals)


class _Day:
    """Reads a day's tables once, and keeps only their sums."""

    def __init__(self, day: StoredDay, yardstick: pd.DataFrame) -> None:
        self.totals: Measures = {}
        self._costs(day)
        self._money(day)
        self._commitments(day)
        self._reliability(day, yardstick)
        self._prices(day)

    def _costs(self, day: StoredDay) -> None:
        """Real time rests on all three searches. Each of its own solves keeps only a share of its horizon."""
        ahead, planned, real = (day.table("solves", stage) for stage in ("day-ahead", *_SETTLING.values()))
        kept = day.settings.real_time.interval_min / day.settings.real_time.horizon_min
        cost = offered_cost(day.table("costs", "real-time"))
        self.costs = cost.groupby(day.resources()["participant"].reindex(cost.index)).sum()
        self.totals |= {
            AHEAD_COST: offered_cost(day.table("costs", "day-ahead")).sum(),
            AHEAD_GAP: gap_dollars(ahead),
            COST: cost.sum(),
            GAP: gap_dollars(ahead)
            + gap_dollars(planned[planned["solve"] == "plan"])
            + kept * gap_dollars(real),
        }

    def _money(self, day: StoredDay) -> None:
        lines = ledger_lines(day)
        self.charges = lines.groupby(["participant", "charge"])["amount"].sum()
        paid = -lines[lines["kind"] == "load"].groupby("group")["amount"].sum()
        named = {
            "energy": "energy",
            "scarcity": "ORDC reserves",
            "reserves": "other reserves",
            "uplift": "uplift",
        }
        self.totals |= {(f"load pays for {text}", "$"): paid.get(group, 0.0) for group, text in named.items()}
        earned = lines.loc[lines["kind"].isin(["generator", "storage"]), "amount"].sum()
        self.totals |= {
            ("load pays for the rest, less refunds", "$"): paid.drop(list(named), errors="ignore").sum(),
            LOAD_PAYS: paid.sum(),
            ("generators and stores receive", "$"): earned,
            PROFIT: earned - self.totals[COST],
        }
        by_charge = self.charges.groupby("charge").sum()
        for pool, text in {"da": "day-ahead", "ruc": "RUC", "rt": "real-time"}.items():
            self.totals[f"{text} make-whole", "$"] = by_charge.get(f"{pool}_make_whole", 0.0)
        self.totals["margin assurance", "$"] = by_charge.get("margin_assurance", 0.0)
        forgone = day.table("uplift", "reliability")["lost_opportunity"].sum()
        self.totals["day-ahead lost opportunity", "$"] = forgone

    def _commitments(self, day: StoredDay) -> None:
        inputs = day.inputs("day-ahead")
        units = inputs["generators"].loc[needs_commitment(inputs), "generator"]
        planned, real = (
            rows[rows["resource"].isin(units)]
            for rows in (day.table("commitment", stage) for stage in _SETTLING.values())
        )
        opening = day.table("initial_state", "real-time").set_index("resource")["status_h"]
        was_off = real["resource"].map(opening) < 0
        before = real.sort_values("interval_start").groupby("resource")["online"].shift().fillna(1 - was_off)
        self.unit_hours = real.groupby("resource")["online"].sum() * day.step_h
        self.totals |= {
            ("committed day-ahead", "unit-h"): (planned["source"] == "day-ahead").sum(),
            ("added by RUC", "unit-h"): (planned["source"] == "reliability").sum(),
            ("added in real time", "unit-h"): (real["source"] == "real-time").sum() * day.step_h,
            ("online in real time", "unit-h"): self.unit_hours.sum(),
            ("starts in real time", "starts"): (real["online"] > before.reindex(real.index)).sum(),
        }

    def _reliability(self, day: StoredDay, yardstick: pd.DataFrame) -> None:
        reserves, broken = system_curve(day), day.table("violations", "real-time")
        self.intervals = pd.DataFrame(np.nan, [0], ["spin_mw", "total_mw", "lolp", "unserved_mw"])
        if len(reserves):
            self.intervals = reserves[["spin_mw", "total_mw"]].join(risk(reserves, yardstick))
        mwh = broken.groupby("kind")["mw"].sum() * day.step_h
        self.totals |= {
            SHED: mwh.get("shed", 0.0),
            ("reserve requirements not met", "MWh"): mwh.get("reserve", 0.0),
            ("network limits broken", "MWh"): mwh.reindex(["line", "contingency", "constraint"]).sum(),
            UNSERVED: self.intervals["unserved_mw"].sum(skipna=False) * day.step_h,
            LOSS_HOURS: self.intervals["lolp"].sum(skipna=False) * day.step_h,
        }

    def _prices(self, day: StoredDay) -> None:
        """Both markets' prices are weighted by metered load."""
        load = day.metered_load()
        load["mwh"] = load["mwh"].clip(lower=0)
        hourly = load.assign(interval_start=day.hour_of(load["interval_start"]))
        priced = {"day-ahead": day.table("prices", "reliability"), "real-time": day.settled_prices()}
        means = {}
        for market, drawn in {"day-ahead": hourly, "real-time": load}.items():
            rows = drawn.merge(priced[market], on=["interval_start", "bus"])
            means[f"{market} price, mean"] = (rows["mwh"] @ rows["lmp"], rows["mwh"].sum())
            reserve = day.table("reserve_prices", _SETTLING[market])
            for product in (SPIN, NON_SPIN):
                price = reserve.loc[(reserve["zone"] == SYSTEM) & (reserve["product"] == product), "price"]
                means[f"{market} {product} price, mean"] = (price.sum(), len(price))
        self.means = pd.DataFrame(means).T.rename_axis("measure")
        self.highest = {market: rows["lmp"].max() for market, rows in priced.items()}
        self.prices = pd.concat(
            {market: rows.groupby("bus")["lmp"].agg(["sum", "count"]) for market, rows in priced.items()},
            names=["market"],
        )
