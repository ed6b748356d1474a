"""A case in the making. It puts what other models have in common into the market's terms."""

from collections import defaultdict
from math import ceil, inf, isfinite
from typing import Any

import numpy as np
import numpy.typing as npt
import pandas as pd

from marketcore.domain.arrays import Floats
from marketcore.domain.curves import CostCurve
from marketcore.domain.schema import input_schemas
from marketcore.domain.settings import DEFAULT_VOLL, Settings
from marketcore.domain.state import LONG_H
from marketcore.readers.importers.blocks import chords, offer, straight
from marketcore.readers.importers.request import Imported, Report, Request
from marketcore.readers.importers.steps import Steps
from marketcore.readers.series import Series, tidy
from marketcore.readers.table_case import TableCase

LEAST_RAMP_MW = 1e-6  # stands for a ramp limit of zero, which a case cannot have
_USUAL_OFFER = 1000  # $/MWh: the default penalties suit offers up to this
_FIRM_VOLLS = 2  # a link's physics gives way only after load has been shed
_COMMITMENT = ("min_mw", "no_load_cost", "startup_cost", "shutdown_cost")


class Draft:
    """MW and prices may be one number, or one for each of the `steps`. Each resource is its own owner."""

    def __init__(self, steps: Steps, report: Report) -> None:
        self.steps, self.report = steps, report
        self.series: dict[str, dict[str, Series]] = defaultdict(dict)
        self._rows: dict[str, list[dict[str, Any]]] = defaultdict(list)
        self._hourly: dict[str, list[pd.DataFrame]] = defaultdict(list)
        self._taken: dict[str, set[str]] = defaultdict(set)
        self._named: dict[str, list[str]] = defaultdict(list)  # what is to be said of some, by topic
        self._ties: list[dict[str, Any]] = []
        self._dearest = self._price_error = 0.0

    def add(self, table: str, **row: Any) -> None:
        self._rows[table].append(row)

    def name(self, wanted: str, kind: str, among: str = "resources") -> str:
        """The market needs distinct names among its resources, and among its branches and constraints."""
        name = wanted
        while name in self._taken[among]:
            name += f" {kind}"
        self._taken[among].add(name)
        if name != wanted:
            self._named["renamed"].append(name)
        return name

    def load(self, name: str, bus: str, mw: npt.ArrayLike, owner: str | None = None) -> str:
        name = self.name(name, "load")
        self.add("loads", load=name, bus=bus, participant=owner or name)
        self.series["forecast"][name] = self.steps.series(mw)
        return name

    def generator(
        self,
        name: str,
        bus: str,
        curve: CostCurve,
        available_mw: npt.ArrayLike,
        floor_mw: npt.ArrayLike = 0,
        adder: npt.ArrayLike = 0,
        **columns: Any,
    ) -> str:
        """`floor_mw` is its self-schedule, and `adder` raises the price of all its output."""
        name, available = self.name(name, "generator"), tidy(self.steps.each(available_mw))
        min_mw = round(float(columns.get("min_mw", 0)), 6)
        max_mw = round(float(max(available.max(), min_mw, columns.get("max_mw", 0))), 6)
        no_load_cost, edge_mw, price, error = offer(curve, min_mw, max_mw)
        if no_load_cost < 0:
            self._named["constant"].append(name)
        row: dict[str, Any] = {"generator": name, "bus": bus, "participant": name} | columns
        row |= {"min_mw": min_mw, "max_mw": max_mw, "no_load_cost": max(no_load_cost, 0)}
        status_h = row.get("initial_status_h", 0)
        for column in row.keys() & {"startup_ramp_mw", "shutdown_ramp_mw", "initial_mw"}:
            off = column == "initial_mw" and status_h < 0
            row[column] = 0 if off else min(max(round(row[column], 6), min_mw), max_mw)
        if (available != max_mw).any():
            self.series["forecast"][name] = self.steps.series(available)
        floor, lumpy = tidy(self.steps.each(floor_mw)), any(row.get(c, 0) > 0 for c in _COMMITMENT)
        free = not (lumpy or price.any() or np.any(adder) or "reservoir_mwh" in row)
        if free and floor.any() and (floor == available).all():
            self.add("generators", **row, fixed_output=1)
            return name
        self.add("generators", **row)
        self._blocks("offers", name, np.diff(edge_mw)[:, None], price, adder, error)
        if floor.any():
            rows = {"interval_start": self.steps.hours, "resource": name, "mw": self.steps.hourly(floor)}
            self._hourly["self_schedules"].append(pd.DataFrame(rows)[rows["mw"] > 0])
        # The market has a unit that costs nothing to keep on online at once, whatever rest it owes.
        start = self.steps.hours[0]
        if status_h < 0 and not lumpy and (owed_h := row.get("min_down_h", 0) + status_h) > 0:
            end = start + pd.Timedelta(hours=min(ceil(owed_h), len(self.steps.hours)))
            self.add("outages", resource=name, start=start, end=end)
        return name

    def injection(
        self,
        name: str,
        bus: str,
        curve: CostCurve,
        least_mw: npt.ArrayLike,
        most_mw: npt.ArrayLike,
        adder: npt.ArrayLike = 0,
        **columns: Any,
    ) -> None:
        """Something that is always on. What lies below 0 MW becomes a load that bids."""
        least, most = tidy(self.steps.each(least_mw)), tidy(self.steps.each(most_mw))
        draws, owner = least.min() < 0, None
        if most.max() > 0 or not draws:
            floor = least.clip(0)
            if not np.ptp(floor):
                columns, floor = columns | {"min_mw": floor[0]}, 0 * floor
            lumpy = curve.cost(0) > 0 or any(columns.get(column, 0) > 0 for column in _COMMITMENT)
            columns |= {"must_run": int(lumpy), "initial_status_h": LONG_H}
            owner = self.generator(name, bus, curve, most.clip(0), floor, adder, **columns)
        elif abs(curve.cost(0)) > 1e-6:
            self._named["constant"].append(name)
        if draws:
            load = self.load(f"{name} demand" if owner else name, bus, (-most).clip(0), owner)
            self._named["bidders"].append(load)
            edge_mw, price, error = chords(curve, least.min(), min(most.max(), 0))
            width_mw = np.diff(edge_mw[:, None].clip(least.clip(None, 0), most.clip(None, 0)), axis=0)
            self._blocks("bids", load, width_mw[::-1], price[::-1], adder, error)

    def _blocks(
        self, table: str, name: str, width_mw: Floats, price: Floats, adder: npt.ArrayLike, error: float
    ) -> None:
        """`width_mw` is by block and step."""
        if not len(price):
            return
        added = self.steps.each(adder)
        self._dearest = max(self._dearest, abs(price[:, None] + [added.min(), added.max()]).max())
        if error:
            self._named["quadratic"].append(name)
            self._price_error = max(self._price_error, error)
        if not np.ptp(added) and not np.ptp(width_mw, axis=1).any():
            for mw, each in zip(tidy(width_mw[:, 0]), price + added[0], strict=True):
                self.add(table, resource=name, mw=mw, price=round(each, 9))
            return
        rows = {
            "resource": name,
            "mw": np.column_stack([self.steps.hourly(mw) for mw in width_mw]).ravel(),
            "price": (self.steps.hourly(added)[:, None] + price).round(9).ravel(),
            "interval_start": self.steps.hours.repeat(len(price)),
        }
        self._hourly[table].append(pd.DataFrame(rows))

    def branch(self, name: str, kind: str, least_mw: float, most_mw: float, **columns: Any) -> None:
        """Its flow lies between these two, which may be infinite."""
        name, limit_mw = self.name(name, kind, "branches"), round(max(-least_mw, most_mw), 6)
        self.add("branches", branch=name, limit_mw=limit_mw if isfinite(limit_mw) else None, **columns)
        self._lopsided(name, least_mw, most_mw)

    def link(
        self,
        name: str,
        from_bus: str,
        to_bus: str,
        least_mw: float,
        most_mw: float,
        loss_share: float = 0,
        loss_mw: float = 0,
    ) -> None:
        """A controllable flow, of which loss_mw + loss_share * flow does not arrive."""
        name, limit_mw = self.name(name, "link", "branches"), round(max(-least_mw, most_mw), 6)
        self.add("dc_links", link=name, from_bus=from_bus, to_bus=to_bus, limit_mw=limit_mw)
        self._ties += self._lopsided(name, least_mw, most_mw)
        least_loss_mw, most_loss_mw = sorted(round(loss_mw + loss_share * f, 6) for f in (least_mw, most_mw))
        if not least_loss_mw and not most_loss_mw:
            return
        # A fixed load takes the largest loss, and a generator gives back what is not lost.
        self._named["lossy"].append(name)
        self.load(f"{name} largest loss", to_bus, most_loss_mw, name)
        if most_loss_mw > least_loss_mw:
            span_mw, sum_mw = most_loss_mw - least_loss_mw, round(most_loss_mw - loss_mw, 6)
            unit = self.generator(f"{name} loss avoided", to_bus, straight(), span_mw, participant=name)
            tie = self._constraint(f"{name} loss", sum_mw, sum_mw)
            self.add("constraint_terms", constraint=tie["constraint"], generator=unit)
            self.add("constraint_terms", constraint=tie["constraint"], branch=name, coefficient=loss_share)
            self._ties.append(tie)

    def _lopsided(self, name: str, least_mw: float, most_mw: float) -> list[dict[str, Any]]:
        """The constraint, if one is needed, on the side where the limit is tighter."""
        least_mw, most_mw = round(least_mw, 6), round(most_mw, 6)
        if least_mw == -most_mw:
            return []
        self._named["lopsided"].append(name)
        sides = (least_mw, inf) if -least_mw < most_mw else (-inf, most_mw)
        row = self._constraint(f"{name} direction", *sides)
        self.add("constraint_terms", constraint=row["constraint"], branch=name)
        return [row]

    def _constraint(self, name: str, min_mw: float, max_mw: float) -> dict[str, Any]:
        limits = {side: mw + 0.0 for side, mw in (("min_mw", min_mw), ("max_mw", max_mw)) if isfinite(mw)}
        self.add("operator_constraints", constraint=self.name(name, "constraint", "branches"), **limits)
        return self._rows["operator_constraints"][-1]

    @property
    def penalty_scale(self) -> int:
        """How many times the default penalties keep every shortage dearer than the offers so far."""
        return max(ceil(self._dearest / _USUAL_OFFER), 1)

    def finish(self, request: Request, **defaults: Any) -> Imported:
        """`defaults` are settings."""
        self.report.stop_at_faults()
        settings = request.settings(penalties={"voll": self.penalty_scale * DEFAULT_VOLL}, **defaults)
        for tie in self._ties:
            tie["penalty_price"] = _FIRM_VOLLS * settings.voll
        self._tell(settings)
        tables = {}
        for name in self._rows.keys() | self._hourly.keys():
            parts = [pd.DataFrame(self._rows[name]), *self._hourly[name]]
            tables[name] = input_schemas()[name].frame(
                pd.concat([part for part in parts if len(part.columns)])
            )
        return Imported(TableCase(settings, tables, self.series), self.steps.first_day, self.steps.last_day)

    def _tell(self, settings: Settings) -> None:
        assume, lose, named = self.report.assume, self.report.lose, self._named
        assume(
            f"Limits are not firm: shed load costs ${settings.voll:,.0f}/MWh, and surplus energy and "
            "overloads are priced beyond the offers (penalties)."
        )
        if not settings.active_ordc:
            assume("There is no ORDC, so prices rise above the offers only when a penalty is paid (ordc).")
        assume("Units offer at cost and need no notice to start. Each resource is its own participant.")
        assume("The forecast is what is bid in, and what real time meets.")
        assume("Renamed, as the market needs distinct names", named["renamed"])
        assume("Negative output becomes the bids of these loads", named["bidders"])
        assume("A limit that differs by direction is an operator constraint", named["lopsided"])
        assume(
            "A link's loss is a fixed load at its far end, less a generator that is tied to the flow. "
            "Dispatch and prices are exact, but settlement has that load share in costs like any other",
            named["lossy"],
        )
        lose(
            f"Quadratic costs become blocks, priced within ${self._price_error:.3g}/MWh of the curve",
            named["quadratic"],
        )
        lose("A cost at 0 MW that is negative, or a load's, is dropped", named["constant"])
