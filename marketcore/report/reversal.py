"""The price reversal: the fall in price that RUC's added capacity would cause, but for the ORDC's shift."""

from dataclasses import replace

import numpy as np
import pandas as pd

from marketcore.report import charts
from marketcore.report.clock import Clock, Timeline
from marketcore.report.page import Section
from marketcore.report.scarcity import curves_of, price_on
from marketcore.report.stored import StoredDay
from marketcore.report.words import count, dollars

_HALF_CENT = 0.005
_HOURS_LISTED = 24
_COLUMNS = {
    "ruc_mw": "RUC amount (MW)",
    "first": "First pass",
    "binding": "Binding",
    "unshifted": "Without the shift (estimate)",
    "avoided": "Reversal avoided (estimate)",
    "left": "Reversal left",
}


class Reversal:
    def __init__(self, clock: Clock) -> None:
        self._clock, self._timeline = clock, Timeline(clock)
        self._hours: list[pd.DataFrame] = []
        self._unshifted_days = 0

    def add(self, day: StoredDay) -> None:
        stage, first_pass = day.stages.get("reliability"), day.stages.get("day-ahead")
        if not (stage and first_pass and stage.has("scarcity")):
            return
        if first_pass.manifest.digest not in (parent.digest for parent in stage.manifest.basis.parents):
            return  # it is stale, and this is not the first pass that it followed
        table = (
            "pricing_scarcity" if stage.has("pricing_scarcity") else "scarcity"
        )  # whichever set the prices
        curves, reserve_mw = curves_of(stage, table), stage.ordc("total_mw", table)
        lift = price_on(curves.total_curve, reserve_mw) - price_on(
            replace(curves, ruc_shift_mw=0).total_curve, reserve_mw
        )
        first, binding, ruc = first_pass.mean_lmp, stage.mean_lmp, stage["ruc"]
        ruc_mw, added_mw = ruc["ruc_mw"].to_numpy(), ruc["added_mw"].to_numpy()
        fall = np.where(added_mw > 0, first - binding, 0)
        hours = {
            "ruc_mw": ruc_mw,
            "added_mw": added_mw,
            "first": first,
            "binding": binding,
            "unshifted": binding - lift,
            "avoided": np.where(added_mw > 0, np.clip(fall + lift, 0, lift), 0),
            "left": fall.clip(0),
            "load_mw": stage.weight_mw,
        }
        self._timeline.add_series(
            day.date,
            hours | {name: hours[name] * stage.weight_mw for name in ("first", "binding", "unshifted")},
        )
        self._hours.append(pd.DataFrame(hours, stage.grid.starts))
        self._unshifted_days += not stage.settings["ordc"]["ruc_shift"]

    def section(self) -> Section:
        heading = "Price reversal"
        if not self._hours:
            return Section(
                heading, "With no ORDC or no current reliability result, there is no shift to show."
            )
        hours, slots, clock = pd.concat(self._hours), self._timeline.frame(), self._clock
        if not hours["ruc_mw"].any():
            return Section(
                heading, "The RUC amount was zero in every hour, so there was no price reversal to avoid."
            )
        prices = [
            charts.steps(clock, label, slots[name] / slots["load_mw"], colour, **style)
            for name, label, colour, style in (
                ("first", "first pass", "#c3ccd5", {"width": 5}),
                ("binding", "binding", charts.BLUE, {}),
                ("unshifted", "without the shift (estimate)", charts.RED, {"dash": "dot"}),
            )
        ]
        amounts = [
            charts.bars(clock, "capacity added", slots["added_mw"], charts.PURPLE),
            charts.steps(clock, "RUC amount", slots["ruc_mw"], charts.INK),
        ]
        listed = hours[hours["ruc_mw"] > 0].sort_values(
            ["avoided", "left", "ruc_mw"], ascending=False, kind="stable"
        )
        rows = listed[list(_COLUMNS)].rename(columns=_COLUMNS)
        rows.insert(0, "Hour", [clock.when(start) for start in listed.index])
        return Section(
            heading,
            [
                "Capacity that RUC adds would lower day-ahead prices just when the operator sees scarcity. "
                "Shifting the ORDC by the RUC amount is to prevent that reversal.",
                " ".join(self._findings(hours)),
                "The estimate takes the shift's part of the system's non-spin price, at the reserves that "
                "cleared, off the mean LMP. It can be too large where the marginal unit's headroom is no "
                "reserve, or the dispatch would change. For the exact figure, clear the day again with "
                "ordc.ruc_shift=false.",
            ],
            [
                charts.over_time(
                    clock, "Day-ahead price with and without the shift", charts.PRICE, prices, half=True
                ),
                charts.over_time(clock, "The RUC amount", "MW", amounts, half=True),
            ],
            charts.first_rows(
                "Hours with a RUC amount, in $/MWh, largest reversal first", rows, _HOURS_LISTED, folded=True
            ),
        )

    def _findings(self, hours: pd.DataFrame) -> list[str]:
        def size(per_mwh: pd.Series) -> str:
            return (
                f"up to {dollars(per_mwh.max())}/MWh, at {self._clock.when(per_mwh.idxmax())}, and "
                f"{dollars((per_mwh * hours['load_mw']).sum())} in all on the load that cleared"
            )

        found, lift = [], hours["binding"] - hours["unshifted"]
        if self._unshifted_days:
            found.append(f"The shift was switched off on {count(self._unshifted_days, 'day')}.")
        if hours["avoided"].max() >= _HALF_CENT:
            found.append(f"The reversal avoided is estimated at {size(hours['avoided'])}.")
        elif not self._unshifted_days:
            found.append("The reversal avoided is estimated at less than a cent per MWh in every hour.")
        if (lift - hours["avoided"]).max() >= _HALF_CENT:
            found.append(
                f"Counting its rise above the first pass too, the shift is estimated to add {size(lift)}."
            )
        if hours["left"].max() >= _HALF_CENT:
            found.append(
                f"With capacity added, the binding price fell below the first pass by {size(hours['left'])}."
            )
        return found
