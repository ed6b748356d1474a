"""A load-serving entity's wholesale cost against flat, time-of-use and real-time tariffs."""

import math
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from marketcore.errors import UsageError
from marketcore.readers.findings import listing
from marketcore.studies import charts
from marketcore.studies.money import ledger_lines
from marketcore.studies.result import Progress, StudyResult, dollars, per_mwh, ratio, result
from marketcore.studies.stored import StoredDay, span_of

_TARIFFS = ["flat", "time_of_use", "real_time"]
_COSTS = ["energy", "reserves", "scarcity", "uplift", "capacity", "other", "refunds"]


def retail(
    days: Sequence[StoredDay],
    progress: Progress,
    *,
    participant: str | None = None,
    peak_hours: Collection[int] = range(7, 23),
    flat_rate: float | None = None,
    peak_rate: float | None = None,
    off_peak_rate: float | None = None,
    adder: float | None = None,
) -> StudyResult:
    """A rate that is not given is the one at which the entity breaks even over the days."""
    given = {"flat_rate": flat_rate, "peak_rate": peak_rate, "off_peak_rate": off_peak_rate, "adder": adder}
    if not all(rate is None or math.isfinite(rate) for rate in given.values()):
        raise UsageError("A rate must be a finite number of $/MWh.")
    if (peak_rate is None) != (off_peak_rate is None):
        raise UsageError("Give both --peak-rate and --off-peak-rate, or neither.")
    if not set(peak_hours) <= set(range(24)):
        raise UsageError("Peak hours are hours of the clock, from 0 to 23.")
    use, costs, hedges = (
        pd.concat(parts, ignore_index=True) for parts in zip(*map(_read, days), strict=True)
    )
    drawn = use.groupby("participant")["mwh"].sum()
    serving = list(drawn.index[drawn > 0])
    if not serving or participant not in (None, *serving):
        who = f"Those that do: {listing(serving)}." if serving else "None does."
        raise UsageError(f"The study needs a participant whose loads drew energy on these days. {who}")
    chosen = serving if participant is None else [participant]
    use, costs = use[use["participant"].isin(chosen)], costs[costs["participant"].isin(chosen)]
    use = use.assign(peak=use["hour"].isin(list(peak_hours)))

    wholesale = (
        costs.pivot_table("cost", "participant", "group", "sum").reindex(chosen, columns=_COSTS).fillna(0)
    )
    wholesale.insert(0, "mwh", drawn)
    wholesale["cost"] = wholesale[_COSTS].sum(axis=1)
    wholesale["cost_per_mwh"] = wholesale["cost"] / wholesale["mwh"]
    wholesale["hedges_earn"] = hedges.groupby("participant")["amount"].sum().reindex(chosen, fill_value=0.0)
    rates = _break_even(use, costs.assign(peak=costs["hour"].isin(list(peak_hours))), wholesale)
    rates = rates.assign(**{name: float(rate) for name, rate in given.items() if rate is not None})

    own = rates.reindex(use["participant"]).set_axis(use.index)
    charged = pd.DataFrame(
        {
            "flat": own["flat_rate"],
            "time_of_use": own["peak_rate"].where(use["peak"], own["off_peak_rate"]),
            "real_time": use["lmp"] + own["adder"],
        }
    )
    bills = use.join(charged.mul(use["mwh"], axis=0))
    by_day, by_load = (_against_cost(bills, costs, key) for key in ("day", "resource"))
    tariffs = _tariffs(by_day, use, charged)
    hours = bills.assign(spot=use["lmp"] * use["mwh"]).groupby("hour")[["mwh", "spot", *_TARIFFS]].sum()
    hours = hours.drop(columns="mwh").div(hours["mwh"].where(hours["mwh"] > 0), axis=0)
    hours = hours.rename(columns={"spot": "real_time_price"}).reset_index()
    tables = {
        "wholesale": wholesale.reset_index(),
        "rates": rates.reset_index(),
        "tariffs": tariffs,
        "loads": by_load,
        "days": by_day,
        "hours": hours,
    }
    findings = [
        f"{name} paid {dollars(row['cost'])} for {row['mwh']:,.0f} MWh, or {per_mwh(row['cost_per_mwh'])}. "
        + " ".join(
            f"At the {each.tariff.replace('_', '-')} tariff it makes {dollars(each.margin)}"
            + (f", and {dollars(each.worst_day)} on its worst day." if len(days) > 1 else ".")
            for each in tariffs[tariffs["participant"] == name].itertuples()
        )
        for name, row in wholesale.nlargest(10, "mwh").iterrows()
    ]
    even = [name for name, rate in given.items() if rate is None]
    notes = [f"Set to break even over these days: {', '.join(even)}."] if even else []
    margins = by_day.groupby("day")[[*_TARIFFS, "cost"]].sum()
    by_hour = {name.replace("_", " "): (hours["hour"], hours[name]) for name in hours.columns[1:]}
    by_tariff = {name.replace("_", " "): margins[name] - margins["cost"] for name in _TARIFFS}
    drawn_charts = [
        charts.lines("Tariffs and the real-time price", "hour of the day", "$/MWh", by_hour, "hvh"),
        charts.bars("Bills less wholesale cost", "$", margins.index, by_tariff),
    ]
    return result(f"Retail tariffs, {span_of(days)}", findings, notes, tables, drawn_charts)


def _read(day: StoredDay) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """What each load drew and at what price, what the ledger charged for it, and what hedges earned."""
    use = day.metered_load().merge(day.settled_prices()[["interval_start", "bus", "lmp"]])
    lines = ledger_lines(day)
    use, lines = (rows.assign(day=str(day.day), hour=rows["interval_start"].dt.hour) for rows in (use, lines))
    # A line for a participant with no resource is its part in a demand response contract.
    own = lines[
        (lines["kind"] == "load") | lines["charge"].isin(["demand_response_cost", "demand_response_rebate"])
    ]
    key = ["participant", "resource", "day", "hour", "group"]
    costs = (-own.groupby(key, dropna=False)["amount"].sum()).rename("cost").reset_index()
    hedges = lines[lines["group"] == "hedges"].groupby("participant", as_index=False)["amount"].sum()
    return use.drop(columns=["interval_start", "bus"]), costs, hedges


def _break_even(use: pd.DataFrame, costs: pd.DataFrame, wholesale: pd.DataFrame) -> pd.DataFrame:
    """Each period's rate is its own cost of energy. All else is spread evenly over the MWh."""
    energy, rows = costs[costs["group"] == "energy"], {}
    for name, whole in wholesale.iterrows():
        own, paid = use[use["participant"] == name], energy[energy["participant"] == name]
        period = {
            rate: (paid.loc[paid["peak"] == peak, "cost"].sum(), own.loc[own["peak"] == peak, "mwh"].sum())
            for rate, peak in {"peak_rate": True, "off_peak_rate": False}.items()
        }
        rest = (whole["cost"] - sum(cost for cost, mwh in period.values() if mwh)) / whole["mwh"]
        rows[name] = {
            "flat_rate": whole["cost_per_mwh"],
            **{rate: ratio(cost, mwh) + rest for rate, (cost, mwh) in period.items()},
            "adder": (whole["cost"] - own["lmp"] @ own["mwh"]) / whole["mwh"],
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("participant")


def _against_cost(bills: pd.DataFrame, costs: pd.DataFrame, key: str) -> pd.DataFrame:
    by = ["participant", key]
    rows = bills.groupby(by)[["mwh", *_TARIFFS]].sum()
    rows.insert(1, "cost", costs.groupby(by)["cost"].sum().reindex(rows.index, fill_value=0.0))
    return rows.reset_index()


def _tariffs(by_day: pd.DataFrame, use: pd.DataFrame, charged: pd.DataFrame) -> pd.DataFrame:
    """`price_error` is how far the rate is from the real-time price, apart from their mean difference."""
    rows = []
    for name, days in by_day.groupby("participant"):
        own = use[use["participant"] == name]
        weight = own["mwh"].clip(lower=0)
        for tariff in _TARIFFS:
            margin, apart = (
                days[tariff] - days["cost"],
                (charged.loc[own.index, tariff] - own["lmp"]).fillna(0),
            )
            error = np.average((apart - np.average(apart, weights=weight)).abs(), weights=weight)
            rows.append(
                (name, tariff, days[tariff].sum(), margin.sum(), margin.min(), margin.std(ddof=0), error)
            )
    columns = ["participant", "tariff", "bills", "margin", "worst_day", "daily_deviation", "price_error"]
    return pd.DataFrame(rows, columns=columns)
