"""RTS-GMLC's tables as ours. Each row keeps its source's line, so that a fault points there."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from marketcore.domain.schema import input_schemas
from marketcore.errors import UsageError
from marketcore.readers.findings import Findings, listing
from marketcore.readers.rts_gmlc.costs import energy_offer, start_costs
from marketcore.readers.rts_gmlc.settings import Reading
from marketcore.readers.rts_gmlc.source import INITIAL_STATUS
from marketcore.readers.rules import Origin

_ENDS = {"from_bus": "From Bus", "to_bus": "To Bus"}
_BRANCH = {
    "reactance_pu": "X",
    "resistance_pu": "R",
    "limit_mw": "Cont Rating",
    "emergency_limit_mw": "LTE Rating",
}
_UNIT = {
    "generator": "GEN UID",
    "bus": "Bus ID",
    "max_mw": "PMax MW",
    "min_mw": "PMin MW",
    "fuel": "Fuel",
    "shutdown_cost": "Non Fuel Shutdown Cost $",
    "min_up_h": "Min Up Time Hr",
    "min_down_h": "Min Down Time Hr",
    "initial_status_h": f"the status in {INITIAL_STATUS}",
    "initial_mw": f"the output in {INITIAL_STATUS}",
}
_STORE = {"storage": "GEN UID", "bus": "Bus ID", "discharge_mw": "PMax MW", "charge_mw": "Pump Load MW"}
ORIGINS = {
    "buses": Origin("bus.csv", {"bus": "Bus ID", "zone": "Area"}),
    "loads": Origin("bus.csv", {"bus": "Bus ID"}),
    "branches": Origin("branch.csv", {"branch": "UID"} | _ENDS | _BRANCH),
    "dc_links": Origin("dc_branch.csv", {"link": "UID", "limit_mw": "MW Load"} | _ENDS),
    "generators": Origin("gen.csv", _UNIT),
    "storage": Origin("gen.csv", _STORE),
    "offers": Origin("gen.csv", {"price": "HR_incr", "mw": "Output_pct"}),
    "startup_costs": Origin("gen.csv", {"cost": "Start Heat"}),
    "reserve_products": Origin("reserves.csv", {"product": "Reserve Product", "direction": "Direction"}),
    "reserve_offers": Origin("reserves.csv"),
}
RENEWABLE_TYPES = ("HYDRO", "ROR", "RTPV", "PV", "WIND")


def _table(name: str, rows: pd.DataFrame, **more: Any) -> pd.DataFrame:
    copied = {ours: rows[theirs] for ours, theirs in ORIGINS[name].columns.items() if theirs in rows}
    return input_schemas()[name].frame(pd.DataFrame(copied | more, index=rows.index)).set_axis(rows.index)


def _records(name: str, columns: list[str], rows: list[tuple[Any, ...]]) -> pd.DataFrame:
    """Rows that begin with their line."""
    table = pd.DataFrame(rows, columns=["line", *columns]).set_index("line")
    return input_schemas()[name].frame(table).set_axis(table.index)


def _members(cell: str) -> list[str]:
    return [member.strip() for member in cell.strip("()").split(",")]


def convert(
    source: Mapping[str, pd.DataFrame], reading: Reading, findings: Findings
) -> dict[str, pd.DataFrame]:
    bus, branch, gen = source["bus"], source["branch"], source["gen"]
    if unknown := sorted(set(reading.fixed_types) - {*RENEWABLE_TYPES, *gen["Unit Type"]}):
        raise UsageError(f"--set: rts_gmlc.fixed_output names no unit type in {listing(unknown)}")
    heads = source["storage"][source["storage"]["position"].str.lower() == "head"]
    heads = heads.drop_duplicates("GEN UID").set_index("GEN UID")
    area = gen["Bus ID"].map(bus.set_index("Bus ID")["Area"]).astype("str")
    gen = gen.assign(
        area=area,
        participant="area_" + area + "_generation",
        fixed=gen["Unit Type"].isin(reading.fixed_types),
        size_mwh=1000 * gen["GEN UID"].map(heads["Max Volume GWh"]).astype(float),
        initial_mwh=1000 * gen["GEN UID"].map(heads["Initial Volume GWh"]).astype(float),
    )
    sizeless = gen[gen["Unit Type"].isin(["STORAGE", "CSP"]) & gen["size_mwh"].isna()]
    findings.rows("gen.csv", sizeless, "GEN UID", "{GEN UID!r} has no head storage in storage.csv")
    demand, is_store = bus[bus["MW Load"] != 0], gen["Unit Type"] == "STORAGE"
    taps = branch["Tr Ratio"].where((branch["Tr Ratio"] != 0) & reading.taps, 1)
    return {
        "buses": _table("buses", bus),
        "loads": _table(
            "loads", demand, load=load_name(demand), participant="area_" + demand["Area"] + "_load"
        ),
        "branches": _table("branches", branch, tap_ratio=taps),
        "dc_links": _table("dc_links", source["dc_branch"]),
        "storage": _storage(gen[is_store], reading, findings),
        **_generators(gen[~is_store], reading),
        **_reserves(source["reserves"], gen, set(bus["Area"]), reading, findings),
    }


def load_name(buses: pd.DataFrame) -> pd.Series:
    return "load_" + buses["Bus ID"]


def _storage(stores: pd.DataFrame, reading: Reading, findings: Findings) -> pd.DataFrame:
    round_trip = "Storage Roundtrip Efficiency"
    findings.rows("gen.csv", stores[stores[round_trip] <= 1], round_trip, "should be a percentage above 1")
    each_way = np.sqrt(stores[round_trip] / 100)
    return _table(
        "storage",
        stores,
        participant=stores["participant"],
        max_mwh=stores["size_mwh"],
        charge_efficiency=each_way,
        discharge_efficiency=each_way,
        discharge_cost=stores["VOM"],
        initial_mwh=stores["initial_mwh"],
        final_mwh=reading.battery_final_share * stores["size_mwh"],
    )


def _generators(units: pd.DataFrame, reading: Reading) -> dict[str, pd.DataFrame]:
    no_load_costs, hot_costs, blocks, steps = [], [], [], []
    for line, unit in zip(units.index, units.to_dict("records"), strict=True):
        no_load_cost, offer = energy_offer(unit)
        hot_cost, dearer = start_costs(unit, reading.start_costs)
        no_load_costs.append(no_load_cost)
        hot_costs.append(hot_cost)
        steps += [(line, unit["GEN UID"], *step) for step in dearer.items()]
        if unit["PMax MW"] > 0 and not unit["fixed"]:
            blocks += [(line, unit["GEN UID"], *block) for block in offer]
    kind, ramp = units["Unit Type"], units["Ramp Rate MW/Min"]
    start_time_h = np.where(kind == "CT", reading.turbine_start_time_h, reading.other_start_time_h)
    reservoir = (kind == "CSP") & reading.csp_reservoir
    generators = _table(
        "generators",
        units,
        participant=units["participant"],
        no_load_cost=no_load_costs,
        startup_cost=hot_costs,
        ramp_mw_per_min=ramp.where(ramp > 0),
        start_time_h=np.where(kind.isin([*RENEWABLE_TYPES, "SYNC_COND"]), 0, start_time_h),
        fixed_output=units["fixed"],
        initial_status_h=units["status_h"],
        initial_mw=units["initial_mw"],
        reservoir_mwh=units["size_mwh"].where(reservoir),
        initial_mwh=units["initial_mwh"].where(reservoir),
    )
    return {
        "generators": generators,
        "offers": _records("offers", ["resource", "mw", "price"], blocks),
        "startup_costs": _records("startup_costs", ["generator", "offline_h", "cost"], steps),
    }


def reference_levels(tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """The published costs, which are also the offers."""
    offers = tables["offers"][tables["offers"]["mw"] > 0].reset_index(drop=True)
    from_mw = (offers.groupby("resource")["mw"].cumsum() - offers["mw"]).round(6)
    costs = tables["generators"].drop_duplicates("generator").set_index("generator")
    levels = {"generator": offers["resource"], "from_mw": from_mw, "price": offers["price"]} | {
        column: offers["resource"].map(costs[column]).where(from_mw == 0)
        for column in ("no_load_cost", "startup_cost")
    }
    return {
        "reference_levels": input_schemas()["reference_levels"].frame(levels),
        "reference_startup_costs": tables["startup_costs"],
    }


def _reserves(
    reserves: pd.DataFrame, gen: pd.DataFrame, areas: set[str], reading: Reading, findings: Findings
) -> dict[str, pd.DataFrame]:
    zones, eligible = [], []
    for line, product in zip(reserves.index, reserves.to_dict("records"), strict=True):
        regions = _members(product["Eligible Regions"])
        if unknown := sorted(set(regions) - areas):
            findings.fault("reserves.csv", f"no area is named {listing(unknown)}", line, "Eligible Regions")
        elif 1 < len(regions) < len(areas):
            findings.fault("reserves.csv", "must be one area or all of them", line, "Eligible Regions")
        zones.append(regions[0] if len(regions) == 1 and regions[0] in areas else None)
        able = ~gen["Unit Type"].isin(RENEWABLE_TYPES)
        if pd.notna(kinds := product["Eligible Device SubCategories"]):
            able = gen["Category"].fillna(gen["Unit Type"]).isin(_members(kinds))
        names = gen.loc[able & ~gen["fixed"] & gen["area"].isin(regions), "GEN UID"]
        if names.empty:
            findings.notes.append(
                f"No unit is eligible for {product['Reserve Product']!r}, so it is always short."
            )
        eligible += [(line, product["Reserve Product"], name) for name in names]
    products = _table(
        "reserve_products",
        reserves,
        response_min=reserves["Timeframe (sec)"] / 60,
        requirement_mw=reserves["Requirement (MW)"],
        shortage_price=reading.reserve_shortage_price,
        zone=zones,
    )
    return {
        "reserve_products": products,
        "reserve_offers": _records("reserve_offers", ["product", "resource"], eligible),
    }
