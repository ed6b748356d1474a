"""What a case must satisfy in contracts."""

from typing import TYPE_CHECKING

from marketcore.readers.findings import listing
from marketcore.readers.times import local

if TYPE_CHECKING:
    from marketcore.readers.rules import Rules

_PARTIES = (
    ("bilaterals", "seller"),
    ("bilaterals", "buyer"),
    ("fixed_services", "participant"),
    ("demand_response_payers", "participant"),
)


def check(rules: "Rules") -> None:
    _parties(rules)
    _bilaterals(rules)
    _fixed_services(rules)
    _demand_response(rules)
    _mileage(rules)


def _parties(rules: "Rules") -> None:
    holders = ("generators", "storage", "loads", "virtuals", "ftrs")
    known = {name for table in holders for name in rules.tables[table]["participant"]}
    for table, column in _PARTIES:
        rows = rules.tables[table].dropna(subset=column)
        cause = f"{{{column}!r}}: names that begin with 'operator:' are the operator's accounts"
        rules.flag(table, rows[rows[column].str.startswith("operator:")], column, cause)
        # A trader needs no resource, but a slip of the pen looks the same.
        if strangers := sorted(set(rows[column]) - known):
            rules.findings.notes.append(
                f"`{table}` has a {column} with no resource or FTR, who is settled as a participant of "
                f"their own: {listing(strangers)}."
            )


def _bilaterals(rules: "Rules") -> None:
    rows = rules.tables["bilaterals"]
    rules.flag("bilaterals", rows[rows["seller"] == rows["buyer"]], "buyer", "{buyer!r} is the seller too")
    timed = rows.dropna(subset="interval_start")
    clock = timed["interval_start"].dt.tz_convert(rules.timezone).dt.tz_localize(None)
    rules.flag(
        "bilaterals",
        timed[clock != clock.dt.floor("h")],
        "interval_start",
        lambda row: f"{local(row['interval_start'], rules.timezone)} is not the start of an hour",
    )
    file = rules.origins["bilaterals"].file
    if not any(f.source == file and f.column == "interval_start" for f in rules.findings.faults):
        standing = rows[rows["interval_start"].isna()].dropna(subset="contract")
        cause = "{contract!r} has a standing row already"
        rules.flag("bilaterals", standing[standing.duplicated("contract")], "contract", cause)
    if rules.unread & {"buses", "hubs"}:
        return
    buses = rules.named("buses")
    places = buses | rules.named("hubs") | set(rules.zones)
    rules.unknown("bilaterals", "location", places, "a bus, hub or zone")
    members = [*rules.zones.items(), *rules.tables["hubs"][["bus", "hub"]].to_numpy()]
    twofold = {group for bus, group in members if group in buses and group != bus}
    cause = "{location!r} is the name of both a bus and a hub or zone"
    rules.flag("bilaterals", rows[rows["location"].isin(twofold)], "location", cause)


def _fixed_services(rules: "Rules") -> None:
    file = rules.origins["fixed_services"].file
    unreadable = [f.row for f in rules.findings.faults if f.source == file]
    rows = rules.tables["fixed_services"].drop(unreadable, errors="ignore")
    lump, mw, price = (rows[column].notna() for column in ("daily_payment", "mw", "price"))
    for bad, column, cause in (
        (lump & price, "price", "cannot go with daily_payment; give one of them"),
        (~lump & ~price, "daily_payment", "is empty; give it, or mw and price"),
        (~lump & price & ~mw, "mw", "is empty, but price is for each MW"),
    ):
        rules.flag("fixed_services", rows[bad], column, cause)


def _demand_response(rules: "Rules") -> None:
    others = rules.units.index[rules.units["demand_response"] == 0].union(
        list(rules.named("storage", "loads"))
    )
    payers, services = rules.tables["demand_response_payers"], rules.tables["fixed_services"]
    services = services[services["service"] == "demand_response"]
    cause = "is empty; name the generator that the contract is for"
    rules.flag("fixed_services", services[services["resource"].isna()], "resource", cause)
    for table, rows, column in (
        ("demand_response_payers", payers, "generator"),
        ("fixed_services", services, "resource"),
    ):
        cause = f"{{{column}!r}} is no generator with demand_response = 1"
        rules.flag(table, rows[rows[column].isin(others)], column, cause)


def _mileage(rules: "Rules") -> None:
    if "reserve_offers" in rules.unread:
        return
    pair = ["resource", "product"]
    rows = rules.tables["mileage"].dropna(subset=pair).drop_duplicates(pair)
    rows = rows[rows["resource"].isin(rules.named("generators", "storage"))]
    rows = rows[rows["product"].isin(rules.named("mileage_rates"))]
    eligible = set(rules.tables["reserve_offers"][pair].itertuples(index=False, name=None))
    outside = [own not in eligible for own in rows[pair].itertuples(index=False, name=None)]
    cause = f"{{resource!r}} does not offer {{product!r}} in {rules.origins['reserve_offers'].file}"
    rules.flag("mileage", rows.loc[outside], "resource", cause)
