"""A stored day as arrays of intervals by names. A table is read when it is first asked for."""

from collections.abc import Callable, Sequence
from datetime import date
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from marketcore.checks.evidence import Array, spread
from marketcore.domain.case import Stage
from marketcore.domain.columns import among, places
from marketcore.domain.ordc import SYSTEM
from marketcore.domain.schema import MONEY, schema
from marketcore.domain.timegrid import HOUR_MIN, TimeGrid
from marketcore.store import Store
from marketcore.store.intervals import Interval, intervals_so_far
from marketcore.store.manifest import Manifest, StoredTable

_LEAST_MW = 1e-9
_UNREAD = {  # columns of the large tables that no section shows
    "prices": ("energy", "loss"),
    "dispatch": ("kind", "bid_mw", "shed_mw", "energy_mwh"),
    "commitment": ("online", "self_scheduled"),
    "flows": ("loss_mw",),
    "costs": ("interval_start", "resource"),
    "ledger": ("interval_start", "mwh", "price"),
}


def _read(store: Store, table: str, entries: Sequence[StoredTable]) -> pd.DataFrame:
    """Most of real time's rows are advisory, and dropping them before pandas halves a long report's time."""
    shape = schema(table)
    files = [pq.ParquetFile(pa.BufferReader(store.file(entry.file))) for entry in entries]
    current = all(entry.version == shape.version for entry in entries)
    if not (files and current and all(file.schema.names == list(shape.columns) for file in files)):
        rows = store.table(table, *entries)  # it fills in defaults, or refuses another version
        return rows[rows["advisory"].to_numpy() == 0] if entries and "advisory" in rows else rows
    columns = [name for name in shape.columns if name not in _UNREAD.get(table, ())]
    parts = [file.read(columns, use_threads=False) for file in files]
    arrow = pa.concat_tables(parts, promote_options="default")
    if "advisory" in columns:
        arrow = arrow.drop_columns("advisory").filter(arrow["advisory"].to_numpy() == 0)
    return arrow.to_pandas(types_mapper={MONEY: pd.ArrowDtype(MONEY)}.get, use_threads=False)


class StoredStage:
    """Without its look-ahead. A live day's real time has its `intervals`, and its parent's manifest."""

    def __init__(self, day: "StoredDay", name: Stage, manifest: Manifest, intervals: Sequence[Interval] = ()):
        self.name, self.manifest, self.intervals = name, manifest, intervals
        self._store, self._standing = day.store, day.standing
        self._rows: dict[str, pd.DataFrame] = {}
        self._curve_rows: dict[str, Array] = {}
        self.settings = manifest.basis.settings
        step_min = self.settings["real_time"]["interval_min"] if name == "real-time" else HOUR_MIN
        self.grid = TimeGrid.for_day(day.date, self.settings["timezone"], step_min)

    def _entries(self, table: str) -> list[StoredTable]:
        parts = [interval.results for interval in self.intervals] or [self.manifest.results]
        found = (part.get(table) for part in parts)
        return [entry for entry in found if entry and entry.rows]

    def has(self, table: str) -> bool:
        return bool(self._entries(table))

    def __getitem__(self, table: str) -> pd.DataFrame:
        if table not in self._rows:
            self._rows[table] = _read(self._store, table, self._entries(table))
        return self._rows[table]

    def input(self, table: str) -> pd.DataFrame:
        return self._standing(table, self.manifest.basis.inputs.get(table))

    def array(self, table: str, key: str, names: Sequence[str], column: str) -> Array:
        """Empty where the table has no row, as in the rest of a live day."""
        return spread(self[table], self.grid, key, names, column, np.nan)

    def ordc(self, column: str, table: str = "scarcity") -> Array:
        """A column of the system's curve."""
        if table not in self._curve_rows:
            numbered = self[table][["interval_start", "zone"]].assign(row=np.arange(len(self[table])))
            self._curve_rows[table] = spread(numbered, self.grid, "zone", [SYSTEM], "row", -1)[:, 0].astype(
                int
            )
        return np.asarray(np.append(self[table][column].to_numpy(), np.nan)[self._curve_rows[table]])

    def reserve_price(self, product: str) -> Array:
        rows = self["reserve_prices"]
        own = among(rows["product"], [product]) & among(rows["zone"], [SYSTEM])
        price = np.full(self.grid.count, np.nan)
        price[self.grid.position(rows["interval_start"])[own]] = rows["price"].to_numpy()[own]
        return price

    @cached_property
    def buses(self) -> pd.Index:
        return pd.Index(self.input("buses")["bus"])

    @cached_property
    def lmp(self) -> Array:
        return self.array("prices", "bus", self.buses, "lmp")

    @cached_property
    def drawn_mw(self) -> Array:
        """By each load."""
        return np.asarray(-self.array("dispatch", "resource", self.input("loads")["load"], "mw"))

    @cached_property
    def done(self) -> Array:
        """1 in an interval that is dispatched, and empty in one still to come."""
        return np.where(np.isnan(self.lmp[:, 0]), np.nan, 1.0)

    @cached_property
    def load_mw(self) -> Array:
        return np.asarray(self.drawn_mw.sum(axis=1) * self.done)

    @cached_property
    def weight_mw(self) -> Array:
        """Each interval's weight in a mean price: what loads drew, and never quite zero."""
        return np.asarray(np.maximum(self.drawn_mw.clip(0).sum(axis=1), _LEAST_MW) * self.done)

    @cached_property
    def mean_lmp(self) -> Array:
        """Weighted by load. An interval with no load weighs its buses equally."""
        at_loads = self.lmp[:, places(self.input("loads")["bus"], self.buses)]
        weighted = (self.drawn_mw.clip(0) * at_loads).sum(axis=1) / self.weight_mw
        return np.asarray(np.where(self.weight_mw > _LEAST_MW, weighted, self.lmp.mean(axis=1)))


Standing = Callable[[str, StoredTable | None], pd.DataFrame]


def standing_tables(store: Store) -> Standing:
    """Reads an input once for all the days and stages that share it."""
    return lru_cache(32)(store.table)


class StoredDay:
    def __init__(self, store: Store, market: str, day: date, standing: Standing) -> None:
        self.store, self.market, self.date, self.standing = store, market, day, standing
        self.manifests = store.latest(market, day)
        self.stages = {name: StoredStage(self, name, manifest) for name, manifest in self.manifests.items()}
        live = "reliability" in self.stages and "real-time" not in self.stages
        if live and (intervals := intervals_so_far(store, market, day)):
            self.stages["real-time"] = StoredStage(
                self, "real-time", self.manifests["reliability"], intervals
            )
        self.clearing = [stage for stage in self.stages.values() if stage.name != "settlement"]

    def market_of(self, which: str) -> StoredStage | None:
        """`day-ahead` is the binding awards, or the first pass until there are any."""
        if which == "day-ahead":
            return self.stages.get("reliability") or self.stages.get("day-ahead")
        return self.stages.get("real-time")

    @property
    def markets(self) -> dict[str, StoredStage]:
        return {which: stage for which in ("day-ahead", "real-time") if (stage := self.market_of(which))}
