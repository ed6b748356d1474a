"""The comparison's tables, findings and charts. Each change is against run A."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from marketcore.studies import charts
from marketcore.studies.comparison import effects as of
from marketcore.studies.comparison.causes import differing_inputs, differing_settings
from marketcore.studies.comparison.effects import Effects, effects
from marketcore.studies.comparison.runs import Run
from marketcore.studies.comparison.yardstick import system_curve
from marketcore.studies.result import (
    Chart,
    StudyResult,
    beside_gap,
    more_or_less,
    result,
    side_by_side,
    within_gap,
)
from marketcore.studies.stored import span_of

_COSTS = {"day-ahead": (of.AHEAD_COST, of.AHEAD_GAP), "real-time": (of.COST, of.GAP)}


def compare_runs(runs: Sequence[Run]) -> StudyResult:
    yardsticks = [
        next((curve for curve in map(system_curve, days) if len(curve)), pd.DataFrame())
        for days in zip(*(run.days for run in runs), strict=True)
    ]
    found = {run.letter: effects(run.days, yardsticks) for run in runs}
    tables = {
        "runs": pd.DataFrame(
            [(run.letter, run.market, run.revision, run.store) for run in runs],
            columns=["run", "market", "revision", "store"],
        ).astype({"revision": "Int64"}),
        "settings": differing_settings(runs),
        "inputs": differing_inputs(runs),
        "costs": _costs(found),
        "summary": _with_changes(side_by_side({run: each.measures for run, each in found.items()}), found),
        "participants": _beside({run: each.settled for run, each in found.items()}),
        "profits": _beside({run: each.profits for run, each in found.items()}),
        "charges": _beside({run: each.charges for run, each in found.items()}),
        "unit_hours": _beside({run: each.unit_hours for run, each in found.items()}),
        "prices": _beside({run: each.prices for run, each in found.items()}, absent=np.nan),
        "days": _days(found),
    }
    notes = [caution for run in runs for caution in run.cautions]
    notes += [
        f"{run} has no ORDC on some day, so its reserves were not recorded and its risk is left empty."
        for run, each in found.items()
        if np.isnan(each.measures[of.UNSERVED])
    ]
    findings = list(_findings(tables, found, runs[0].days[0].settings.voll))
    return result(f"Comparison, {span_of(runs[0].days)}", findings, notes, tables, _charts(tables, found))


def _with_changes(rows: pd.DataFrame, runs: Mapping[str, object]) -> pd.DataFrame:
    return rows.assign(**{f"{run}-A": rows[run] - rows["A"] for run in list(runs)[1:]})


def _beside(columns: Mapping[str, pd.Series], absent: float = 0.0) -> pd.DataFrame:
    """The largest change first."""
    rows = _with_changes(pd.concat(columns, axis=1).astype(float).fillna(absent).sort_index(), columns)
    size = rows.filter(like="-A").abs().max(axis=1).round(4)
    return rows.iloc[np.argsort(-size.to_numpy(), kind="stable")].reset_index()


def _costs(found: Mapping[str, Effects]) -> pd.DataFrame:
    """Either run may be dearer than its best by its own gap, so the larger gap can explain a change."""
    rows, first = [], found["A"].measures
    for stage, (cost, gap) in _COSTS.items():
        for run, each in list(found.items())[1:]:
            change, widest = each.measures[cost] - first[cost], max(each.measures[gap], first[gap])
            rows.append((stage, run, first[cost], each.measures[cost], change, widest))
    table = pd.DataFrame(rows, columns=["stage", "run", "cost_of_A", "cost", "change", "gap"])
    return table.assign(within_gap=list(map(within_gap, table["change"], table["gap"])))


def _days(found: Mapping[str, Effects]) -> pd.DataFrame:
    names = {
        of.COST: "cost",
        of.GAP: "gap",
        of.LOAD_PAYS: "load_pays",
        of.SHED: "shed_mwh",
        of.UNSERVED: "expected_unserved_mwh",
    }
    parts = {
        run: each.days[list(names)].set_axis(list(names.values()), axis=1) for run, each in found.items()
    }
    return pd.concat(parts, names=["run", "day"]).swaplevel().sort_index().reset_index()


def _findings(tables: Mapping[str, pd.DataFrame], found: Mapping[str, Effects], voll: float) -> Iterator[str]:
    settings, inputs, first = tables["settings"], tables["inputs"], found["A"].measures
    for cost in tables["costs"].query("stage == 'real-time'").itertuples():
        run, own = cost.run, found[cost.run].measures
        changed = settings[settings[run] != settings["A"]]
        causes = [f"{row['setting']} ({row[run]}, not {row['A']})" for _, row in changed.iterrows()]
        causes += list(inputs.loc[inputs["run"] == run, "input"])
        yield (
            f"{run} differs from A in {', '.join(causes)}."
            if causes
            else f"{run} has A's settings and inputs."
        )
        pays, profit = (more_or_less(own[key] - first[key]) for key in (of.LOAD_PAYS, of.PROFIT))
        yield (
            f"{run} costs {beside_gap(cost.change, cost.gap)}. "
            f"Load pays {pays}, and generators and stores keep {profit}."
        )
        text = f"{run} sheds {own[of.SHED]:,.1f} MWh, and A {first[of.SHED]:,.1f}."
        if not np.isnan(added := own[of.UNSERVED] - first[of.UNSERVED]):
            text += (
                f" Its mean reserves differ by {own[of.MEAN_RESERVES] - first[of.MEAN_RESERVES]:+z,.0f} MW. "
                f"Its expected unserved energy is {own[of.UNSERVED]:,.3f} MWh, and A's "
                f"{first[of.UNSERVED]:,.3f}: at A's value of lost load, {more_or_less(added * voll)}."
            )
        yield text


def _charts(tables: Mapping[str, pd.DataFrame], found: Mapping[str, Effects]) -> list[Chart]:
    changes = [f"{run}-A" for run in list(found)[1:]]
    profit = _beside({run: each.profits.combine_first(each.settled) for run, each in found.items()})
    profit = profit.head(charts.MOST_BARS)
    cost = tables["days"].pivot(index="day", columns="run", values="cost")
    by_day = {f"{run}-A": cost[run] - cost["A"] for run in list(found)[1:]}
    by_day["largest gap"] = tables["days"].groupby("day")["gap"].max()
    drawn = [
        charts.bars("Change in real-time cost, beside the gap", "$", cost.index, by_day),
        charts.bars(
            "Who gains and who pays: change in settled amount less offered cost",
            "$",
            profit["participant"],
            {name: profit[name] for name in changes},
        ),
    ]
    reserves = {
        run: (np.linspace(0, 100, len(each.intervals)), each.intervals["total_mw"].sort_values())
        for run, each in found.items()
        if each.intervals["total_mw"].notna().all()
    }
    title = "Real-time reserves, from the tightest interval up"
    return drawn + ([charts.lines(title, "% of intervals", "MW", reserves)] if reserves else [])
