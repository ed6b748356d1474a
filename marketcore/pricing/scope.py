"""The market over which prices and uplift are taken, and the dispatch within it."""

from dataclasses import astuple, dataclass, fields, replace
from typing import Any, TypeVar

import numpy as np

from marketcore.domain.arrays import Flags, Floats
from marketcore.model.builder import Model, model_for
from marketcore.model.clearing import Clearing
from marketcore.model.program import Program, put, take
from marketcore.model.spec import EnergyTarget, Reach, Spec
from marketcore.model.system.injections import AtBuses

_ROUNDING_MWH = 1e-6
_Timed = TypeVar("_Timed", Spec, Reach)


@dataclass(frozen=True)
class Dispatch:
    """What cleared, in the columns of the model that is priced."""

    model: Model
    x: Floats
    chosen: Flags  # the columns that were held to whole numbers
    beyond_minimum_mw: Floats  # how far the largest unit raised the ORDC's minimum
    at_buses: AtBuses
    ends_day: bool = False

    @classmethod
    def over_horizon(cls, clearing: Clearing, x: Floats) -> "Dispatch":
        columns, beyond_mw = len(clearing.model.layout.owner), clearing.largest_unit.beyond_minimum_mw
        at_buses = clearing.injections.read(x)
        return cls(clearing.model, x[:columns], clearing.program.integer[:columns], beyond_mw, at_buses)

    @classmethod
    def over_kept_day(cls, clearing: Clearing, x: Floats) -> "Dispatch":
        """A shorter model declares the same columns in the same order, less those of the look-ahead."""
        whole, grid = cls.over_horizon(clearing, x), clearing.spec.grid
        model = model_for(clearing.model.market, replace(grid, count=grid.kept))
        kept = clearing.model.layout.period < grid.kept
        at_buses = AtBuses(*(mw[:, : grid.kept] for mw in astuple(whole.at_buses)))
        return cls(
            model, whole.x[kept], whole.chosen[kept], whole.beyond_minimum_mw[: grid.kept], at_buses, True
        )

    def confine(self, program: Program) -> Program:
        """Energy that the dispatch keeps for tomorrow is not for sale today."""
        if self.ends_day:
            reservoirs = self.model.reservoirs
            carried = reservoirs.energy[~self.model.market.fleet.has_budget]
            last = np.append(carried[:, -1], self.model.storage.energy[:, -1])
            put(program.lower, last, np.maximum(take(self.x, last) - _ROUNDING_MWH, 0))
        return program


def kept_day(spec: Spec) -> Spec:
    """The spec without its look-ahead. `Dispatch.confine` takes the place of its energy targets."""
    kept = spec.grid.kept

    def cut(whole: _Timed) -> _Timed:
        values: dict[str, Any] = {field.name: getattr(whole, field.name) for field in fields(whole)}
        values |= {name: each[..., :kept] for name, each in values.items() if isinstance(each, np.ndarray)}
        return replace(whole, **values)

    nothing = np.zeros(len(spec.target.mwh))
    return replace(
        cut(spec),
        grid=replace(spec.grid, count=kept),
        conditions=spec.conditions.at(np.arange(kept)),
        reach=cut(spec.reach),
        target=EnergyTarget(nothing + np.nan, nothing, nothing),
    )
