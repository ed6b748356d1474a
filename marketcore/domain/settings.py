"""A market's settings: `market.toml`, and what `--set` changes."""

import re
from collections.abc import Mapping
from datetime import time
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, field_validator, model_validator

CASE_FORMAT = 1

# $/MWh where a case sets none. Those of surplus and lines move beyond the offers.
DEFAULT_VOLL, USUAL_SURPLUS_PENALTY, USUAL_LINE_PENALTY = 9000.0, 1000.0, 5000.0


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Network(Section):
    losses: bool = Field(False, description="Branches lose energy, and prices carry the marginal loss.")
    contingencies: Literal["none", "listed", "all"] = Field(
        "listed",
        description="N-1 security against the loss of no branch, those marked `contingency`, or any.",
    )
    susceptance: Literal["reactance", "series"] = Field(
        "reactance", description="1 / (x * tap) with phase shifts, or x / (r^2 + x^2) with no taps or shifts."
    )


class Ordc(Section):
    """The operating reserve demand curve. Without this section there is none."""

    enabled: bool = Field(True, description="`false` takes the curve away from a case that has one.")
    voll: float | None = Field(None, gt=0, description="Another name for `penalties.voll`.")
    minimum_mw: float = Field(ge=0, description="X, the minimum contingency level.")
    follow_largest_unit: bool = Field(False, description="X is at least the largest unit's output.")
    mean_mw: float = Field(0, description="Mean of the hour-ahead error in net load.")
    sigma_mw: float = Field(gt=0, description="Standard deviation of that error.")
    marginal_cost: float | None = Field(
        None, description="Taken off VOLL, in $/MWh. Default: the hour's highest offer, at most VOLL / 10."
    )
    margin_sigmas: float = Field(0, ge=0, description="Shift of the non-spin curve, in sigmas.")
    ruc_shift: bool = Field(True, description="Shift the binding day-ahead curve by the RUC amount.")


class Penalties(Section):
    voll: float | None = Field(None, gt=0, description="Value of lost load, in $/MWh. Default: 9,000.")
    surplus: float | None = Field(
        None,
        gt=0,
        description="Energy that nothing can take, in $/MWh. Default: 1,000, or beyond the offers.",
    )
    line: float | None = Field(
        None,
        gt=0,
        description="Flow beyond a branch's limit, in $/MWh. "
        "Default: 5,000, or beyond the offers, for the first 5%, and ten times VOLL past that.",
    )
    cap_reserves: bool = Field(
        True, description="Reserve prices are capped, so that no load is shed to hold reserves."
    )


class DayAhead(Section):
    look_ahead_h: int = Field(12, ge=0, le=48, description="Hours optimised past the day's end.")
    load_bid_share: float = Field(
        1, ge=0, le=2, description="Share of its forecast that a load with no `scheduled` rows bids in."
    )


class Reliability(Section):
    energy_weight: float = Field(0.001, gt=0, le=1, description="Weight of energy above minimum output.")


class RealTime(Section):
    interval_min: Literal[5, 15] = Field(15, description="Length of an interval.")
    horizon_min: int = Field(60, ge=5, le=240, description="Length of each optimisation.")

    @model_validator(mode="after")
    def _whole_intervals(self) -> Self:
        if self.horizon_min % self.interval_min:
            raise ValueError("real_time.horizon_min is no multiple of real_time.interval_min")
        return self


class FastStart(Section):
    start_time_h: float = Field(0.5, ge=0, description="The longest start time of a fast-start unit.")
    min_up_h: float = Field(3, ge=0, description="The longest minimum up time of a fast-start unit.")


class Reserves(Section):
    duration_h: float = Field(0.5, gt=0, description="How long stored energy must sustain a reserve award.")


class Start(Section):
    cold: Literal["economic", "off"] = Field(
        "economic",
        description="Units of unknown state: `economic` lets the first hour choose it; `off` has them off.",
    )


class Pricing(Section):
    rule: Literal["restricted", "relaxed", "fast-start", "convex-hull"] = Field(
        "restricted", description="The problem whose duals are the prices."
    )
    hull_gap: float = Field(1e-4, ge=0, lt=1, description="Distance of convex hull prices from the optimum.")


class Mitigation(Section):
    offer_cap: float | None = Field(None, description="The highest offer price, in $/MWh. Default: none.")
    offer_floor: float | None = Field(None, description="The lowest offer price, in $/MWh. Default: none.")
    enabled: bool = Field(False, description="Test pivotal suppliers' offers for conduct and impact.")
    pivotal_suppliers: int = Field(1, ge=1, le=3, description="How many suppliers may be pivotal together.")
    conduct_share: float = Field(
        2, ge=0, description="Share above its reference level beyond which an offer fails conduct."
    )
    conduct_price: float = Field(25, ge=0, description="It must also be this many $/MWh above.")
    impact_share: float = Field(
        0.5, ge=0, description="Share by which such offers must raise a price to fail impact."
    )
    impact_price: float = Field(10, ge=0, description="They must also raise it by this many $/MWh.")


class Settlement(Section):
    prices: Literal["ex-ante", "ex-post"] = Field(
        "ex-ante", description="Real-time prices: those of the dispatch, or those that fit the meters."
    )
    lost_opportunity: bool = Field(False, description="Pay day-ahead lost opportunity as well as make-whole.")


class Solver(Section):
    gap: float = Field(0.001, ge=0, lt=1, description="Relative gap at which a commitment is accepted.")
    threads: int = Field(1, ge=1, description="Threads that HiGHS may use.")
    time_limit_s: float = Field(600, gt=0, description="Limit on each search for a commitment.")


class Schedule(Section):
    """When and how the market is operated. No result depends on these, so no manifest holds them."""

    day_ahead_at: time = Field(
        time(10), description="Gate closure, on the day before and the market's clock."
    )
    reliability_at: time = Field(time(14), description="When reliability runs, on the day before.")
    expect: tuple[str, ...] = Field(
        (), description="Tables that are submitted every day, and so can be late."
    )
    late_input: Literal["wait", "standing"] = Field(
        "wait", description="`wait` until the deadline, or use the `standing` input at once."
    )
    deadline_min: int = Field(60, ge=0, le=1440, description="How long after its gate time a stage waits.")
    interval_deadline_min: int = Field(
        5, ge=0, le=1440, description="How long an interval waits for actuals."
    )
    alert_callback: str = Field("", description="`module:function`, called with each alert.")

    @field_validator("day_ahead_at", "reliability_at", mode="before")
    @classmethod
    def _clock_time(cls, value: Any) -> Any:
        if not re.fullmatch(r"([01]?\d|2[0-3]):[0-5]\d(:[0-5]\d)?", str(value)):
            raise ValueError(f'{value!r} is no gate time; write it as "10:30", with no offset')
        return time(*map(int, str(value).split(":")))  # type: ignore[arg-type]

    @field_validator("expect", mode="before")
    @classmethod
    def _known_tables(cls, value: Any) -> Any:
        from marketcore.domain.case import daily_names

        names = value.replace(",", " ").split() if isinstance(value, str) else value
        if isinstance(names, list | tuple) and (unknown := [n for n in names if n not in daily_names()]):
            raise ValueError(
                f"schedule.expect has {unknown[0]!r}, which is none of {', '.join(daily_names())}"
            )
        return names

    @field_validator("alert_callback")
    @classmethod
    def _function_name(cls, name: str) -> str:
        if name and not re.fullmatch(r"\w+(\.\w+)*:\w+", name):
            raise ValueError(f"schedule.alert_callback is {name!r}; write it as module:function")
        return name

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.reliability_at < self.day_ahead_at:
            raise ValueError("schedule.reliability_at is before schedule.day_ahead_at")
        return self


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"unknown time zone {name!r}; use a name such as 'America/New_York'") from None
    return name


_Zone = Annotated[str, AfterValidator(_known_zone)]


class Files(Section):
    """What settles a file that can be read two ways. No manifest holds these: it has the values as read."""

    decimal: Literal["point", "comma"] | None = Field(
        None, description="The decimal mark of a file whose numbers do not show it, as `1.234` does not."
    )
    date_order: Literal["day-first", "month-first"] | None = Field(
        None, description="The order of dates that do not show it, as `03/04/2026` does not."
    )
    repeated_hour: Literal["in-order"] | None = Field(
        None, description="Of a series' two rows for a time that the clock repeats, the first is the earlier."
    )
    timezone: _Zone | None = Field(
        None, description="The clock of times with no offset. Default: the market's."
    )
    encoding: str | None = Field(None, description="Of text that is not Unicode. Default: Windows-1252.")

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            if name is None or b"a,\\u0031+1.\n".decode(name) == "a,\\u0031+1.\n":
                return name
        except (LookupError, ValueError):
            pass
        raise ValueError(f"files.encoding is {name!r}, which is no code page; use a name such as 'cp1251'")


AS_SHOWN = Files.model_validate({})


class Settings(Section):
    format: int = Field(CASE_FORMAT, ge=1, le=CASE_FORMAT, description="Version of the case format.")
    name: str = Field(min_length=1, description="The market's name in the store.")
    timezone: _Zone = Field(description="The market's clock, such as `America/New_York`.")
    network: Network = Network.model_validate({})
    ordc: Ordc | None = None
    penalties: Penalties = Penalties.model_validate({})
    day_ahead: DayAhead = DayAhead.model_validate({})
    reliability: Reliability = Reliability.model_validate({})
    real_time: RealTime = RealTime.model_validate({})
    fast_start: FastStart = FastStart.model_validate({})
    reserves: Reserves = Reserves.model_validate({})
    start: Start = Start.model_validate({})
    pricing: Pricing = Pricing.model_validate({})
    mitigation: Mitigation = Mitigation.model_validate({})
    settlement: Settlement = Settlement.model_validate({})
    solver: Solver = Solver.model_validate({})
    schedule: Schedule = Field(Schedule.model_validate({}), exclude=True)
    files: Files = Field(AS_SHOWN, exclude=True)

    @model_validator(mode="after")
    def _one_voll(self) -> Self:
        if self.ordc and self.penalties.voll not in (None, self.voll):
            raise ValueError("ordc.voll and penalties.voll differ; set only one of them")
        if self.ordc and (self.ordc.marginal_cost or 0) > self.voll:
            raise ValueError("ordc.marginal_cost is above the value of lost load")
        return self

    @classmethod
    def stored(cls, settings: Mapping[str, Any]) -> Self:
        """From a manifest. One that is older than the cap on reserve prices was cleared without it."""
        penalties = {"cap_reserves": False} | settings.get("penalties", {})
        return cls.model_validate({**settings, "penalties": penalties})

    def in_full(self) -> dict[str, Any]:
        """As `model_dump`, with the schedule that it leaves out. `files` would not fit a new file."""
        full = self.model_dump(mode="json", exclude_none=True)
        if self.network.contingencies == "listed":  # spelled out, it is refused where no branch is listed
            del full["network"]["contingencies"]
        return full | {"schedule": self.schedule.model_dump(mode="json")}

    @property
    def voll(self) -> float:
        """Value of lost load in $/MWh, for shed load and the ORDC alike."""
        return (self.ordc and self.ordc.voll) or self.penalties.voll or DEFAULT_VOLL

    @property
    def voll_is_set(self) -> bool:
        return bool((self.ordc and self.ordc.voll) or self.penalties.voll)

    @property
    def active_ordc(self) -> Ordc | None:
        return self.ordc if self.ordc and self.ordc.enabled else None
