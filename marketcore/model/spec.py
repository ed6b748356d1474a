"""What differs from one solve to the next."""

from dataclasses import dataclass, fields

import numpy as np

from marketcore.domain.arrays import Flags, Floats, Indices
from marketcore.domain.schema import Tables
from marketcore.domain.settings import Settings
from marketcore.domain.timegrid import TimeGrid


@dataclass(frozen=True)
class State:
    """Just before the first interval. NaN is unknown; a unit of unknown status starts cold."""

    status_h: Floats  # by generator
    mw: Floats
    starts_in_h: Floats
    energy_mwh: Floats  # by generator and store
    replan: Tables | None = None  # in real time: the rows of the latest plan that was made within the day

    @property
    def cold(self) -> Flags:
        return np.isnan(self.status_h)

    @property
    def offline(self) -> Flags:
        return self.status_h < 0


@dataclass(frozen=True)
class Conditions:
    """All that varies in time, which is the last axis."""

    available_mw: Floats  # by generator; 0 while it is out
    branch_out: Flags
    self_committed: Flags  # must-run, self-scheduled or of fixed output
    self_schedule_mw: Floats
    offer_edge_mw: Floats  # by generator and block
    offer_price_step: Floats
    inflow_mw: Floats
    load_mw: Floats  # by load
    block_mw: Floats  # by block of a bid or virtual offer
    block_price: Floats
    requirement_mw: Floats  # by reserve product
    net_voll: Floats  # the ORDC
    error_mean_mw: Floats
    error_sigma_mw: Floats

    def at(self, periods: Indices) -> "Conditions":
        return Conditions(*(getattr(self, field.name)[..., periods] for field in fields(self)))


@dataclass(frozen=True)
class Reach:
    """What each generator may do in each interval. `path` is one commitment that meets it all."""

    must_be_online: Flags
    may_be_online: Flags
    may_start: Flags
    may_stop: Flags
    floor_mw: Floats  # its self-schedule, as far as that can be met
    ceiling_mw: Floats
    path: Flags
    least_mw: Floats  # the least output along `path`


@dataclass(frozen=True)
class EnergyTarget:
    """By generator and store: energy wanted at the horizon's end (NaN: none), and a MWh's worth."""

    mwh: Floats
    price_below: Floats
    price_above: Floats
    is_wish: bool = False  # the owner's `final_mwh`, not real time's steering
    floor_mwh: Floats | float = np.nan  # what the plan needs later
    floor_price: Floats | float = 0.0  # $ for each MWh below that


@dataclass(frozen=True)
class Climb:
    """Some units must be able to reach a total output, some intervals after the horizon's last."""

    units: Indices
    gain_mw: Floats  # by unit: what its ramp adds by then
    most_mw: Floats  # by unit: what is available then
    needed_mw: float
    price: float  # $ for each MW that they could not reach


@dataclass(frozen=True)
class Guess:
    """What sweeps over the hours came to, by plain unit and interval."""

    online: Flags
    later: Floats  # $ that being online adds to the unit's other intervals, at the relaxation's prices
    margin: Floats  # and to its whole day


@dataclass(frozen=True)
class Spec:
    grid: TimeGrid
    settings: Settings
    state: State
    conditions: Conditions
    reach: Reach
    target: EnergyTarget
    energy_weight: float = 1.0  # on offered costs other than those of commitment and minimum output
    standby: Flags | bool = False  # offline units that hold non-spin however slowly they start
    ruc_shift_mw: Floats | float = 0.0
    stand_in_mw: Floats | float = 0.0  # by generator: supply priced in place of deployed demand response
    stand_in_price: Floats | float = 0.0
    covered: Flags | bool = False  # by interval: a plan sheds no load there, so at a tie other hours do
    # To spare load, by generator and store, and by upward product, with `non_spin` last. See load_first.py.
    award_limit_mw: Floats | None = None
    climbs: tuple[Climb, ...] = ()
    # Estimates of the flows and LMPs, from which losses and limits start
    expected_flow_mw: Floats | None = None
    expected_lmp: Floats | None = None
    expected_online: Floats | None = None  # by generator: its share, if each interval stood alone
    guess: Guess | None = None  # in place of the search, for a very large fleet
