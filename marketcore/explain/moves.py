"""A movement as a table and in words."""

import numpy as np
import pandas as pd

from marketcore.domain.ordc import SPIN, SYSTEM
from marketcore.explain.clock import label, start_of
from marketcore.explain.explanation import Draft
from marketcore.explain.movement import Movement
from marketcore.explain.solve import Solve
from marketcore.explain.words import CENT, count, dollars, figure, listed, mw, quantity, signed

UNATTRIBUTED = "not_attributed"
# The kinds of choice that are shown, and what each is called
_WHAT = {
    "output": "{}",
    "discharge": "{} (discharging)",
    "charge": "{} (charging)",
    "bid": "{} (a bid)",
    "virtual_offer": "{} (a virtual offer)",
    "stand_in": "supply in place of {}",
    "shed": "load shed at bus {}",
    "surplus": "surplus dumped at bus {}",
    "link": "flow on DC link {}",
    "reserve": "{}'s {} award",
    "ordc": "{} {} reserves given up",
    "shortage": "shortage of {}",
    "overload": "overload of {}",
    "no_load": "{}'s capacity online",
    "startup": "{}'s capacity started",
    "shutdown": "{}'s capacity stopped",
    "short_of_target": "{}'s energy short of its target",
    "over_target": "{}'s energy beyond its target",
    "short_of_need": "{}'s energy short of the plan's need",
    "climb": "{}'s reach towards a later need",
}
_TAKES_POWER = ("charge", "bid")  # shown as MW into the grid, as in `dispatch`
POWER = ("output", "discharge", "charge", "bid", "virtual_offer", "stand_in", "shed", "surplus")
_LEAST_MW, _MOST_ROWS = 0.0005, 8


def what(kind: str, name: str, product: str = "") -> str:
    if kind == "ordc":
        name = "the system's" if name == SYSTEM else f"zone {name}'s"
    return _WHAT[kind].format(name, product)


def move_table(solve: Solve, movement: Movement | None, lmp: float, t: int) -> pd.DataFrame:
    """Its `cost` adds up to the price times the change in load."""
    totals: dict[tuple[int, str, str, str, float], float] = {}
    for choice, change_mw in (movement.mw if movement else {}).items():
        if choice.kind in _WHAT and choice.product != SPIN:  # the ORDC's rows have the change in spin
            sign = -1 if choice.kind in _TAKES_POWER else 1
            key = choice.t, choice.kind, choice.name, choice.product, sign * choice.cost + 0.0
            totals[key] = totals.get(key, 0.0) + sign * change_mw
    order = sorted(totals, key=lambda key: (key[0] != t, key[0], key[1] not in POWER, -totals[key]))
    rows = [
        (
            start_of(solve.grid, key[0]),
            *key[1:4],
            round(totals[key], 6),
            key[4],
            round(totals[key] * key[4], 4),
        )
        for key in order
        if abs(totals[key]) > 1e-6
    ]
    rest = lmp * (movement.load_mw if movement else 1) - sum(row[-1] for row in rows)
    rows.append((start_of(solve.grid, t), UNATTRIBUTED, "", "", np.nan, np.nan, round(rest, 4) + 0.0))
    return pd.DataFrame(rows, columns=["interval_start", "kind", "name", "product", "mw", "price", "cost"])


def describe_moves(draft: Draft, solve: Solve, movement: Movement, t: int, bus: str) -> None:
    table, now, day = draft.tables["moves"], start_of(solve.grid, t), solve.day.grid
    rest, total = table["cost"].iloc[-1], table["cost"].sum()
    moves = table[:-1].assign(
        what=[what(*row) for row in table[["kind", "name", "product"]].to_numpy()[:-1]],
        at=[label(day, place) for place in day.position(table["interval_start"])[:-1]],
    )
    moves = moves[(moves["mw"].abs() >= _LEAST_MW) | (moves["cost"].abs() >= CENT)]
    change = f"One {'more MW' if movement.load_mw > 0 else 'MW less'} of load at {bus}"
    effect = f"costs {dollars(total)}" if total > -CENT else f"saves {dollars(-total)}"
    if len(moves) <= 4 and moves["kind"].eq("output").all() and abs(rest) < CENT:
        steps = [
            f"{move.name} {'rises' if move.mw > 0 else 'falls'} by {mw(abs(move.mw))}"
            + f" at {move.at}" * (moves["at"].nunique() > 1)
            for move in moves.itertuples()
        ]
        terms = [
            f"{'+' if move.mw > 0 else '-'} {quantity(abs(move.mw))} x {dollars(move.price)}"
            for move in moves.itertuples()
        ]
        sum_ = " ".join(terms).removeprefix("+ ")
        draft.say(f"{change} {effect}: {listed(steps)}. At the offers, that is {sum_} = {dollars(total)}.")
        return
    here, elsewhere = moves[moves["interval_start"] == now], moves[moves["interval_start"] != now]
    rows = _largest(here, "here")
    if len(elsewhere) > _MOST_ROWS:
        grouped = elsewhere.groupby("what", sort=False, as_index=False).agg(
            mw=("mw", "sum"),
            cost=("cost", "sum"),
            price=("price", lambda prices: prices.iloc[0] if prices.nunique() == 1 else np.nan),
            at=(
                "at",
                lambda times: (
                    times.iloc[0] if times.nunique() == 1 else count(times.nunique(), "other interval")
                ),
            ),
        )
        elsewhere = grouped[(grouped["mw"].abs() >= _LEAST_MW) | (grouped["cost"].abs() >= CENT)]
    rows += _largest(elsewhere, "other intervals")
    if abs(rest) >= CENT:
        rows.append(("not attributed", "", "", "", figure(rest)))
    draft.say(f"{change} {effect}. This is what moves:")
    draft.show(["what", "when", ">MW", ">$/MWh", ">cost"], [*rows, ("in all", "", "", "", figure(total))])


def _largest(moves: pd.DataFrame, when: str) -> list[tuple[str, ...]]:
    size = moves["cost"].abs() + 10 * moves["mw"].abs()
    kept = (size.rank(ascending=False, method="first") <= _MOST_ROWS) | (len(moves) <= _MOST_ROWS + 1)
    rows: list[tuple[str, ...]] = [
        (
            move.what,
            move.at,
            signed(move.mw),
            "" if np.isnan(move.price) else figure(move.price),
            figure(move.cost),
        )
        for move in moves[kept].itertuples()
    ]
    if small := int((~kept).sum()):
        when = moves["at"].iloc[0] if when == "here" else when
        rows.append((f"{small} smaller moves", when, "", "", figure(moves["cost"][~kept].sum())))
    return rows
