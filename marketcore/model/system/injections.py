"""What each bus puts into the network, and the programme's rows that weigh it.

A bus with a balance row has a column for its injection. Any other is `outside`: its fixed load and losses are
constants in the rows' bounds, and its price follows from their duals. It gets a column for shed load or for
surplus once that price calls for one.
"""

from dataclasses import dataclass

import numpy as np
import numpy.typing as npt
from scipy import sparse

from marketcore.domain.arrays import Flags, Floats, Indices
from marketcore.model.penalties import surplus_penalty
from marketcore.model.program import Program, matrix_of, padded
from marketcore.model.spec import Spec
from marketcore.model.system.balance import SHED_LAST, Balance
from marketcore.network.topology import Topology

Entries = tuple[Indices, Indices, Floats]  # rows from 0, columns or places, and values

NOISE = 1e-10  # a shift factor below this is rounding error
_PRICE_STEP = 1e-5  # $/MWh beyond a penalty
_NEAR_SHARE = 0.1  # of a penalty
_FEWEST_COLUMNS = 50  # an interval may gain this many in a round, or as many as it has


@dataclass(frozen=True)
class AtBuses:
    """A solution, by bus and interval."""

    injection_mw: Floats
    shed_mw: Floats
    surplus_mw: Floats


class Injections:
    """Rows are given as weights on places: the buses' injections, and then the flows that those cause."""

    def __init__(self, balance: Balance, topology: Topology, program: Program, spec: Spec) -> None:
        self._balance, self._topology, self._program = balance, topology, program
        self._step_h = spec.grid.step_h
        self.inside, self.column, self.buses = balance.buses, balance.injection, len(topology.island)
        self.outside: Flags = np.ones(self.buses, dtype=bool)
        self.outside[self.inside] = False
        self.any_outside = bool(self.outside.any())
        load_mw = spec.conditions.load_mw
        self._load_mw = balance.by_bus(load_mw)
        self.fixed_mw = -self._load_mw * self.outside[:, None]
        self.charge = np.zeros(self._load_mw.shape)  # $ for a MW more
        # Shed load, then surplus: how much an outside bus could have, while it has no column for it.
        self._unused_mw = np.zeros((2, *self._load_mw.shape))
        self.penalty = np.array(
            [np.full(spec.grid.count, spec.settings.voll), surplus_penalty(balance.market, spec)]
        )
        self.relief, self._kind, self._bus, self._period = np.zeros((4, 0), dtype=np.int64)
        self._rows = np.zeros(0, dtype=np.int64)
        if self.any_outside:
            for kind, sign in enumerate((1, -1)):
                self._unused_mw[kind, self.outside] = balance.by_bus(np.maximum(sign * load_mw, 0))[
                    self.outside
                ]
            self._weights = sparse.csr_array((0, (self.buses + topology.branches) * spec.grid.count))

    def mw(self, x: Floats) -> Floats:
        return self.fixed_mw + self.chosen_mw(x)

    def chosen_mw(self, x: Floats) -> Floats:
        """The part that the programme decides."""
        mw = np.zeros(self.fixed_mw.shape)
        mw[self.inside] = x[self.column]
        if len(self.relief):
            shed_mw, surplus_mw = self._relief_mw(x)
            mw += shed_mw - surplus_mw
        return mw

    def read(self, x: Floats) -> AtBuses:
        relief_mw = self._relief_mw(x)
        relief_mw[:, self.inside] = x[self._balance.shed], x[self._balance.surplus]
        return AtBuses(self.mw(x), *relief_mw)

    def shed_columns(self) -> tuple[Indices, Indices]:
        """The columns of shed load that there are so far, and the interval of each."""
        inside, sheds = self._balance.shed, self._kind == 0
        period = np.indices(inside.shape)[1]
        return np.append(inside, self.relief[sheds]), np.append(period, self._period[sheds])

    def prices(self, duals: Floats) -> Floats:
        """By bus and interval: the objective's rise for a MW more load."""
        return self.worth(duals, duals[self._balance.rows]) - self.charge * self.outside[:, None]

    def worth(self, duals: Floats, inside: Floats) -> Floats:
        """By bus and interval: what these duals pay for a MW, which for the buses inside is given."""
        by_bus = np.zeros(self.fixed_mw.shape)
        if self.any_outside:
            duals = padded(duals, len(self._program.row_lower))
            by_place = (duals[self._rows] @ self._weights).reshape(-1, self.fixed_mw.shape[1])
            by_bus = by_place[: self.buses] + self._topology.times_shift_factors(by_place[self.buses :])
        by_bus[self.inside] = inside
        return by_bus

    def add_rows(
        self,
        inside: list[Entries],
        places: Entries,
        period: Indices,
        lower: Floats,
        upper: Floats,
    ) -> Indices:
        """`inside` has their entries but for those of outside buses, and `places` their weights."""
        program, held_mw = self._program, np.zeros(len(period))
        if self.any_outside:
            shape = len(period), self._weights.shape[1]
            cell = places[1] * self.fixed_mw.shape[1] + period[places[0]]
            weights = sparse.csr_array((places[2], (places[0], cell)), shape=shape)
            held_mw = weights @ self._at_places(self.fixed_mw)
            more = self._entries(weights, np.flatnonzero(np.isin(self._period, period))).tocoo()
            inside = [*inside, (more.row, self.relief[more.col], more.data)]
            self._weights = sparse.vstack([self._weights, weights], format="csr")
            self._rows = np.append(self._rows, len(program.row_lower) + np.arange(len(period)))
        parts = zip(*(np.broadcast_arrays(*each) for each in inside), strict=True)
        row, column, value = (np.concatenate(part, axis=None) for part in parts)
        entries = matrix_of(row, column, value, (len(period), len(program.cost)))
        return program.add_rows(entries, lower - held_mw, upper - held_mw)

    def held_mw(self, rows: Indices, injection_mw: Floats | None = None) -> Floats:
        """What the outside buses add to these rows: their constants, or else these injections."""
        by_row = np.zeros(len(self._program.row_lower))
        if self.any_outside:
            outside_mw = self.fixed_mw if injection_mw is None else injection_mw * self.outside[:, None]
            by_row[self._rows] = self._weights @ self._at_places(outside_mw)
        return by_row[rows]

    def equal(self, rows: Indices, mw: Floats) -> None:
        self._program.equal(rows, mw - self.held_mw(rows))

    def add_load(self, program: Program, mw: Floats) -> None:
        """Moves the bounds of the programme, or of a copy, for this much more load at the outside buses."""
        if self.any_outside:
            moved_mw = self.held_mw(self._rows, mw)
            program.row_lower[self._rows] += moved_mw
            program.row_upper[self._rows] += moved_mw

    def withdraw(self, loss_mw: Floats) -> None:
        """Takes these losses out at each bus, in place of any before."""
        drawn_mw = self._load_mw + loss_mw
        self._program.equal(self._balance.rows, drawn_mw[self.inside])
        self.add_load(self._program, drawn_mw + self.fixed_mw)
        self.fixed_mw = -drawn_mw * self.outside[:, None]

    def set_charge(self, charge: Floats) -> None:
        self.charge = charge
        self._program.cost[self.column] = charge[self.inside]
        self._program.cost[self.relief] = self._cost(np.arange(len(self.relief)))

    def relieve(self, duals: Floats) -> bool:
        """Adds the columns of shed load and surplus that would lower the cost. Says whether it did."""
        return (
            self.any_outside
            and len(duals) > 0
            and self._allow(self.prices(duals) / self._step_h, _PRICE_STEP)
        )

    def expect(self, lmp: Floats) -> None:
        """Adds those that may well be needed at prices like these."""
        if self.any_outside:
            self._allow(lmp, -_NEAR_SHARE * self.penalty.min())

    def allow_all(self) -> None:
        while self._allow(np.zeros(self.fixed_mw.shape), -np.inf):
            pass

    def _allow(self, lmp: Floats, margin: float) -> bool:
        gain = np.array([lmp, -lmp]) - self.penalty[:, None]
        kind, bus, period = np.nonzero((gain > margin) & (self._unused_mw > 0))
        if not len(kind):
            return False
        most = np.maximum(np.bincount(self._period, minlength=lmp.shape[1]), _FEWEST_COLUMNS)
        best = best_of_each(period, gain[kind, bus, period], most[period])
        cells, new = (kind[best], bus[best], period[best]), len(self.relief) + np.arange(len(best))
        self._kind, self._bus, self._period = np.hstack([[self._kind, self._bus, self._period], cells])
        program, found = self._program, self._entries(self._weights, new).tocoo()
        at, shape = (self._rows[found.row], found.col - new[0]), (len(program.row_lower), len(new))
        columns = program.add_columns(self._cost(new), sparse.csr_array((found.data, at), shape=shape))
        program.bound(columns, 0, self._unused_mw[cells])
        program.tie_break[columns] = SHED_LAST * (cells[0] == 0)
        self.relief, self._unused_mw[cells] = np.append(self.relief, columns), 0
        return True

    def _cost(self, which: Indices) -> Floats:
        kind, period = self._kind[which], self._period[which]
        charge = self.charge[self._bus[which], period]
        return np.asarray(self.penalty[kind, period] * self._step_h + (1 - 2 * kind) * charge)

    def _relief_mw(self, x: Floats) -> Floats:
        """Shed load and surplus outside. A solution has none in the columns that came after it."""
        mw = np.zeros(self._unused_mw.shape)
        if len(self.relief):
            known = self.relief < len(x)
            mw[self._kind[known], self._bus[known], self._period[known]] = x[self.relief[known]]
        return mw

    def _at_places(self, injection_mw: Floats) -> Floats:
        return np.vstack([injection_mw, self._topology.shifted_mw(injection_mw)]).ravel()

    def _entries(self, weights: sparse.csr_array, which: Indices) -> sparse.csr_array:
        """By row and by column of shed load or surplus: the coefficients of those picked."""
        count, bus, period = self.fixed_mw.shape[1], self._bus[which], self._period[which]
        weighed = np.unique(weights.indices[weights.indices >= self.buses * count] // count)
        shares = self._topology.shift_factors(weighed - self.buses, bus, period)
        place = np.vstack([bus, np.broadcast_to(weighed[:, None], shares.shape)])
        value = np.vstack([np.ones(len(bus)), shares]) * (1 - 2 * self._kind[which])
        at = (place * count + period).ravel(), np.tile(which, len(place))
        entries = weights @ sparse.csr_array((value.ravel(), at), shape=(weights.shape[1], len(self._bus)))
        entries.data[abs(entries.data) < NOISE] = 0
        entries.eliminate_zeros()
        return entries


def best_of_each(group: Indices, score: Floats, most: npt.ArrayLike) -> Indices:
    """The positions of the highest scores in each group, at most so many."""
    order = np.lexsort((-score, group))
    rank = np.arange(len(order)) - np.searchsorted(group[order], group[order])
    return np.sort(order[rank < np.broadcast_to(most, order.shape)[order]])
