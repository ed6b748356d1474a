"""What RTS-GMLC leaves unsaid, as settings that `--set` can change."""

from collections.abc import Collection, Mapping
from typing import Any, Literal

import pandas as pd
from pydantic import Field

from marketcore.domain.settings import Section, Settings

DEFAULTS: dict[str, Any] = {
    "name": "rts-gmlc",
    "timezone": "UTC",
    "ordc": {"voll": 9000, "minimum_mw": 400, "sigma_mw": 232},
    "day_ahead": {"load_bid_share": 0.97},
    "solver": {"gap": 0.005},
}
_CAPACITY_MW = 14_549.8  # of the system whose error in net load has that sigma


def defaults_for(gen: pd.DataFrame, forecast: Collection[str]) -> dict[str, Any]:
    """The ORDC in proportion to a system. Its minimum is the largest unit that has no forecast."""
    ordc, max_mw = DEFAULTS["ordc"], gen["PMax MW"]
    sized = {
        "minimum_mw": float(max(max_mw[~gen["GEN UID"].isin(list(forecast))], default=0)),
        "sigma_mw": max(round(float(ordc["sigma_mw"] * max_mw.sum() / _CAPACITY_MW), 1), 0.1),
    }
    return DEFAULTS | {"ordc": ordc | sized}


class Reading(Section):
    """For RTS-GMLC's layout, by `--set`. They shape its tables, and so reach a stage's digest."""

    turbine_start_time_h: float = Field(0.25, ge=0, description="Start time of combustion turbines.")
    other_start_time_h: float = Field(2, ge=0, description="Start time of other thermal units.")
    fixed_output: str = Field("HYDRO,ROR,RTPV", description="Unit types that produce exactly their series.")
    start_costs: Literal["by_time_offline", "hot", "cold"] = Field(
        "by_time_offline", description="Which of a unit's published start costs applies."
    )
    csp_reservoir: bool = Field(True, description="The solar thermal plant can store its inflow.")
    battery_final_share: float = Field(
        0.5, ge=0, le=1, description="How full the battery must end the day-ahead horizon."
    )
    taps: bool = Field(True, description="Transformers' ratios apply.")
    add_faster_reserves: bool = Field(
        True, description="Each requirement gains the faster products that lie wholly in its zone."
    )
    real_time_flex: bool = Field(True, description="Flexible ramp keeps its requirement in real time.")
    reserve_shortage_price: float = Field(500, ge=0, description="Each product's shortage price.")

    @property
    def fixed_types(self) -> list[str]:
        return [name.strip().upper() for name in self.fixed_output.split(",") if name.strip()]


class RtsSettings(Settings):
    rts_gmlc: Reading = Reading.model_validate({})

    @property
    def market(self) -> Settings:
        undumped = {"schedule": self.schedule, "files": self.files}
        return Settings.model_validate(self.model_dump(exclude={"rts_gmlc"}) | undumped)


def assumptions(settings: RtsSettings, source: Mapping[str, pd.DataFrame]) -> list[str]:
    """Those that bear on this system."""
    gen, types = source["gen"], set(source["gen"]["Unit Type"])
    silent = "The data has no initial state, so on a first day units"
    if gen["status_h"].notna().any():
        silent = "initial_status.csv, in hours and MW, holds before whichever day is run first. Other units"
    reading, ordc = settings.rts_gmlc, settings.active_ordc
    start = "as the first hour's clearing finds economic" if settings.start.cold == "economic" else "off"
    curve = "There is no ORDC (ordc.enabled)."
    if ordc:
        curve = (
            f"The ORDC has a VOLL of ${settings.voll:,g}/MWh, a minimum of {ordc.minimum_mw:g} MW and a "
            f"sigma of {ordc.sigma_mw:g} MW (ordc.voll, ordc.minimum_mw, ordc.sigma_mw)."
        )
    start_costs = f"Every start is costed as a {reading.start_costs} one"
    if reading.start_costs == "by_time_offline":
        start_costs = (
            "A start is hot until the unit's warm time offline, and warm until its cold time; "
            "where those are 9999 it is cold"
        )
    csp = "stores its inflow in its head reservoir" if reading.csp_reservoir else "uses its inflow at once"
    totals = "are read as totals that already include faster products"
    if reading.add_faster_reserves:
        totals = (
            "become totals: each gains the faster products that lie wholly in its zone, so flexible ramp "
            "gains spin and regulation, while regulation held in an area also counts as its spin"
        )
    flex = "day-ahead's" if reading.real_time_flex else "none"
    taps = "A Tr Ratio of 0 means 1" if reading.taps else "Every Tr Ratio is taken as 1"
    levels = (
        "The data has no reference levels, so the published costs serve as them. They are the offers too, so "
        "none fails the conduct test; each area's generation is one supplier (mitigation.enabled)."
    )
    reserves = len(source["reserves"]) > 0
    notes = [
        f"{silent} start {start} (start.cold).",
        f"Loads bid in {100 * settings.day_ahead.load_bid_share:g}% of their forecast "
        "(day_ahead.load_bid_share).",
        curve,
        f"A commitment is accepted at a gap of {100 * settings.solver.gap:g}% (solver.gap).",
        f"The series have no clock changes, and are in the standard time of {settings.timezone} (timezone).",
        f"Combustion turbines start in {reading.turbine_start_time_h:g} h and other thermal units in "
        f"{reading.other_start_time_h:g} h; fast-start means {settings.fast_start.start_time_h:g} h or less "
        "(rts_gmlc.turbine_start_time_h, rts_gmlc.other_start_time_h).",
        f"{start_costs} (rts_gmlc.start_costs).",
        f"Unit types of fixed output: {', '.join(reading.fixed_types) or 'none'} (rts_gmlc.fixed_output).",
        f"The solar thermal plant {csp} (rts_gmlc.csp_reservoir)." * ("CSP" in types),
        f"The battery ends the day-ahead horizon at least {100 * reading.battery_final_share:g}% full, and "
        "loses as much charging as discharging (rts_gmlc.battery_final_share)." * ("STORAGE" in types),
        f"{taps} (rts_gmlc.taps).",
        f"Reserve requirements {totals} (rts_gmlc.add_faster_reserves)." * reserves,
        f"A product with no real-time series, as flexible ramp, has {flex} as its requirement there "
        "(rts_gmlc.real_time_flex)." * reserves,
        f"A reserve shortage costs ${reading.reserve_shortage_price:,g}/MWh "
        "(rts_gmlc.reserve_shortage_price)." * reserves,
        "Units offer at cost: heat-rate points become a no-load cost and rising blocks from 0 MW.",
        "Areas are zones. An area's load is spread by each bus's MW Load, and the DC link's limit is its "
        "MW Load.",
        "The data names no owners, so each area has one generating and one load-serving participant.",
        levels * settings.mitigation.enabled,
    ]
    return [note for note in notes if note]
