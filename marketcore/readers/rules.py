"""What a case's tables must satisfy beyond each cell's own bounds."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field

import pandas as pd

from marketcore.domain.columns import among
from marketcore.domain.ordc import NON_SPIN, SPIN, SYSTEM
from marketcore.domain.read_only import read_only
from marketcore.domain.schema import input_schemas, references
from marketcore.readers import magnitudes, rules_mitigation, rules_network, rules_scarcity, rules_settlement
from marketcore.readers.findings import Findings, Row, listing, suggestion
from marketcore.readers.times import local

OPERATOR = "operator:"
RESERVED_PARTICIPANT = f"{{participant!r}}: names that begin with {OPERATOR!r} are the operator's accounts"

_RESOURCES = ("generators", "storage", "loads", "virtuals")
_AT_MOST = {  # in each row, the first column may not exceed the second
    "generators": [
        ("min_mw", "max_mw"),
        ("initial_mw", "max_mw"),
        ("initial_mwh", "reservoir_mwh"),
        ("final_mwh", "reservoir_mwh"),
    ],
    "storage": [("min_mwh", "max_mwh"), ("initial_mwh", "max_mwh"), ("final_mwh", "max_mwh")],
}
_AT_LEAST = {
    "generators": [("startup_ramp_mw", "min_mw"), ("shutdown_ramp_mw", "min_mw")],
    "storage": [("initial_mwh", "min_mwh")],
}


@dataclass(frozen=True)
class Origin:
    """The file that a table came from, and its names for our columns."""

    file: str
    columns: Mapping[str, str] = field(default_factory=dict)


def check_tables(
    tables: Mapping[str, pd.DataFrame | None],
    origins: Mapping[str, Origin],
    timezone: str,
    findings: Findings,
) -> None:
    """Each table's index is its line. One that is unreadable is None, and nothing is checked against it."""
    rules = Rules(tables, origins, timezone, findings)
    rules.names()
    rules.references()
    rules.bounds()
    rules.network()
    rules.generators()
    rules.initial_state()
    rules.offers()
    rules.startup_costs()
    rules.timed_rows()
    rules.reserves()
    rules.ftrs()
    for more in (magnitudes, rules_network, rules_scarcity, rules_mitigation, rules_settlement):
        more.check(rules)


class Rules:
    def __init__(
        self,
        tables: Mapping[str, pd.DataFrame | None],
        origins: Mapping[str, Origin],
        timezone: str,
        findings: Findings,
    ) -> None:
        self.unread = {name for name, table in tables.items() if table is None}
        self.tables = {
            name: read_only(schema.frame() if (table := tables.get(name)) is None else table)
            for name, schema in input_schemas().items()
        }
        self.origins = {name: origins.get(name, Origin(f"{name}.csv")) for name in self.tables}
        self.timezone = timezone
        self.findings = findings
        self.units = self.tables["generators"].dropna(subset="generator").set_index("generator")
        self.zones = self.tables["buses"].dropna().set_index("bus")["zone"]

    def flag(self, table: str, rows: pd.DataFrame, column: str, cause: str | Callable[[Row], str]) -> None:
        origin = self.origins[table]
        self.findings.rows(origin.file, rows, origin.columns.get(column, column), cause)

    def named(self, *tables: str) -> set[str]:
        return {
            name for t in tables for name in self.tables[t][input_schemas()[t].key[0]].array.dropna().tolist()
        }

    def unknown(self, table: str, column: str, known: Collection[str], what: str) -> None:
        names = self.tables[table][column].array
        if not (is_unknown := ~names.isna() & ~among(names, known)).any():
            return
        rows = self.tables[table][is_unknown]
        if len(rows) > len(rows[column].unique()) and "interval_start" in rows:
            rows = rows.drop_duplicates(column)
        self.flag(table, rows, column, lambda r: f"{r[column]!r} is not {what}{suggestion(r[column], known)}")

    def names(self) -> None:
        for group in (_RESOURCES, ("branches", "dc_links")):
            for count, table in enumerate(group):
                rows, key = self.tables[table], input_schemas()[table].key[0]
                for other in group[:count]:
                    cause = f"{{{key}!r}} is also a name in {self.origins[other].file}"
                    self.flag(table, rows[among(rows[key], self.named(other))], key, cause)
        for table in (*_RESOURCES, "ftrs"):
            rows = self.tables[table]
            self.flag(
                table, rows[rows["participant"].str.startswith(OPERATOR)], "participant", RESERVED_PARTICIPANT
            )
        spellings: dict[str, list[str]] = {}
        for name in sorted(
            {n for t in (*_RESOURCES, "ftrs") for n in self.tables[t]["participant"].dropna()}
        ):
            spellings.setdefault("".join(name.casefold().split()), []).append(name)
        if alike := [name for names in spellings.values() if len(names) > 1 for name in names]:
            self.findings.notes.append(
                f"These participants differ only in case or spacing, and are settled apart: {listing(alike)}."
            )
        buses, hubs, products = (self.tables[name] for name in ("buses", "hubs", "reserve_products"))
        self.flag("buses", buses[buses["zone"] == SYSTEM], "zone", "{zone!r} is kept for the whole market")
        self.flag("hubs", hubs[among(hubs["hub"], self.zones)], "hub", "{hub!r} is also the name of a zone")
        ordc = products[products["product"].isin([SPIN, NON_SPIN])]
        self.flag("reserve_products", ordc, "product", "{product!r} is kept for the ORDC")

    def references(self) -> None:
        for table, column, targets in references():
            if len(self.tables[table]) and not self.unread & set(targets):
                files = " or ".join(dict.fromkeys(self.origins[target].file for target in targets))
                self.unknown(table, column, self.named(*targets), f"in {files}")

    def bounds(self) -> None:
        for pairs, sign, word in ((_AT_MOST, 1, "above"), (_AT_LEAST, -1, "below")):
            for table, columns in pairs.items():
                rows = self.tables[table]
                for value, bound in columns:
                    name = self.origins[table].columns.get(bound, bound)
                    cause = f"{{{value}:g}} is {word} {name}, {{{bound}:g}}"
                    self.flag(table, rows[sign * rows[value] > sign * rows[bound]], value, cause)

    def network(self) -> None:
        if self.tables["buses"].empty and "buses" not in self.unread:
            self.findings.fault(self.origins["buses"].file, "has no bus")
        for table in ("branches", "dc_links"):
            rows = self.tables[table]
            self.flag(table, rows[rows["from_bus"] == rows["to_bus"]], "to_bus", "{to_bus!r} is at both ends")
        branches = self.tables["branches"]
        cause = "is zero; give a small reactance, or make the two buses one"
        self.flag("branches", branches[branches["reactance_pu"] == 0], "reactance_pu", cause)

    def generators(self) -> None:
        units = self.tables["generators"]
        reservoir, budget = units["reservoir_mwh"].notna(), units["daily_budget_mwh"].notna()
        self.flag("generators", units[reservoir & budget], "daily_budget_mwh", "cannot go with reservoir_mwh")
        limited = (units["fixed_output"] == 1) & (reservoir | budget)
        self.flag("generators", units[limited], "fixed_output", "cannot go with a reservoir or a budget")
        for column in ("initial_mwh", "final_mwh"):
            self.flag("generators", units[units[column].notna() & ~reservoir], column, "needs reservoir_mwh")
        for table in ("inflow", "actual_inflow"):
            rows = self.tables[table].drop_duplicates("resource")
            dry = rows[among(rows["resource"], units.loc[~reservoir, "generator"])]
            self.flag(table, dry, "resource", "{resource!r} has no reservoir_mwh")
        for table in ("forecast", "scheduled", "actual"):
            rows = self.tables[table][self.tables[table]["mw"] < 0]
            cause = "the availability of {resource!r} is negative, {mw:g}"
            self.flag(table, rows[among(rows["resource"], self.units.index)], "mw", cause)

    def initial_state(self) -> None:
        units = self.tables["generators"]
        mw, status_h = units["initial_mw"], units["initial_status_h"]
        cause = "is zero, which is neither on (positive) nor off (negative)"
        self.flag("generators", units[status_h == 0], "initial_status_h", cause)
        cause = "is {initial_mw:g}, but initial_status_h has the unit off"
        self.flag("generators", units[(status_h < 0) & (mw > 0)], "initial_mw", cause)
        online = (status_h > 0) | (status_h.isna() & (mw > 0))
        cause = "{initial_mw:g} is below min_mw, {min_mw:g}, though the unit is on"
        self.flag("generators", units[online & (mw < units["min_mw"])], "initial_mw", cause)

    def offers(self) -> None:
        units, offers = self.tables["generators"], self.tables["offers"]
        if "offers" not in self.unread:
            silent = ~among(units["generator"], offers["resource"]) & units["generator"].notna()
            silent &= (units["fixed_output"] == 0) & (units["demand_response"] == 0) & (units["max_mw"] > 0)
            cause = "{generator!r} has no offer, and its output is not fixed"
            self.flag("generators", units[silent], "generator", cause)
        for table in ("offers", "rt_offers"):
            self._offer_stacks(table)

    def _offer_stacks(self, table: str) -> None:
        offers = self.tables[table].dropna(subset="resource")
        if offers.empty:
            return
        if self.origins[table].file in {
            f.source for f in self.findings.faults if f.column == "interval_start"
        }:
            return  # a block whose hour is unreadable would pass for a standing one
        stacks = offers.groupby(["resource", "interval_start"], dropna=False)
        offers = offers.assign(
            before=stacks["price"].shift(), min_mw=offers["resource"].map(self.units["min_mw"])
        )
        cause = "the offer of {resource!r} falls from {before:g} to {price:g}; prices must rise or stay level"
        self.flag(table, offers[offers["price"] < offers["before"]], "price", cause)
        offers["min_mw"] = offers["min_mw"].where(
            offers["min_mw"] <= offers["resource"].map(self.units["max_mw"])
        )
        offers["total"] = stacks["mw"].transform("sum", skipna=False)
        short = (offers["total"] > 0) & (offers["total"] < offers["min_mw"].astype(float) - 1e-6)
        cause = (
            "{resource!r} offers {total:g} MW in all, below its min_mw, {min_mw:g}; blocks stack from 0 MW"
        )
        self.flag(table, offers[short].drop_duplicates(["resource", "interval_start"]), "mw", cause)

    def startup_costs(self) -> None:
        steps = self.tables["startup_costs"].dropna().sort_values("offline_h", kind="stable")
        first = steps["generator"].map(self.units["startup_cost"]).astype(float)
        steps["before"] = steps.groupby("generator")["cost"].shift().fillna(first)
        cause = "the start cost of {generator!r} falls from {before:g} to {cost:g} as time offline grows"
        self.flag("startup_costs", steps[steps["cost"] < steps["before"]], "cost", cause)

    def timed_rows(self) -> None:
        for table in ("offers", "rt_offers", "bids", "self_schedules"):
            if self.tables[table]["interval_start"].array.isna().all():
                continue
            rows = self.tables[table].dropna(subset="interval_start")
            clock = rows["interval_start"].dt.tz_convert(self.timezone).dt.tz_localize(None)
            self.flag(
                table,
                rows[clock != clock.dt.floor("h")],
                "interval_start",
                lambda row: f"{local(row['interval_start'], self.timezone)} is not the start of an hour",
            )
        outages, schedules = self.tables["outages"], self.tables["self_schedules"]
        self.flag("outages", outages[outages["end"] <= outages["start"]], "end", "is not after the start")
        schedules = schedules.assign(max_mw=schedules["resource"].map(self.units["max_mw"]).astype(float))
        cause = "{mw:g} is above the max_mw of {resource!r}, {max_mw:g}"
        self.flag("self_schedules", schedules[schedules["mw"] > schedules["max_mw"]], "mw", cause)

    def reserves(self) -> None:
        offers, products = self.tables["reserve_offers"], self.tables["reserve_products"]
        fixed = among(offers["resource"], self.units.index[self.units["fixed_output"] == 1])
        self.flag(
            "reserve_offers", offers[fixed], "resource", "{resource!r} has fixed output, so holds no reserve"
        )
        if "buses" in self.unread:
            return
        self.unknown("reserve_products", "zone", set(self.zones), f"a zone in {self.origins['buses'].file}")
        zone_of = dict(products.loc[among(products["zone"], self.zones), ["product", "zone"]].to_numpy())
        bus_of = dict(self.units["bus"]) | dict(self.tables["storage"][["storage", "bus"]].to_numpy())
        offers = offers[among(offers["product"], zone_of) & among(offers["resource"], bus_of)]
        outside = [
            self.zones.get(bus_of[resource]) != zone_of[product]
            for product, resource in offers[["product", "resource"]].to_numpy()
        ]
        self.flag(
            "reserve_offers",
            offers.loc[outside],
            "resource",
            "{resource!r} is outside the zone of {product!r}",
        )

    def ftrs(self) -> None:
        if self.unread & {"buses", "hubs"}:
            return
        ftrs, hubs, buses = self.tables["ftrs"], self.tables["hubs"], self.named("buses")
        members = [*self.zones.items(), *hubs[["bus", "hub"]].to_numpy()]
        twofold = {group for bus, group in members if group in buses and group != bus}
        for end in ("source", "sink"):
            self.unknown("ftrs", end, buses | self.named("hubs") | set(self.zones), "a bus, hub or zone")
            cause = f"{{{end}!r}} is the name of both a bus and a hub or zone"
            self.flag("ftrs", ftrs[among(ftrs[end], twofold)], end, cause)
        self.flag("ftrs", ftrs[ftrs["source"] == ftrs["sink"]], "sink", "{sink!r} is the source too")
