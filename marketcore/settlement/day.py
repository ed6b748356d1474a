"""A cleared day as exact matrices: a row for each resource, bus or branch, and a column for each interval."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
import numpy.typing as npt
import pandas as pd

from marketcore.domain.case import DayInputs
from marketcore.domain.columns import among, places
from marketcore.domain.ordc import SPIN, SYSTEM
from marketcore.domain.read_only import read_only
from marketcore.domain.schema import Tables, schema
from marketcore.domain.timegrid import HOUR_MIN, TimeGrid
from marketcore.errors import Fault, GateError, InputError
from marketcore.settlement.ledger import OPERATOR, RESERVED_NAME, UNALLOCATED, Ledger, instants
from marketcore.settlement.money import UNIT, Exact, Floats, cents, exact, shares

_KINDS = {"generators": "generator", "storage": "storage", "loads": "load", "virtuals": "virtual"}
_UNFIT = "The day's results cannot be settled."


def spread(rows: pd.DataFrame, key: str, names: pd.Index, grid: TimeGrid, field: str, **only: str) -> Floats:
    """`field` by name and interval; NaN where there is no row. `only` picks rows by a column's text."""
    matrix = np.full((len(names), grid.count), np.nan)
    if rows.empty:
        return matrix
    row, column = places(rows[key], names), grid.position(rows["interval_start"])
    known = (row >= 0) & (column >= 0) & (column < grid.count)
    for name, text in only.items():
        known &= among(rows[name], [text])
    matrix[row[known], column[known]] = rows[field].to_numpy(dtype=float)[known]
    return matrix


class Results:
    """The rows of one stage's tables that count."""

    def __init__(self, stage: str, tables: Tables, grid: TimeGrid) -> None:
        self.stage, self.grid, self._tables = stage, grid, tables
        self._kept: Tables = {}
        self.starts = instants(grid.starts)
        self.hours = Fraction(grid.step_min, HOUR_MIN)

    def __getitem__(self, table: str) -> pd.DataFrame:
        if table not in self._kept:
            rows = self._tables[table]
            self._kept[table] = read_only(rows[rows["advisory"].to_numpy() == 0])
        return self._kept[table]

    def whole(self, table: str) -> pd.DataFrame:
        """A table that has no intervals."""
        return self._tables[table]

    def located(self, locations: pd.Series, part: str) -> Exact:
        """A part of the price at each bus, hub or zone. A name is taken in that order."""
        names, groups = pd.Index(locations.unique()), self["hub_prices"]
        price = spread(self["prices"], "bus", names, self.grid, part)
        for kind in ("hub", "zone"):
            price = np.where(
                np.isnan(price), spread(groups, "location", names, self.grid, part, kind=kind), price
            )
        return np.asarray(self.complete(price, "prices", names, part)[places(locations, names)])

    def import_price(self, zones: pd.Index) -> Exact:
        """Unused imports are spinning reserve to their zone's curve alone."""
        if zones.empty:
            return exact(np.zeros((0, self.grid.count)))
        rows, names = self["reserve_prices"], zones.insert(0, SYSTEM)
        spin = spread(rows, "zone", names, self.grid, "price", product=SPIN)
        price = self.complete(spin, "reserve_prices", f"{SPIN} of " + names, "price")
        return np.asarray(price[1:] - price[0])

    def matrix(self, table: str, key: str, names: pd.Index, field: str) -> Exact:
        """A figure that every name must have in every interval."""
        return self.complete(spread(self[table], key, names, self.grid, field), table, names, field)

    def complete(self, matrix: Floats, table: str, names: pd.Index, field: str) -> Exact:
        missing = ~np.isfinite(matrix)
        if faults := [
            Fault(
                f"{self.stage} {table}",
                f"no value for {names[row]!r} at {self.grid.local_starts[missing[row].argmax()].isoformat()}",
                column=field,
            )
            for row in np.flatnonzero(missing.any(axis=1))
        ]:
            raise GateError(_UNFIT, faults)
        return exact(matrix)


@dataclass(frozen=True)
class Reserve:
    """One product's awards and prices, for those `rows` of the day that hold it in either stage."""

    product: str
    rows: npt.NDArray[np.intp]
    da_mw: Exact
    da_price: Exact
    rt_change_mw: Exact  # the real-time award less the day-ahead award
    rt_price: Exact


class Day:
    """What the charges read. Resources are in order of name, so that no cent depends on a file's order."""

    def __init__(
        self, inputs: DayInputs, reliability: Tables, real_time: Tables, carried: pd.DataFrame | None = None
    ) -> None:
        _refuse_reserved_names(inputs)
        self.inputs = inputs
        self.carried = schema("open_runs").frame() if carried is None else carried
        hourly = inputs.hourly_grid
        self.da = Results("reliability", reliability, hourly.window(0, hourly.kept, hourly.kept))
        self.rt = Results("real-time", real_time, inputs.real_time_grid)
        self.hour = hourly.position(self.rt.grid.starts)  # of each real-time interval

        resources = pd.concat(
            inputs[table].set_index(kind)[["bus", "participant"]].assign(kind=kind)
            for table, kind in _KINDS.items()
        ).sort_index()
        self.names = resources.index
        self.kind = resources["kind"].to_numpy()
        self.resource = self.names.to_numpy()[:, None]
        self.participant = resources["participant"].to_numpy()[:, None]
        units = inputs["generators"]
        self.demand_response = among(self.names, units.loc[units["demand_response"] == 1, "generator"])
        self.buses = pd.Index(inputs["buses"]["bus"])
        self.bus = places(resources["bus"], self.buses)
        paths = pd.concat([inputs["branches"].set_index("branch"), inputs["dc_links"].set_index("link")])
        self._from, self._to = (places(paths[end], self.buses) for end in ("from_bus", "to_bus"))

        self.da_lmp, self.rt_lmp = (s.matrix("prices", "bus", self.buses, "lmp") for s in (self.da, self.rt))
        self.rt_energy_price = self.rt.matrix("prices", "bus", self.buses, "energy")
        self.da_loss_price, self.rt_loss_price = (
            s.matrix("prices", "bus", self.buses, "loss") for s in (self.da, self.rt)
        )
        self.da_support_price, self.rt_support_price = (
            self.support_price(s, "generator", self.names) for s in (self.da, self.rt)
        )
        self.da_loss_mw, self.rt_loss_mw = (
            s.matrix("flows", "branch", paths.index, "loss_mw") for s in (self.da, self.rt)
        )
        self.da_flow, self.rt_flow = (
            s.matrix("flows", "branch", paths.index, "mw") for s in (self.da, self.rt)
        )
        self.award = self.da.matrix("dispatch", "resource", self.names, "mw")
        physical = self.kind != "virtual"
        self.dispatch = exact(np.zeros((len(self.names), self.rt.grid.count)))
        self.dispatch[physical] = self.rt.matrix("dispatch", "resource", self.names[physical], "mw")
        read = spread(inputs["meter"], "resource", self.names, self.rt.grid, "mw")
        self.meter = np.where(np.isnan(read), self.dispatch, exact(np.nan_to_num(read)))

    def across(self, lmp: Exact) -> Exact:
        """The price at each branch's or DC link's `to_bus` less that at its `from_bus`."""
        return np.asarray(lmp[self._to] - lmp[self._from])

    def at_ends(self, lmp: Exact) -> Exact:
        """The sum of the prices at each branch's or DC link's two ends."""
        return np.asarray(lmp[self._to] + lmp[self._from])

    def support_price(self, stage: Results, term: str, names: pd.Index) -> Exact:
        """By generator or branch: the sum of -direction * shadow price * coefficient."""
        terms, rows = self.inputs["constraint_terms"], stage["constraints"]
        if terms.empty:
            return exact(np.zeros((len(names), stage.grid.count)))
        terms, rows = terms[among(terms[term], names)], rows[rows["kind"].isin(["operator", "interface"])]
        limits = pd.Index(terms["constraint"].unique())
        signed = rows.assign(price=-rows["direction"] * rows["shadow_price"])
        worth = exact(np.nan_to_num(spread(signed, "constraint", limits, stage.grid, "price")))
        price = exact(np.zeros((len(names), stage.grid.count)))
        by_term = worth[places(terms["constraint"], limits)] * exact(terms["coefficient"])[:, None]
        np.add.at(price, places(terms[term], names), by_term)
        return np.asarray((price + UNIT // 2) // UNIT)

    @cached_property
    def import_values(self) -> tuple[Exact, Exact]:
        """Cents for the zones' unused imports: day-ahead, and for their change in real time."""
        stages = (self.da, self.rt)
        zones = pd.Index(pd.concat(stage["scarcity"]["zone"] for stage in stages)).difference([SYSTEM])
        da_mw, rt_mw = (stage.matrix("scarcity", "zone", zones, "import_mw") for stage in stages)
        da, rt = (
            cents((mw * stage.import_price(zones)).sum(axis=0), stage.hours)
            for stage, mw in zip(stages, (da_mw, rt_mw - da_mw[:, self.hour]), strict=True)
        )
        return da, rt

    def surplus(self, stage: Results) -> Exact:
        """MW dumped at each bus."""
        dumped = spread(stage["violations"], "name", self.buses, stage.grid, "mw", kind="surplus")
        return exact(np.nan_to_num(dumped))

    def share(self, ledger: Ledger, charge: str, account: str, amount: Exact) -> None:
        """Pay `amount` to load by metered MWh: one amount for the day, or one for each hour or interval."""
        if not amount.any():
            return
        loads = self.kind == "load"
        drawn = self._drawn
        each = self.rt.grid.count // len(amount)
        starts = self.rt.starts[::each]
        if not drawn.any():
            ledger.post(charge, account, starts, UNALLOCATED, None, amount)
            return
        weights = drawn.reshape(len(drawn), len(amount), each).sum(axis=2)
        weights = np.where(weights.sum(axis=0) > 0, weights, drawn.sum(axis=1, keepdims=True))
        ledger.post(
            charge, account, starts, self.participant[loads], self.resource[loads], shares(amount, weights)
        )

    @cached_property
    def _drawn(self) -> Exact:
        return np.asarray(np.maximum(-self.meter[self.kind == "load"], 0))

    @cached_property
    def reserves(self) -> list[Reserve]:
        return list(self._reserves())

    def _reserves(self) -> Iterator[Reserve]:
        stages = (self.da, self.rt)
        awards = [stage["reserves"] for stage in stages]
        zones = pd.Index(pd.concat(awards)["zone"].unique())
        awards = [rows.assign(zone=places(rows["zone"], zones)) for rows in awards]
        for product in sorted(pd.concat(awards)["product"].unique()):
            held = [rows[rows["product"] == product] for rows in awards]
            names = self.names[among(self.names, pd.concat(held)["resource"])]
            (da_mw, da_zone), (rt_mw, rt_zone) = (
                [spread(rows, "resource", names, stage.grid, field) for field in ("mw", "zone")]
                for rows, stage in zip(held, stages, strict=True)
            )
            # An award that real time drops is bought back in the zone where it was sold.
            rt_zone = np.where(np.isnan(rt_zone), da_zone[:, self.hour], rt_zone)
            da_exact = exact(np.nan_to_num(da_mw))
            yield Reserve(
                product,
                places(names, self.names),
                da_exact,
                _reserve_price(self.da, product, zones, names, da_zone),
                exact(np.nan_to_num(rt_mw)) - da_exact[:, self.hour],
                _reserve_price(self.rt, product, zones, names, rt_zone),
            )


def _reserve_price(stage: Results, product: str, zones: pd.Index, names: pd.Index, zone: Floats) -> Exact:
    by_zone = spread(stage["reserve_prices"], "zone", zones, stage.grid, "price", product=product)
    price = np.take_along_axis(by_zone, np.nan_to_num(zone).astype(int), axis=0)
    return stage.complete(
        np.where(np.isnan(zone), 0, price), "reserve_prices", f"{product} of " + names, "price"
    )


def _refuse_reserved_names(inputs: DayInputs) -> None:
    holders = (*_KINDS, "ftrs", "fixed_services", "demand_response_payers")
    parties = [(table, "participant") for table in holders] + [
        ("bilaterals", side) for side in ("seller", "buyer")
    ]
    if faults := [
        Fault(f"{table}.csv", RESERVED_NAME, name, column)
        for table, column in parties
        if len(inputs[table])
        for name in inputs[table].loc[inputs[table][column].str.startswith(OPERATOR), schema(table).key[0]]
    ]:
        raise InputError("The day cannot be settled.", faults)
