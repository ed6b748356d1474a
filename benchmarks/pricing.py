"""Prices, uplift and time of one RTS-GMLC day under each pricing rule, and the cost of N-1 with losses."""

import argparse
import tempfile
import time
from dataclasses import replace
from datetime import date
from pathlib import Path

from measure import machine, measure, pin_to_one_core, print_header, print_row

from marketcore.domain.settings import Pricing
from marketcore.domain.state import case_state
from marketcore.model.builder import model_for
from marketcore.model.market import read_market
from marketcore.model.reach import Physics
from marketcore.readers import open_case
from marketcore.stages.cleared import clear
from marketcore.stages.conditions import hourly_conditions
from marketcore.stages.hourly import hourly_rows, hourly_spec
from marketcore.stages.rows import tables_of
from marketcore.stages.state import read_state, resolved

RULES = ("restricted", "relaxed", "fast-start", "convex-hull")
SECURE = ("network.contingencies=all", "network.losses=true")
PARTS = ("Make-whole", "Lost opportunity", "Network", "Reserves", "Load")


def by_rule(case: str, day: date) -> None:
    """The rule never changes the dispatch, so the day-ahead stage is committed once and priced four times."""
    inputs = open_case(case).day_inputs(day).seen_by("day-ahead")
    grid = inputs.hourly_grid
    market = read_market(inputs, grid)
    conditions = hourly_conditions(inputs, market, "scheduled")
    physics = Physics(market.fleet, grid, read_state(case_state(inputs), inputs, market), conditions)
    spec, model = hourly_spec(inputs, market, physics, physics.free()), model_for(market, grid)
    model_for(market, replace(grid, count=grid.kept))  # built beforehand, so that no rule bears it
    began = time.process_time()
    cleared = clear(model, spec)
    commitment_s = time.process_time() - began
    opening = resolved(spec.state, cleared.schedule.online[:, 0])
    own_limits = Physics(market.fleet, grid, opening, conditions).free()

    print(f"The day-ahead commitment takes {commitment_s:.1f} CPU-seconds.", end="\n\n")
    print_header(["Rule", "Mean price", "Highest LMP", *PARTS, "Uplift", "Gap", "CPU", "Of the commitment"])
    for rule in RULES:
        settings = inputs.settings.model_copy(update={"pricing": Pricing(rule=rule)})
        cleared.clearing.spec = replace(spec, settings=settings)
        began = time.process_time()
        tables = tables_of([hourly_rows(inputs, cleared, opening, own_limits)])
        cpu_s = time.process_time() - began
        prices, parts = tables["prices"].query("advisory == 0"), tables["uplift_parts"]["amount"]
        print_row(
            [
                f"`{rule}`",
                *(f"${price:,.2f}" for price in (prices["energy"].mean(), prices["lmp"].max())),
                *(f"${round(amount):,}" for amount in (*parts, parts.sum())),
                f"{tables['pricing_runs']['gap'].item():.4%}" if rule == "convex-hull" else "",
                f"{cpu_s:.1f} s",
                f"{cpu_s / commitment_s:.2f}",
            ]
        )


def whole_days(case: str, day: date, days: dict[str, tuple[str, ...]]) -> None:
    """Every stage and gate, each day in a new process. The first is the plain one."""
    print_header(["Whole day", "CPU", "Of the plain day"])
    times_s = []
    for label, settings in days.items():
        with tempfile.TemporaryDirectory() as store:
            overrides = (word for setting in settings for word in ("--set", setting))
            times_s.append(measure("run", case, "--day", str(day), "--store", store, *overrides).cpu_s)
        print_row([label, f"{times_s[-1]:.1f} s", f"{times_s[-1] / times_s[0]:.2f}"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rts_gmlc", help="the RTS-GMLC folder")
    parser.add_argument("--day", type=date.fromisoformat, default=date(2020, 7, 10))
    parser.add_argument("--only", choices=["rules", "days"], help="print one of the two tables")
    parser.add_argument("--each-rule", action="store_true", help="also run a whole day under each rule")
    options = parser.parse_args()
    if not Path(options.rts_gmlc).is_dir():
        parser.error(f"{options.rts_gmlc} is not a folder")

    pin_to_one_core()
    print(machine(), end="\n\n")
    if options.only != "days":
        by_rule(options.rts_gmlc, options.day)
        print()
    if options.only != "rules":
        ruled = {f"`{rule}`": (f"pricing.rule={rule}",) for rule in RULES[1:] if options.each_rule}
        days = {
            "plain": (),
            "N-1 with losses": SECURE,
            "and mitigation": (*SECURE, "mitigation.enabled=true"),
        }
        whole_days(options.rts_gmlc, options.day, days | ruled)


if __name__ == "__main__":
    main()
