"""The ledger, worked out again from the rules in docs/settlement.md and compared line by line."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from marketcore.audit.ledger.accounts import accounts, accounts_in_0_1
from marketcore.audit.ledger.charges import due_lines
from marketcore.audit.ledger.figures import Figures
from marketcore.audit.ledger.make_whole import corrected_rule_faults, working_faults
from marketcore.checks.evidence import Evidence
from marketcore.checks.faults import Faults, outcome, shown
from marketcore.checks.live import outside_held
from marketcore.checks.prices import hub_prices
from marketcore.checks.pricing_rules import as_pricing_run
from marketcore.domain.case import DayInputs, Stage
from marketcore.domain.gate import GateOutcome
from marketcore.domain.schema import schema
from marketcore.errors import Fault
from marketcore.version import VERSION

_KEY = ["interval_start", "participant", "resource", "charge"]
_DECIMALS = 1e-8  # quantities and prices are read to nine


def ledger_outcomes(
    settlement: Evidence,
    cleared_on: Mapping[Stage, DayInputs],
    carried: pd.DataFrame | None = None,
    version: str = VERSION,
) -> list[GateOutcome]:
    """`cleared_on` has the inputs of the stages that are settled, and `carried` the open runs at the start.

    A ledger is held to the rules of the `version` that made it.
    """
    day = Figures(settlement, cleared_on, version)
    due = accounts(day, schema("open_runs").frame() if carried is None else carried)
    if day.by_version_0_1:
        found = [
            outcome("ledger_lines", _differences(settlement, due_lines(day, accounts_in_0_1(day)))),
            outcome("make_whole_rule", corrected_rule_faults(day, due)),
        ]
    else:
        found = [
            outcome("ledger_lines", _differences(settlement, due_lines(day, due))),
            outcome("make_whole_working", working_faults(day, due)),
        ]
    if settlement.inputs.settings.settlement.prices == "ex-post":
        found.append(outcome("ex_post:hub_prices", _ex_post_means(day.rt.evidence)))
    return found


def _ex_post_means(real_time: Evidence) -> Faults:
    """Zones are weighted as in the solve that set real time's prices."""
    for fault in outside_held(real_time, hub_prices(as_pricing_run(real_time))):
        yield replace(fault, source="ex_post_hub_prices")


def _differences(settlement: Evidence, due: pd.DataFrame) -> Faults:
    """Lines that share a key, as two contracts of one resource do, are compared by their total."""
    stored = settlement["ledger"]
    stored = stored.assign(cents=(stored["amount"] * 100).astype("int64[pyarrow]").astype("int64"))
    both = pd.concat(
        [
            lines.fillna({"resource": ""})
            .groupby(_KEY, sort=False)
            .agg({"cents": "sum", "mwh": "sum", "price": "max"})
            .add_prefix(side)
            .reset_index()
            for side, lines in (("", stored), ("due_", due))
        ]
    )
    both = both.groupby(_KEY, sort=False).sum(min_count=1)
    for column, name, per_unit in (("cents", "amount", 100), ("mwh", "mwh", 1), ("price", "price", 1)):
        found, expected = (both[side + column].to_numpy() / per_unit for side in ("", "due_"))
        off = np.abs(np.nan_to_num(found) - np.nan_to_num(expected))
        if name != "amount":  # a line that one side lacks is named once
            off[both["cents"].isna() | both["due_cents"].isna()] = 0
        wrong = np.flatnonzero(off > _DECIMALS)
        for n in wrong[np.argsort(-off[wrong].round(6), kind="stable")]:
            row = " ".join(filter(None, (shown(part, settlement.grid.timezone) for part in both.index[n])))
            has, gives = (
                "none" if np.isnan(value) else f"{value:.2f}" if name == "amount" else shown(value)
                for value in (found[n], expected[n])
            )
            yield Fault("ledger", f"is {has}, but the rules give {gives}", row, name, round(float(off[n]), 6))
