"""A MATPOWER file: read, cleared, put back in the file's own terms, and checked."""

from pathlib import Path

import numpy as np
import pandas as pd

from marketcore.api.files.found import Found, file_tables
from marketcore.checks.matpower import PowerFlow, check_matpower
from marketcore.domain.arrays import Flags, Floats, total_by
from marketcore.domain.matpower import Matpower
from marketcore.domain.schema import Tables
from marketcore.errors import SolveError
from marketcore.model.schedule import published_mw
from marketcore.pricing.prices import load_weights, published_price
from marketcore.readers.findings import listing
from marketcore.readers.matpower import read_matpower
from marketcore.readers.matpower_market import MatpowerMarket, matpower_market, numbered
from marketcore.stages.alone import Solved, clear_alone


def clear_matpower(path: Path, overrides: list[str]) -> Found:
    case = read_matpower(path)
    market = matpower_market(case, overrides)
    solved = clear_alone(market.inputs, market.quadratic)
    if solved.refusal:
        raise SolveError(solved.refusal)
    flow, notes = _power_flow(market, solved), market.notes
    if (unpriced := np.isnan(flow.lmp)).any():
        buses = listing(case.bus["bus_i"][unpriced].astype(str))
        notes += (f"No unit that can change its output reaches these buses, so they have no price: {buses}.",)
    return Found(
        tables=_tables(case, market, solved, flow),
        verdict=check_matpower(case, flow, market.susceptance),
        bound=solved.outcome.bound + market.fixed_cost,
        gap_asked=market.inputs.settings.solver.gap,
        timed_out=False,
        notes=notes,
    )


def _by_row(used: Flags, values: Floats) -> Floats:
    spread = np.zeros(len(used))
    spread[used] = values
    return spread


def _power_flow(market: MatpowerMarket, solved: Solved) -> PowerFlow:
    own, schedule, island = market.injections, solved.schedule, solved.clearing.topology.island[:, 0]
    mw = published_mw(schedule.mw[: len(own.names), 0] + own.min_mw)
    if (endless := (own.unlimited & (abs(mw - [own.min_mw, own.max_mw]) < 1)).any(axis=0)).any():
        raise SolveError(f"The cost falls without end, for want of limits on {listing(own.names[endless])}.")
    made_mw, taken_mw, _ = np.split(mw, np.cumsum([market.units.sum(), market.dc_lines.sum()]))
    branch = pd.Index(market.inputs["branches"]["branch"]).get_indexer(schedule.limits.name)
    shadow_price = np.bincount(branch[branch >= 0], solved.prices.limit[branch >= 0], len(market.middle_mw))
    served = np.isin(island, island[own.bus[own.max_mw > own.min_mw]])
    return PowerFlow(
        gen_mw=_by_row(market.units, made_mw),
        branch_mw=_by_row(market.branches, published_mw(schedule.branch_mw[:, 0] + market.middle_mw)),
        dcline_mw=_by_row(market.dc_lines, 0 - taken_mw),
        lmp=np.where(served, solved.prices.lmp[:, 0], np.nan),
        shadow_price=_by_row(market.branches, shadow_price.astype(float)),
    )


def _tables(case: Matpower, market: MatpowerMarket, solved: Solved, flow: PowerFlow) -> Tables:
    buses, island = case.bus["bus_i"].to_numpy().astype(str), solved.clearing.topology.island[:, 0]
    share = load_weights(island, np.maximum(market.load_mw, 0), len(buses))
    energy = published_price(total_by(island, flow.lmp * share, len(buses))[island])
    units, branches, dc_lines = (
        numbered(kind, np.ones(len(table), dtype=bool))
        for kind, table in (("gen", case.gen), ("branch", case.branch), ("dcline", case.dcline))
    )
    loaded, dc = market.load_mw != 0, case.dcline
    loss_mw = published_mw((dc["loss0"] + dc["loss1"] * flow.dcline_mw).to_numpy() * market.dc_lines)
    return file_tables(
        market.inputs.hourly_grid,
        prices=(buses, flow.lmp, energy, published_price(flow.lmp - energy), 0.0),
        dispatch=(
            np.append(units, "load" + buses[loaded].astype(object)),
            np.repeat(["generator", "load"], [len(units), loaded.sum()]),
            np.append(case.gen["bus"].to_numpy().astype(str), buses[loaded]),
            np.append(flow.gen_mw, published_mw(-market.load_mw[loaded])),
        ),
        commitment=(units, market.units.astype(int)),
        flows=(
            np.append(branches, dc_lines),
            *(np.append(case.branch[end], dc[end]).astype(str) for end in ("fbus", "tbus")),
            np.append(flow.branch_mw, flow.dcline_mw),
            np.append(np.zeros(len(branches)), loss_mw),
            np.append(flow.shadow_price, np.full(len(dc), np.nan)),
        ),
    )
