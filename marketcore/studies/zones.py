"""A network as a zonal market sees it: each zone a copper plate, with limits on the borders."""

from pathlib import Path

import pandas as pd

from marketcore.domain.case import DayInputs
from marketcore.domain.schema import Column
from marketcore.errors import UsageError
from marketcore.readers.findings import Findings, listing, suggestion
from marketcore.readers.table import layout, read_table
from marketcore.stages.conditions import branches_out
from marketcore.studies.again import with_settings, with_tables

_UNLIMITED_MW = 1e6
_UNZONED = "no zone"
_FILE = layout("zones", ("bus",), Column("bus", "text", "A bus."), Column("zone", "text", "Its price zone."))


def price_zones(inputs: DayInputs, file: Path | None) -> pd.Series:
    """By bus: the case's zone, unless the file gives every bus another. Buses with none make up one more."""
    zones = inputs["buses"].set_index("bus")["zone"]
    if file is None:
        return zones.fillna(_UNZONED)
    if not file.is_file():
        raise UsageError(f"There is no file {file}.")
    findings = Findings()
    if (rows := read_table(file, _FILE, "UTC", findings)) is not None:
        unknown = rows[~rows["bus"].isin(zones.index) & rows["bus"].notna()]
        findings.rows(
            file.name,
            unknown,
            "bus",
            lambda row: f"{row['bus']!r} is no bus{suggestion(row['bus'], zones.index)}",
        )
        if len(absent := zones.index.difference(rows["bus"].dropna())):
            findings.fault(file.name, f"has no row for {listing(absent)}", column="bus")
    findings.refuse(f"The file {file}")
    assert rows is not None
    return rows.set_index("bus")["zone"].reindex(zones.index)


def zonal_inputs(inputs: DayInputs, zone: pd.Series, transfer_share: float) -> tuple[DayInputs, pd.Series]:
    """The zonal market, and the bus that stands for each of the real ones in it.

    A zone's buses merge, but stay apart by the case's own zones, which reserves need; unlimited links join
    those. Each border branch becomes a link of the same name, so that an interface on a border still holds.
    """
    buses = inputs["buses"].assign(price_zone=zone.to_numpy())
    merged = (
        buses.groupby(["price_zone", "zone"], dropna=False)["bus"].transform("first").set_axis(zone.index)
    )
    centre = buses.groupby("price_zone")["bus"].transform("first")
    standing = buses["bus"].isin(merged)
    inner = pd.DataFrame({"from_bus": centre, "to_bus": buses["bus"]})[standing & (centre != buses["bus"])]

    branches = inputs["branches"].rename(columns={"branch": "link"})
    branches = branches[~branches["link"].isin(_out_all_day(inputs))]
    paths = pd.concat([branches.assign(limit_mw=branches["limit_mw"] * transfer_share), inputs["dc_links"]])
    paths = paths.loc[paths["from_bus"].map(zone) != paths["to_bus"].map(zone), list(inputs["dc_links"])]
    border = paths.assign(from_bus=paths["from_bus"].map(merged), to_bus=paths["to_bus"].map(merged))
    links = pd.concat([border, inner.assign(link="\0within " + inner["to_bus"])])

    terms, limits = inputs["constraint_terms"], inputs["operator_constraints"]
    terms = terms[~terms["branch"].isin(_out_all_day(inputs))]
    held = terms["branch"].isin(border["link"]).groupby(terms["constraint"]).all()
    limits = limits[limits["constraint"].isin(held.index[held])]
    moved = {
        name: inputs[name].assign(bus=inputs[name]["bus"].map(merged))
        for name in ("generators", "storage", "loads", "virtuals")
    }
    zonal = with_tables(
        inputs,
        **moved,
        **{name: inputs[name][:0] for name in ("branches", "branch_outages", "hubs")},
        buses=inputs["buses"][standing],
        dc_links=links.fillna({"limit_mw": _UNLIMITED_MW}),
        operator_constraints=limits,
        constraint_terms=terms[terms["constraint"].isin(limits["constraint"])],
        ordc_zones=inputs["ordc_zones"][inputs["ordc_zones"]["interface"].isin(limits["constraint"])],
    )
    return with_settings(zonal, network={"contingencies": "none"}), merged


def _out_all_day(inputs: DayInputs) -> list[str]:
    grid = inputs.hourly_grid
    out = branches_out(inputs, "branch_outages", grid)[:, : grid.kept].all(axis=1)
    return list(inputs["branches"]["branch"][out])
