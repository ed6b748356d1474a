"""Each table has the rows that it should, and no others. The other checks rely on this."""

import numpy as np
import pandas as pd

from marketcore.checks.evidence import Evidence
from marketcore.checks.faults import Cells, Faults
from marketcore.domain.arrays import Flags, Indices
from marketcore.domain.columns import among, places
from marketcore.domain.ordc import NON_SPIN, SPIN, SYSTEM
from marketcore.domain.schema import result_schemas


def _intervals(evidence: Evidence, table: str) -> Indices:
    return evidence.grid.starting(evidence[table]["interval_start"])


def _times(evidence: Evidence, table: str) -> Faults:
    rows, grid = evidence[table], evidence.grid
    if rows.empty:
        return
    t = evidence.view(_intervals, table)
    yield from evidence.rows(table, "interval_start", t < 0, "is no interval of this stage")
    if "advisory" in rows:
        bad = (t >= 0) & (rows["advisory"].to_numpy() != grid.advisory[t])
        yield from evidence.rows(table, "advisory", bad, "is {}, not {}", rows["advisory"], grid.advisory[t])


def _known(
    evidence: Evidence, table: str, column: str, names: pd.Index, chosen: Flags | bool = True
) -> Faults:
    found = evidence[table][column]
    if len(found):
        bad = np.asarray(chosen) & ~among(found, names)
        yield from evidence.rows(table, column, bad, "{} does not belong here", found)


def _complete(
    evidence: Evidence, table: str, column: str, names: pd.Index, chosen: Flags | bool = True
) -> Faults:
    """The rows that are `chosen` hold each of `names`, in each interval if the table has intervals."""
    yield from _known(evidence, table, column, names, chosen)
    rows, grid = evidence[table], evidence.grid
    n = places(rows[column], names)
    counts = np.asarray(chosen) & (n >= 0)
    if "interval_start" in rows:
        t = evidence.view(_intervals, table)
        counts &= t >= 0
        missing = np.ones((grid.count, len(names)), dtype=bool)
        missing[t[counts], n[counts]] = False
        yield from evidence.cells(table, None, names).where(missing, "is missing")
    else:
        absent = ~np.isin(np.arange(len(names)), n[counts])
        yield from Cells(table, None, names, None).where(absent, "is missing")


def _lacks_interval(evidence: Evidence, table: str, chosen: Flags | bool = True) -> Flags:
    """Intervals by 1: none of the rows that are `chosen` starts then."""
    t = np.where(chosen, evidence.view(_intervals, table), -1)
    return ~np.isin(np.arange(evidence.grid.count), t)[:, None]


def _each_interval(evidence: Evidence, table: str) -> Faults:
    return evidence.cells(table, None).where(_lacks_interval(evidence, table), "is missing")


def _schedule(evidence: Evidence, table: str, flows: str, violations: str) -> Faults:
    inputs, kinds = evidence.inputs, evidence.resources["kind"]
    if table == "plan" or evidence.stage == "real-time":
        kinds = kinds[~among(kinds, ["virtual"])]
    yield from _complete(evidence, table, "resource", kinds.index)
    found, n = evidence[table]["kind"], places(evidence[table]["resource"], kinds.index)
    kind = kinds.array.take(n, allow_fill=True)
    yield from evidence.rows(table, "kind", (n >= 0) & (found.array != kind), "is {}, not {}", found, kind)
    branches = pd.Index(inputs["branches"]["branch"])
    yield from _complete(evidence, flows, "branch", branches.append(pd.Index(inputs["dc_links"]["link"])))
    known = {
        "shed": evidence.buses,
        "surplus": evidence.buses,
        "line": branches,
        "reserve": pd.Index(inputs["reserve_products"]["product"]),
        "energy": evidence.names("generator"),
    }
    for name, names in known.items():
        yield from _known(evidence, violations, "name", names, among(evidence[violations]["kind"], [name]))


def _state(evidence: Evidence, table: str) -> Faults:
    generators, rows = evidence.inputs["generators"], evidence[table]
    stores, units = evidence.names("storage"), evidence.names("generator")
    yield from _complete(evidence, table, "resource", units.append(stores))
    unknown = among(rows["resource"], units) & (np.nan_to_num(rows["status_h"].to_numpy()) == 0)
    yield from evidence.rows(table, "status_h", unknown, "does not say whether the unit is on or off")
    holds_energy = among(rows["resource"], stores.append(units[generators["reservoir_mwh"].notna()]))
    yield from evidence.rows(
        table, "energy_mwh", holds_energy & np.isnan(rows["energy_mwh"].to_numpy()), "is empty"
    )


def _prices(evidence: Evidence) -> Faults:
    inputs = evidence.inputs
    yield from _complete(evidence, "prices", "bus", evidence.buses)
    for kind, names in (("hub", inputs["hubs"]["hub"]), ("zone", inputs["buses"]["zone"].dropna())):
        chosen = among(evidence["hub_prices"]["kind"], [kind])
        yield from _complete(evidence, "hub_prices", "location", pd.Index(names.unique()), chosen)
    for kind, names in (("branch", inputs["branches"]["branch"]), ("dc_link", inputs["dc_links"]["link"])):
        chosen = among(evidence["constraints"]["kind"], [kind])
        yield from _known(evidence, "constraints", "constraint", pd.Index(names), chosen)


def _reserves(evidence: Evidence) -> Faults:
    products = evidence.inputs["reserve_products"]
    priced = list(zip(products["zone"].fillna(SYSTEM), products["product"], strict=True))
    curves = [SYSTEM, *evidence.inputs["ordc_zones"]["zone"]]
    if evidence.inputs.settings.active_ordc:
        priced += [(zone, product) for zone in curves for product in (SPIN, NON_SPIN)]
        yield from _complete(evidence, "scarcity", "zone", pd.Index(curves))
    else:
        yield from evidence.rows(
            "scarcity", None, np.ones(len(evidence["scarcity"])), "the market has no ORDC"
        )
    names, prices = pd.Index([product for _, product in priced]), evidence["reserve_prices"]
    yield from _known(evidence, "reserves", "product", names)
    yield from _known(
        evidence, "reserves", "resource", evidence.names("generator").append(evidence.names("storage"))
    )
    yield from _known(evidence, "reserve_prices", "product", names)
    yield from _known(evidence, "reserve_prices", "zone", pd.Index([*curves, *products["zone"].dropna()]))
    for zone, product in priced:
        chosen = among(prices["zone"], [zone]) & among(prices["product"], [product])
        missing = _lacks_interval(evidence, "reserve_prices", chosen)
        yield from evidence.cells("reserve_prices", None, [f"{zone} {product}"]).where(missing, "is missing")


def rows(evidence: Evidence) -> Faults:
    for table, shape in result_schemas().items():
        if evidence.stage in shape.stages and "interval_start" in shape.columns:
            yield from _times(evidence, table)
    if evidence.stage == "settlement":
        return
    units = evidence.names("generator")
    suppliers = units.append(evidence.names("storage"))
    yield from _schedule(evidence, "dispatch", "flows", "violations")
    yield from _complete(evidence, "commitment", "resource", units)
    yield from _complete(evidence, "costs", "resource", suppliers)
    yield from _state(evidence, "initial_state")
    yield from _prices(evidence)
    yield from _reserves(evidence)
    if evidence.stage != "day-ahead":
        yield from _state(evidence, "final_state")
    if evidence.stage == "reliability":
        yield from _schedule(evidence, "plan", "plan_flows", "plan_violations")
        yield from _each_interval(evidence, "ruc")
    if evidence.stage != "real-time":
        listed, bidders = evidence["uplift"]["resource"], evidence.inputs["bids"]["resource"]
        wanted = suppliers.append(evidence.names("virtual")).union(pd.Index(bidders.unique()))
        yield from _complete(
            evidence, "uplift", "resource", wanted, ~among(listed, evidence.names("load").difference(wanted))
        )
