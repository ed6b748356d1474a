"""A MATPOWER case, with a shape that spreads its one hour of load over days."""

from pathlib import Path

import numpy as np

from marketcore.domain.matpower import ISOLATED, SHORT_PU, Matpower
from marketcore.readers.importers.draft import Draft
from marketcore.readers.importers.load_shape import load_shares
from marketcore.readers.importers.request import Imported, Report, Request
from marketcore.readers.matpower import read_matpower
from marketcore.readers.matpower_market import MatpowerMarket, matpower_market, numbered


def recognises(source: Path) -> bool:
    return source.is_file() and source.suffix.lower() == ".m"


def read(request: Request, report: Report) -> Imported:
    case, settings = read_matpower(request.source), request.settings()
    market = matpower_market(case, [f"network.susceptance={settings.network.susceptance}"])
    report.notes += market.notes
    live = case.bus["type"] != ISOLATED
    bus = case.bus[live]
    steps, share = load_shares(request, settings, float(bus["Pd"].sum()), report)
    draft, zoned = Draft(steps, report), bus["area"].nunique() > 1
    for row in bus.itertuples():
        draft.add("buses", bus=str(row.bus_i), zone=f"area{row.area:g}" if zoned else None)
        if row.Pd or row.Gs:
            draft.load(f"load{row.bus_i}", str(row.bus_i), row.Pd * share + row.Gs)
    if bus["Gs"].any():
        report.assume("Shunt conductance (Gs) is load that does not follow the shape.")
    _units(case, market, draft)
    _branches(case, market, draft)
    _dc_lines(case, market, draft)
    minimum_mw = case.gen["Pmin"][market.units].sum()
    if minimum_mw > (least_mw := (bus["Pd"].sum() * share).min() + bus["Gs"].sum()):
        report.assume(
            f"The units' minimum output, {minimum_mw:,.0f} MW, is above the least load, {least_mw:,.0f} MW. "
            "The surplus will set prices at its penalty, unless must_run is cleared or the shape is raised."
        )
    report.lose("Isolated buses, with all that is attached", case.bus["bus_i"][~live].astype(str))
    for kind, used in (("gen", market.units), ("branch", market.branches), ("dcline", market.dc_lines)):
        report.lose(f"Rows of mpc.{kind} that are out of service", numbered(kind, ~used))
    report.lose(
        "Reactive power, voltages, line charging, the units' present output, ramp rates, names and fuels, "
        "loss zones, and rateB."
    )
    return draft.finish(request)


def _units(case: Matpower, market: MatpowerMarket, draft: Draft) -> None:
    own, costs, count = market.injections, case.gencost[market.units], int(market.units.sum())
    for n, (bus, cost) in enumerate(zip(case.gen["bus"][market.units], costs.itertuples(), strict=True)):
        starts = {"startup_cost": cost.startup, "shutdown_cost": cost.shutdown}
        draft.injection(own.names[n], str(bus), own.curves[n], own.min_mw[n], own.max_mw[n], **starts)
    draft.report.assume(
        "Every unit in service stays on, as in an optimal power flow, and has no ramp limit or minimum "
        "times. Clear must_run in generators.csv to let the market commit it."
    )
    unlimited = own.unlimited[:, :count].any(axis=0)
    draft.report.assume("An infinite limit becomes one far beyond all load", own.names[:count][unlimited])


def _branches(case: Matpower, market: MatpowerMarket, draft: Draft) -> None:
    """The market of one hour has worked out each branch's range of flow, with its angle limits."""
    ranges, per_unit = market.inputs["branches"], 100 / case.base_mva
    half_mw, narrowed = ranges["limit_mw"].fillna(np.inf), []
    rows = zip(ranges["branch"], case.branch[market.branches].itertuples(), strict=True)
    for (name, row), middle, half in zip(rows, market.middle_mw, half_mw, strict=True):
        if row.fbus == row.tbus:
            draft.report.lose(f"{name} joins a bus to itself.")
            continue
        limit_mw = round(abs(middle) + half, 6)
        if half < (row.rateA or np.inf) - 1e-6:
            narrowed.append(name)
        emergency_mw = max(row.rateC, limit_mw if np.isfinite(limit_mw) else 0)
        draft.branch(
            name,
            "branch",
            middle - half,
            middle + half,
            from_bus=str(row.fbus),
            to_bus=str(row.tbus),
            reactance_pu=(row.x or SHORT_PU) * per_unit,
            resistance_pu=row.r * per_unit,
            emergency_limit_mw=emergency_mw if 0 < row.rateC < np.inf else None,
            tap_ratio=(row.x and row.ratio) or 1,
            phase_shift_deg=row.angle,
        )
    draft.report.assume("rateA is a branch's limit, and rateC its emergency limit if that is no lower.")
    draft.report.assume("Angle limits become limits on flow", narrowed)


def _dc_lines(case: Matpower, market: MatpowerMarket, draft: Draft) -> None:
    own, names, first = market.injections, numbered("dcline", market.dc_lines), int(market.units.sum())
    for n, (name, row) in enumerate(
        zip(names, case.dcline[market.dc_lines].itertuples(), strict=True), first
    ):
        ends = str(row.fbus), str(row.tbus)
        draft.link(name, *ends, -own.max_mw[n], -own.min_mw[n], row.loss1, row.loss0)
    if len(case.dclinecost):
        draft.report.lose("The costs of DC lines (mpc.dclinecost)", names)
