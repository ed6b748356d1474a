"""What settles, in billionths: times by resources, buses or paths. Resources are in order of name."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from marketcore.audit.ledger.book import NANO, nano
from marketcore.checks.evidence import RESOURCE_TABLES, Array, Evidence, spread
from marketcore.domain.case import DayInputs, Stage
from marketcore.domain.columns import among, places
from marketcore.domain.ordc import SPIN, SYSTEM


class Market:
    """One stage's figures over the day's own intervals."""

    def __init__(self, prefix: str, evidence: Evidence, names: pd.Index) -> None:
        self.prefix, self.evidence, self.names = prefix, evidence, names
        inputs, grid, buses = evidence.inputs, evidence.grid, evidence.buses
        self.grid, self.per_hour = grid.window(0, grid.kept, grid.kept), 60 // grid.step_min
        self.lmp, self.energy, self.loss = (
            self.read("prices", "bus", buses, p) for p in ("lmp", "energy", "loss")
        )
        self.mw = self.read("dispatch", "resource", names, "mw")
        paths = pd.Index([*inputs["branches"]["branch"], *inputs["dc_links"]["link"]])
        self.flow_mw, self.lost_mw = (self.read("flows", "branch", paths, c) for c in ("mw", "loss_mw"))
        self.dumped_mw = self.read("violations", "name", buses, "mw", kind="surplus")
        zones = pd.Index(inputs["ordc_zones"]["zone"])
        self.import_mw = self.read("scarcity", "zone", zones, "import_mw")
        spin = self.read("reserve_prices", "zone", zones.insert(0, SYSTEM), "price", product=SPIN)
        self.import_price = spin[:, 1:] - spin[:, :1]
        terms = inputs["constraint_terms"].dropna(subset="generator")
        limits = pd.Index(inputs["operator_constraints"]["constraint"])
        sign, shadow = (
            self.read("constraints", "constraint", limits, c) for c in ("direction", "shadow_price")
        )
        support = nano(np.zeros(self.mw.shape))
        for term, coefficient in zip(terms.itertuples(), nano(terms["coefficient"]), strict=True):
            n = limits.get_loc(term.constraint)
            support[:, names.get_loc(term.generator)] -= sign[:, n] // NANO * shadow[:, n] * coefficient
        self.support = (support + NANO // 2) // NANO

    def floats(self, table: str, key: str, names: pd.Index, column: str, **only: str) -> Array:
        """Empty where there is no row."""
        rows = self.evidence[table]
        chosen = np.ones(len(rows), dtype=bool)
        for name, value in only.items():
            chosen &= among(rows[name], [value])
        return spread(rows, self.grid, key, names, column, np.nan, chosen=chosen)

    def read(self, table: str, key: str, names: pd.Index, column: str, **only: str) -> Array:
        return nano(self.floats(table, key, names, column, **only))

    def at(self, locations: pd.Series, part: str) -> Array:
        """A part of the price at these buses, hubs or zones. A name is a bus before a hub before a zone."""
        names = pd.Index(locations.unique())
        price = self.floats("prices", "bus", names, part)
        for kind in ("hub", "zone"):
            price = np.where(
                np.isnan(price), self.floats("hub_prices", "location", names, part, kind=kind), price
            )
        return nano(price[:, places(locations, names)])

    def award_zones(self, product: str, zones: pd.Index) -> Array:
        rows = self.evidence["reserves"]
        rows = rows[rows["product"] == product]
        numbered = rows.assign(zone=places(rows["zone"], zones))
        return spread(numbered, self.grid, "resource", self.names, "zone", -1).astype(int)


class Reserve(NamedTuple):
    da_mw: Array
    da_price: Array
    rt_mw: Array
    rt_price: Array


class Figures:
    def __init__(self, settlement: Evidence, cleared_on: Mapping[Stage, DayInputs], version: str) -> None:
        self.by_version_0_1 = version == "0.1.0"  # its make-whole and its spare cents had other rules
        self.settlement, own = settlement, settlement.inputs
        # Settlement's own tables, and beneath them those that only the clearing stages read.
        tables = {**cleared_on["real-time"].tables, **cleared_on["reliability"].tables, **own.tables}
        self.inputs = inputs = replace(own, tables=tables)
        owners = (own[table].set_index(kind)["participant"] for kind, table in RESOURCE_TABLES.items())
        self.owner = pd.concat(owners).sort_index()
        self.names = names = self.owner.index
        self.kind, self.bus = settlement.resources["kind"][names].to_numpy(), settlement.bus_of(names)
        real_time = dict(settlement.parents["real-time"])
        if own.settings.settlement.prices == "ex-post":
            real_time |= {
                name: settlement[f"ex_post_{name}"] for name in ("prices", "hub_prices", "constraints")
            }
        self.da = Market("da", Evidence("reliability", inputs, settlement.parents["reliability"], {}), names)
        self.rt = Market("rt", Evidence("real-time", inputs.seen_by("real-time"), real_time, {}), names)
        self.hour = self.rt.evidence.hour
        read_mw = spread(own["meter"], self.rt.grid, "resource", names, "mw", np.nan)
        self.meter = np.where(np.isnan(read_mw), self.rt.mw, nano(read_mw))
        contracts = own["generators"].query("demand_response == 1")["generator"]
        self.demand_response = np.asarray(names.isin(contracts))
        products = {
            product for m in (self.da, self.rt) for product in m.evidence["reserves"]["product"].unique()
        }
        self.reserves = {product: self._reserve(product) for product in sorted(products)}

    def _reserve(self, product: str) -> Reserve:
        """An award that real time drops is bought back in the zone where it was sold."""
        zones = pd.Index(pd.concat(m.evidence["reserves"]["zone"] for m in (self.da, self.rt)).unique())
        sold, held = (market.award_zones(product, zones) for market in (self.da, self.rt))
        figures = []
        for market, zone in ((self.da, sold), (self.rt, np.where(held < 0, sold[self.hour], held))):
            price = market.read("reserve_prices", "zone", zones, "price", product=product)
            figures += [
                market.read("reserves", "resource", self.names, "mw", product=product),
                np.take_along_axis(price, zone, axis=1) * (zone >= 0),
            ]
        return Reserve(*figures)
