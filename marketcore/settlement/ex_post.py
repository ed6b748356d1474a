"""Ex post prices: of those that real time's binding constraints allow, the closest to supporting the meters.

    minimise  sum over blocks of  used MW * max(cost - price, 0) + unused MW * max(price - cost, 0)

That is the profit which the metered output forgoes. Among equals, the prices nearest real time's are taken.
"""

import numpy as np
import pandas as pd
from scipy import sparse

from marketcore.domain.arrays import Floats, Indices, total_by
from marketcore.domain.columns import places
from marketcore.domain.schema import Tables, schema
from marketcore.domain.settings import USUAL_LINE_PENALTY
from marketcore.errors import SolveError
from marketcore.settlement.day import Day, spread
from marketcore.settlement.margins import Blocks, read_blocks
from marketcore.settlement.money import inexact
from marketcore.settlement.sensitivity import Grid, Sensitivity

PRICE_TABLES = ("prices", "hub_prices", "constraints")
_PARTS = ("lmp", "energy", "loss")
_DECIMALS = 4  # as real time publishes
_AT_LIMIT_MW = 1e-2
_TIE_MW = 1e-3  # the weight of a move in the mean price, so less MW than this move none


def ex_post_prices(day: Day) -> Tables:
    """Real time's `prices`, `hub_prices` and `constraints`, as the meters would have them."""
    grid = Grid(day)
    blocks, load_mw = read_blocks(day, grid.link_margin()), _load_mw(day)
    limits = _in_input_order(day, day.rt["constraints"].query("kind != 'dc_link'"))
    period, shadow_price = (
        day.rt.grid.position(limits["interval_start"]),
        limits["shadow_price"].to_numpy(copy=True),
    )
    room = _room(day, limits, period)
    change = np.zeros((len(_PARTS), len(day.buses), day.rt.grid.count))
    forgone = np.where(blocks.margin > 0, blocks.unused_mw, -blocks.used_mw) * blocks.margin
    for t in np.flatnonzero(forgone.any(axis=0)).tolist():
        moves = grid.sensitivity(t, limits[period == t])
        x = _closest(blocks, t, moves, room[period == t])
        shadow_price[period == t] += x[moves.island.max() + 1 :]
        lmp, congestion = moves.lmp @ x, moves.congestion @ x
        energy, mean_congestion = (
            _mean(moves.island, part, load_mw[:, t])[moves.island] for part in (lmp, congestion)
        )
        loss = (lmp - energy - congestion + mean_congestion) * day.inputs.settings.network.losses
        change[:, :, t] = lmp, energy, loss
    return {
        "prices": _moved(day, day.rt["prices"], "bus", day.buses, change),
        "hub_prices": _located(day, change, load_mw),
        "constraints": limits.assign(shadow_price=shadow_price.clip(0).round(_DECIMALS) + 0.0).sort_values(
            list(schema("constraints").key), ignore_index=True
        ),
    }


def _in_input_order(day: Day, limits: pd.DataFrame) -> pd.DataFrame:
    """The inputs' order rests on content, so names cannot choose among equally close prices."""
    names = pd.Index(
        [*day.inputs["branches"]["branch"], *day.inputs["operator_constraints"]["constraint"]]
    ).unique()
    contingency, constraint = (places(limits[column], names) for column in ("contingency", "constraint"))
    return limits.iloc[np.lexsort((limits["direction"], contingency, constraint))].reset_index(drop=True)


def _room(day: Day, limits: pd.DataFrame, period: Indices) -> Floats:
    """How far each shadow price may fall and rise. One whose flow is off its limit, or beyond it, stays."""
    penalty = day.inputs["operator_constraints"].set_index("constraint")["penalty_price"]
    most = (
        penalty.reindex(limits["constraint"])
        .fillna(day.inputs.settings.penalties.line or USUAL_LINE_PENALTY)
        .to_numpy()
    )
    least = np.zeros(len(limits))
    if day.inputs.settings.active_ordc:
        # An interface is worth at least what its zone pays for unused imports.
        zones = day.inputs["ordc_zones"]
        for name, price in zip(zones["interface"], day.rt.import_price(pd.Index(zones["zone"])), strict=True):
            least += (limits["constraint"] == name).to_numpy() * inexact(price)[period]
    now = limits["shadow_price"].to_numpy()
    binds = (limits["direction"] * limits["mw"] - limits["limit_mw"]).abs().to_numpy() < _AT_LIMIT_MW
    return np.asarray(
        np.column_stack([np.minimum(least - now, 0), np.maximum(most - now, 0)]) * binds[:, None]
    )


def _closest(blocks: Blocks, t: int, moves: Sensitivity, room: Floats) -> Floats:
    """The change in each island's level and each shadow price."""
    from scipy.optimize import linprog

    own = np.flatnonzero(blocks.used_mw[:, t] + blocks.unused_mw[:, t] > 0)
    own = own[np.lexsort((blocks.unused_mw[own, t], blocks.used_mw[own, t], blocks.margin[own, t]))]
    count = moves.lmp.shape[1]
    # The distance from real time's prices has the same form as a block's forgone profit.
    tie_mw = np.append(np.full(len(moves.lmp), _TIE_MW / len(moves.lmp)), np.full(count, _TIE_MW / 1000))
    slopes = sparse.csr_array(np.vstack([moves.owner[blocks.owner[own]], moves.lmp, np.eye(count)]))
    margin = np.append(blocks.margin[own, t], np.zeros(len(tie_mw)))
    each = sparse.eye_array(len(margin))
    # margin + slopes @ x = gain - loss
    solved = linprog(
        np.concatenate([np.zeros(count), blocks.unused_mw[own, t], tie_mw, blocks.used_mw[own, t], tie_mw]),
        A_eq=sparse.hstack([-slopes, each, -each]),
        b_eq=margin,
        bounds=[(None, None)] * (count - len(room)) + room.tolist() + [(0, None)] * (2 * len(margin)),
        method="highs-ds",
    )
    if not solved.success:
        raise SolveError(f"The ex post prices of interval {t + 1} were not found: {solved.message}")
    return np.asarray(solved.x[:count])


def _load_mw(day: Day) -> Floats:
    """Each bus's weight in the energy and zone prices: fixed load, shed or not, and cleared bids.

    They are those of the solve that set real time's prices, which is the pricing run where there is one.
    """
    loads, rt = day.kind == "load", day.rt

    def priced(field: str) -> Floats:
        in_run = spread(rt["pricing_dispatch"], "resource", day.names[loads], rt.grid, field)
        dispatched = inexact(rt.matrix("dispatch", "resource", day.names[loads], field))
        return np.where(np.isnan(in_run), dispatched, in_run)

    fixed_mw = priced("shed_mw") - (bid_mw := priced("bid_mw")) - priced("mw")
    return total_by(day.bus[loads], np.maximum(fixed_mw.round(5), 0) + bid_mw, len(day.buses))


def _mean(group: Indices, values: Floats, weight: Floats) -> Floats:
    """By group. One with no weight weighs its members equally."""
    weight = np.where(np.bincount(group, weight)[group] > 0, weight, 1)
    return np.asarray(np.bincount(group, values * weight) / np.bincount(group, weight))


def _located(day: Day, change: Floats, load_mw: Floats) -> pd.DataFrame:
    rows, found = day.rt["hub_prices"], []
    for kind, members in (("hub", day.inputs["hubs"]), ("zone", day.inputs["buses"].dropna(subset="zone"))):
        group, names = pd.factorize(members[kind])
        bus = places(members["bus"], day.buses)
        weight = members[["weight"]].to_numpy() + 0 * load_mw[bus] if kind == "hub" else load_mw[bus]
        means = np.zeros((len(_PARTS), len(names), day.rt.grid.count))
        for part, t in zip(*np.nonzero(change[:, bus].any(axis=1)), strict=True):
            means[part, :, t] = _mean(group, change[part, bus, t], weight[:, t])
        found.append(_moved(day, rows[rows["kind"] == kind], "location", pd.Index(names), means))
    return pd.concat(found).sort_index()


def _moved(day: Day, rows: pd.DataFrame, key: str, names: pd.Index, change: Floats) -> pd.DataFrame:
    by_row = change[:, places(rows[key], names), day.rt.grid.position(rows["interval_start"])]
    lmp, energy, loss = (rows[list(_PARTS)].to_numpy().T + by_row).round(_DECIMALS) + 0.0
    congestion = (lmp - energy - loss).round(_DECIMALS) + 0.0
    return rows.assign(lmp=lmp, energy=energy, congestion=congestion, loss=loss)
