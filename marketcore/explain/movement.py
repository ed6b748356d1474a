"""What moves for one more MW of load, found from the stored schedule and prices by linear algebra alone.

The marginal choices must together serve the MW and leave every other balance as it is. Any such movement
costs exactly the LMP. Among several, it is the one that the curvature of losses and of the ORDC favours, and
then the smallest.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import nnls

from marketcore.checks.evidence import Array
from marketcore.explain.balances import Balances
from marketcore.explain.choices import Balance, Choice, Freedom, Room
from marketcore.explain.holdings import Holdings, store_room
from marketcore.explain.system import System
from marketcore.explain.units import Units

_CURVED, _SMALL = 1e-3, 1e-7  # the weights of those two wishes, against 1 for a balance
_MET_MW = 1e-4


@dataclass(frozen=True)
class Movement:
    """`load_mw` is 1, or -1 where only one MW less has this price. At a `corner` neither has."""

    load_mw: int
    mw: dict[Choice, float]
    corner: bool
    freedoms: list[Freedom]  # all that could move, whether or not it does

    @property
    def doubtful(self) -> list[str]:
        """Those that move though the stored prices do not account for all that they do."""
        doubted = (choice for freedom in self.freedoms if freedom.doubtful for choice in freedom.choices)
        return sorted({choice.name for choice in doubted if choice in self.mw})


class Margin:
    """The marginal choices of one solve."""

    def __init__(self, balances: Balances) -> None:
        self.balances, holdings = balances, Holdings(balances)
        self.units, system = Units(holdings), System(balances)
        stores = range(len(self.units.fleet.names), len(holdings.names))
        self._stores = [store_room(holdings, n) for n in stores]
        self._unit_room, self._system_rooms = cache(self.units.room), cache(lambda t: list(system.rooms(t)))
        self._freedoms = cache(lambda room, trusting: list(room.freedoms(trusting)))

    def movement(self, t: int, bus: int) -> Movement | None:
        attempts = (1, False, False), (-1, False, False), (1, True, False), (-1, True, False), (1, True, True)
        for load_mw, trusting, corner in attempts:
            freedoms = self._reached_from(t, trusting)
            choices = [choice for freedom in freedoms for choice in freedom.choices]
            if (
                choices
                and (x := self._meet(freedoms, choices, {Balance("bus", t, bus): load_mw}, corner))
                is not None
            ):
                moved = {choice: float(mw) for choice, mw in zip(choices, x, strict=True) if abs(mw) > 1e-6}
                return Movement(load_mw, moved, corner, freedoms)
        return None

    def _rooms(self, t: int) -> Iterator[Room]:
        yield from (self._unit_room(*span) for span in self.units.spans(t))
        yield from self._stores
        yield from self._system_rooms(t)

    def _reached_from(self, t: int, trusting: bool) -> list[Freedom]:
        """Those of this interval, and of each other that a marginal resource ties to it."""
        found: dict[Freedom, None] = {}
        intervals = [t]
        for now in intervals:
            for freedom in (each for room in self._rooms(now) for each in self._freedoms(room, trusting)):
                if now in (own := {choice.t for choice in freedom.choices if choice.supplies}):
                    found[freedom] = None
                    intervals += sorted(own - set(intervals))
        return list(found)

    def _meet(
        self, freedoms: list[Freedom], choices: list[Choice], load: dict[Balance, int], corner: bool
    ) -> Array | None:
        """Non-negative least squares over each choice's rise and fall, and each limit's slack."""
        supplied = self._supplied([*(dict(choice.supplies) for choice in choices), dict(load)])
        held = np.vstack([supplied[:, :-1], block_diag(*(freedom.held for freedom in freedoms))])
        capped = block_diag(*(freedom.capped for freedom in freedoms))[: 0 if corner else None]
        exact = np.vstack([held, capped])
        exact = np.hstack([exact, -exact, np.eye(len(exact))[:, len(held) :]])
        wanted = np.pad(supplied[:, -1], (0, len(exact) - len(supplied)))
        curved = self._curvature(choices, load)
        curved *= _CURVED / np.abs(curved).max(initial=1e-9)
        wishes = np.hstack([curved[:, :-1], -curved[:, :-1], np.zeros((len(curved), len(capped)))])
        matrix = np.vstack([exact, wishes, np.full(exact.shape[1], _SMALL)])
        x = nnls(matrix, np.concatenate([wanted, curved[:, -1], [0]]), maxiter=30 * matrix.shape[1])[0]
        if np.abs(exact @ x - wanted).max() > _MET_MW:
            return None
        x[x > 0] += np.linalg.lstsq(exact[:, x > 0], wanted - exact @ x, rcond=1e-6)[0]
        return np.asarray(x[: len(choices)] - x[len(choices) : 2 * len(choices)])

    def _supplied(self, columns: list[dict[Balance, float]]) -> Array:
        """Balances by columns. Power at a bus counts towards its island and the limits."""
        rows: dict[Balance, Array] = {}
        for n, supplies in enumerate(columns):
            for balance, mw in supplies.items():
                parts = {balance: mw} if balance in self.balances.prices else {}
                if balance.kind == "bus":
                    responses = self.balances.wires(balance.t).responses[:, balance.n] * mw
                    parts = {Balance("limit", balance.t, k): part for k, part in enumerate(responses) if part}
                for key, part in parts.items():
                    if key not in rows:
                        rows[key] = np.zeros(len(columns))
                    rows[key][n] += part
        return np.array(list(rows.values()))

    def _curvature(self, choices: list[Choice], load: dict[Balance, int]) -> Array:
        """Rows whose squares sum to twice the second-order cost. The last column is the load's."""
        rows = [np.diag(np.sqrt([*(choice.curvature for choice in choices), 0]))]
        columns = [*(choice.supplies for choice in choices), load]
        for t in sorted({choice.t for choice in choices}):
            wires = self.balances.wires(t)
            power = [
                (n, b.n, mw)
                for n, each in enumerate(columns)
                for b, mw in each.items()
                if b[:2] == ("bus", t)
            ]
            if not power or not wires.network.loss_per_mw2.any():
                continue
            column, bus, mw = map(np.array, zip(*power, strict=True))
            own, place = np.unique(column, return_inverse=True)
            injection_mw = np.zeros((len(own), len(wires.island)))
            injection_mw[place, bus] = mw
            # A branch's loss costs the mean price of its ends * r * flow^2.
            weight = np.abs(
                abs(wires.network.branch_ends) @ self.balances.lmp[t] * wires.network.loss_per_mw2
            )
            triangle = np.linalg.qr((wires.flows_from(injection_mw) * np.sqrt(weight)).T, "r")
            rows.append(np.zeros((len(triangle), len(columns))))
            rows[-1][:, own] = triangle
        stacked = np.vstack(rows)
        return stacked[stacked.any(axis=1)]
