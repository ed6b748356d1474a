"""A first guess at which units run: their paths at prices that balance one bus, with room for reserves.

It only chooses where the search begins. No result or bound rests on it.
"""

import numpy as np

from marketcore.domain.arrays import Flags, Floats, Indices, any_along
from marketcore.domain.ordc import RESPONSE_MIN
from marketcore.model.builder import Model
from marketcore.model.program import Program, take
from marketcore.model.reach import descent_mw, initial_output_mw
from marketcore.model.resources.ramps import trajectory_cuts_mw
from marketcore.model.search.paths import Paths
from marketcore.model.spec import Spec

_ADEQUATE = 0.9  # of the load: a commitment in hand with this much capacity is guess enough
_LOADS = [0.985] * 22 + [1.025] * 12  # each step's share of the load: a little too little, then too much
_KEPT_STEPS = 16
_FIRST_STRIDE, _LEAST_STRIDE = 0.1, 0.01  # of the price
_SPIN_SIGMAS = 2
_WISH = 1e9  # $: far above what a warm start saves
_SHORT_STOP = 3.5  # intervals


def likely_paths(model: Model, program: Program, spec: Spec, units: Indices, paths: Paths) -> Flags:
    """By guess, plain unit and interval; none if the spec's own path will do."""
    if spec.guess:
        return spec.guess.online[None]
    if spec.expected_online is not None:
        return _paths_near(spec.expected_online[units], paths)
    load_mw = spec.conditions.load_mw.sum(axis=0)
    if ((spec.conditions.available_mw * spec.reach.path).sum(axis=0) >= _ADEQUATE * load_mw).all():
        return np.zeros((0, len(units), spec.grid.count), dtype=bool)
    supply, reserve_mw = _Supply(model, program, spec, units, paths), _reserve_mw(model, spec)
    merit, scale = supply.merit_price(load_mw + reserve_mw)
    prices, last, found = np.array([merit, 0 * merit]), np.zeros((2, len(merit))), []
    stride = _FIRST_STRIDE * scale * np.array([[1], [0.25]])
    for share in _LOADS:  # a price's stride grows while it keeps its direction
        path, supply_mw = supply.respond(*prices)
        direction = np.sign(np.array([load_mw * share, reserve_mw]) - supply_mw)
        growth = np.select([direction * last < 0, (direction * last > 0) & (prices != 0)], [0.6, 1.3], 1)
        stride = (stride * growth).clip(_LEAST_STRIDE * scale, scale)
        prices, last = prices + direction * stride, direction
        prices[1] = prices[1].clip(0)
        found.append(path)
    return np.array(found[-_KEPT_STEPS:])


def _paths_near(share: Floats, paths: Paths) -> Flags:
    """Those that cover every part of a unit that is wanted, with and without short stops, and the leanest."""
    free, some = np.zeros(share.shape), np.where(share > 0.01, -100.0, 1.0)
    wishes = (some, free), (some, free + _SHORT_STOP), (np.where(share > 0.99, -1.0, 3.0), free + _SHORT_STOP)
    return np.array([paths.cheapest(_WISH * cost, _WISH * start, free)[1] for cost, start in wishes])


class _Supply:
    """Units choose their status with ramps roughly counted, and then follow the price as fast as they can."""

    def __init__(self, model: Model, program: Program, spec: Spec, units: Indices, paths: Paths) -> None:
        self._model, self._cost, self._spec, self._units, self._paths = (
            model,
            program.cost,
            spec,
            units,
            paths,
        )
        self._fleet = fleet = model.market.fleet
        products, conditions = model.market.products, spec.conditions
        self._room_mw = np.maximum(conditions.available_mw - fleet.min_mw[:, None], 0)
        # By block above the minimum, unit and interval.
        steps = np.moveaxis(take(program.cost, model.output.beyond), 1, 0)
        self._price = program.cost[model.output.above] + np.pad(steps, ((1, 0), (0, 0), (0, 0))).cumsum(
            axis=0
        )
        edge_mw = (np.moveaxis(conditions.offer_edge_mw, 1, 0) - fleet.min_mw[:, None]).clip(0, self._room_mw)
        self._width_mw = np.diff(edge_mw, axis=0, prepend=0, append=self._room_mw[None])
        self._running = take(program.cost, model.commitment.online)
        self._holds = any_along(products.eligible[: len(fleet), products.upward], 1)[:, None]
        self._online = spec.reach.may_be_online & ~(fleet.demand_response | fleet.energy_limited)[:, None]
        # Intervals of full output that a start and a stop forgo.
        span_mw = np.maximum(fleet.span_mw, 1e-9)
        self._forgone = [(mw.sum(axis=1) / span_mw)[units, None] for mw in trajectory_cuts_mw(fleet)]

    def merit_price(self, need_mw: Floats) -> tuple[Floats, float]:
        """Where the order of average costs meets the need, and a typical size of a price."""
        available_mw, count = self._spec.conditions.available_mw, len(need_mw)
        full = self._running + (self._price * self._width_mw).sum(axis=0)
        average = (full + take(self._cost, self._model.commitment.start) / count) / np.maximum(
            available_mw, 1e-9
        )
        order = np.argsort(np.where(self._online, average, np.inf), axis=0)
        short = np.take_along_axis(available_mw * self._online, order, 0).cumsum(axis=0) < need_mw
        rank = np.minimum(short.sum(axis=0), self._online.sum(axis=0) - 1)
        price = np.take_along_axis(average, order, 0)[rank, np.arange(count)]
        return price, max(abs(price).mean(), float(abs(average[self._units]).min()), 1e-9)

    def respond(self, energy: Floats, reserve: Floats) -> tuple[Flags, Floats]:
        """The plain units' paths, and the energy and reserves that are then supplied."""
        model, units, fleet = self._model, self._units, self._fleet
        margin = self._price - energy + reserve * self._holds
        mw = self._width_mw * (margin < 0)
        earned = reserve * self._holds * self._room_mw - (margin * mw).sum(axis=0)
        cost = self._running - energy * fleet.min_mw[:, None] - earned
        start, stop = (
            self._cost[columns[units]] + earned[units] * np.minimum(forgone, fleet.min_up[units, None] / 2)
            for columns, forgone in zip(
                (model.commitment.start, model.commitment.stop), self._forgone, strict=True
            )
        )
        self._online[units] = path = self._paths.cheapest(cost[units], start, stop)[1]
        output_mw, held_mw = self._follow(mw.sum(axis=0))
        sign = model.market.block_sign[:, None]
        traded_mw = sign * self._spec.conditions.block_mw * (self._cost[model.blocks.mw] < sign * energy)
        return path, np.array([output_mw + traded_mw.sum(axis=0), held_mw])

    def _follow(self, wanted_mw: Floats) -> tuple[Floats, Floats]:
        fleet, state, online = self._fleet, self._spec.state, self._online
        ceiling_mw = descent_mw(fleet, ~online, np.zeros_like(online)) - fleet.min_mw[:, None]
        ceiling_mw, start_mw = ceiling_mw.clip(0, self._room_mw), fleet.startup_mw - fleet.min_mw
        was_online, mw = ~state.offline, initial_output_mw(fleet, state) - fleet.min_mw
        above_mw, most_mw = np.zeros((2, *online.shape))
        for t, now in enumerate(online.T):
            most_mw[:, t] = np.fmin(np.where(was_online, mw + fleet.ramp_mw, start_mw), ceiling_mw[:, t])
            above_mw[:, t] = mw = np.minimum(np.fmax(wanted_mw[:, t], mw - fleet.ramp_down_mw), most_mw[:, t])
            was_online = now
        ramp_mw = fleet.ramp_mw_per_min[:, None] * RESPONSE_MIN
        held_mw = most_mw - above_mw if fleet.pglib_rules else np.minimum(self._room_mw - above_mw, ramp_mw)
        return ((fleet.min_mw[:, None] + above_mw) * online).sum(axis=0), (
            held_mw * self._holds * online
        ).sum(axis=0)


def _reserve_mw(model: Model, spec: Spec) -> Floats:
    products, conditions, ordc = model.market.products, spec.conditions, spec.settings.active_ordc
    need_mw = conditions.requirement_mw[products.upward[: products.required]].max(axis=0, initial=0)
    if ordc:
        need_mw = np.maximum(need_mw, ordc.minimum_mw + _SPIN_SIGMAS * conditions.error_sigma_mw)
    return np.asarray(need_mw)
