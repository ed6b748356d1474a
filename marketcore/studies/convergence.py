"""Day-ahead against real-time prices, their duration, and one hour's supply and demand."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np
import pandas as pd

from marketcore.errors import UsageError
from marketcore.studies import charts
from marketcore.studies.curves import curves_chart, supply_and_demand
from marketcore.studies.money import ledger_lines
from marketcore.studies.result import Progress, StudyResult, dollars, per_mwh, result
from marketcore.studies.stored import StoredDay, span_of

_KEY = ["interval_start", "kind", "location"]


def convergence(days: Sequence[StoredDay], progress: Progress, *, at: datetime | None = None) -> StudyResult:
    """The day-ahead prices are the binding ones. An hour's real-time price is the mean of its intervals."""
    hourly, spot = (pd.concat(parts, ignore_index=True) for parts in zip(*map(_prices, days), strict=True))
    system = hourly[hourly["kind"] == "system"]
    clock = system["interval_start"].dt
    locations = _spreads(hourly, [hourly["kind"], hourly["location"]])
    hours = _spreads(system, [clock.hour.rename("hour")]).sort_values("hour")
    shares = np.arange(101)
    duration = pd.DataFrame(
        {
            "percent_of_time": shares,
            "day_ahead": _reached(system["day_ahead"], np.ones(len(system)), shares),
            "real_time": _reached(spot["lmp"], spot["minutes"].to_numpy(), shares),
        }
    )
    day, hour = _hour(days, system, at)
    cleared = system[system["interval_start"] == hour].iloc[0]
    curves = supply_and_demand(day, hour)
    tables = {
        "locations": locations,
        "hours": hours,
        "days": _spreads(system, [clock.strftime("%Y-%m-%d").rename("day")]),
        "system_prices": system[["interval_start", "day_ahead", "real_time"]],
        "duration": duration,
        "curves": curves,
    }
    whole = locations.iloc[0]
    findings = [
        f"The system's price averages {per_mwh(whole['day_ahead'])} day-ahead and "
        f"{per_mwh(whole['real_time'])} in real time: a day-ahead premium of {per_mwh(whole['premium'])}. "
        f"In the mean hour they are {per_mwh(whole['mean_absolute_spread'])} apart.",
        f"The real-time price runs from {per_mwh(spot['lmp'].min())} to {per_mwh(spot['lmp'].max())}.",
        f"The curves are those of {hour.isoformat(timespec='minutes')}, whose day-ahead price is "
        f"{per_mwh(cleared['day_ahead'])}.",
    ]
    if traded := [day for day in days if len(day.table("virtuals", "day-ahead"))]:
        findings.insert(1, f"Virtual trades made {dollars(sum(map(_virtual_profit, traded)))} on the spread.")
    markets = {"day-ahead": "day_ahead", "real time": "real_time"}
    by_hour = {name: (hours["hour"], hours[column]) for name, column in markets.items()}
    by_share = {name: (shares, duration[column]) for name, column in markets.items()}
    drawn = [
        charts.lines("Mean price by hour", "hour of the day", "$/MWh", by_hour),
        charts.lines("Price duration", "% of the time at or above", "$/MWh", by_share),
        curves_chart(curves, hour, cleared["day_ahead"]),
    ]
    return result(f"Price convergence, {span_of(days)}", findings, [], tables, drawn)


def _prices(day: StoredDay) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Every location's two prices by hour, and the system's real-time price by interval.

    The system's weights are the hour's metered load in both markets, so that weights make no spread.
    """
    load = day.metered_load()
    load = load.assign(hour=day.hour_of(load["interval_start"]), mwh=load["mwh"].clip(lower=0))
    weights = load.groupby(["hour", "bus"])["mwh"].sum()

    def located(buses: pd.DataFrame, hubs: pd.DataFrame) -> pd.DataFrame:
        buses = buses.assign(hour=day.hour_of(buses["interval_start"])).join(weights, on=["hour", "bus"])
        times, weight = buses["interval_start"], buses["mwh"].fillna(0)
        weight = weight.where(weight.groupby(times).transform("sum") > 0, 1.0)
        mean = (buses["lmp"] * weight).groupby(times).sum() / weight.groupby(times).sum()
        system = mean.rename("lmp").reset_index().assign(kind="system", location="system")
        at_buses = buses.rename(columns={"bus": "location"}).assign(kind="bus")
        return pd.concat([rows[[*_KEY, "lmp"]] for rows in (system, hubs, at_buses)], ignore_index=True)

    ahead = located(day.table("prices", "reliability"), day.table("hub_prices", "reliability"))
    spot = located(day.settled_prices(), day.settled_prices("hub_prices"))
    mean = spot.assign(interval_start=day.hour_of(spot["interval_start"])).groupby(_KEY)["lmp"].mean()
    hourly = ahead.rename(columns={"lmp": "day_ahead"}).join(mean.rename("real_time"), on=_KEY)
    return hourly, spot[spot["kind"] == "system"].assign(minutes=day.settings.real_time.interval_min)


def _spreads(hourly: pd.DataFrame, by: list[pd.Series]) -> pd.DataFrame:
    spread = hourly["day_ahead"] - hourly["real_time"]
    parts = {
        "day_ahead": hourly["day_ahead"],
        "real_time": hourly["real_time"],
        "premium": spread,
        "mean_absolute_spread": spread.abs(),
        "rms_spread": spread**2,
        "percent_day_ahead_higher": 100.0 * (spread > 0.005),
    }
    rows = pd.DataFrame(parts).groupby(by, sort=False).mean()
    return rows.assign(rms_spread=np.sqrt(rows["rms_spread"])).reset_index()


def _reached(prices: pd.Series, lengths: np.ndarray, percent: np.ndarray) -> np.ndarray:
    """The highest price that is reached or passed for at least each share of the time."""
    order = np.argsort(-prices.to_numpy())
    elapsed = np.cumsum(lengths[order])
    return np.asarray(prices.to_numpy()[order][np.searchsorted(100 * elapsed, percent * elapsed[-1])])


def _hour(
    days: Sequence[StoredDay], system: pd.DataFrame, at: datetime | None
) -> tuple[StoredDay, pd.Timestamp]:
    """The hour that holds `at`, or else the dearest day-ahead."""
    starts = system["interval_start"]
    if at is None:
        hour = starts[system["day_ahead"].idxmax()]
    else:
        since = (at - starts) if at.tzinfo else (at - starts.dt.tz_localize(None))
        holding = starts[(since >= pd.Timedelta(0)) & (since < pd.Timedelta(hours=1))]
        if len(holding) != 1:
            cause = "comes twice; add its offset" if len(holding) else f"is no time of {span_of(days)}"
            raise UsageError(f"--at: {at.isoformat(timespec='minutes')} {cause}.")
        hour = holding.iloc[0]
    return next(day for day in days if day.day == hour.date()), hour


def _virtual_profit(day: StoredDay) -> float:
    lines = ledger_lines(day)
    return float(lines.loc[(lines["group"] == "energy") & lines["kind"].isna(), "amount"].sum())
