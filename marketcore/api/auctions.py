"""The FTR auction."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

import pandas as pd

from marketcore.api.arguments import Place, as_date, as_folder, as_list, default_day
from marketcore.errors import GateError, UsageError


@dataclass(frozen=True)
class AuctionResult:
    """See docs/auction.md."""

    day: date
    revenue_per_h: float
    awards: pd.DataFrame = field(repr=False)
    limits: pd.DataFrame = field(repr=False)
    oversold: pd.DataFrame = field(repr=False)
    ftrs: pd.DataFrame = field(repr=False)
    notes: tuple[str, ...]
    file: Path | None


def run_auction(
    case: Place,
    bids: Place | None = None,
    *,
    day: date | str | None = None,
    overrides: Sequence[str] = (),
    afresh: bool = False,
    out: Place | None = None,
    overwrite: bool = False,
) -> AuctionResult:
    """Clear bids for rights on a case's network. `out` gets the held and the new rights."""
    from marketcore.checks.auction import auction_faults
    from marketcore.ftr.auction import clear_auction
    from marketcore.readers import open_case
    from marketcore.readers.findings import listing
    from marketcore.readers.ftr_bids import bids_file, read_ftr_bids
    from marketcore.readers.table_file import write_table

    if overwrite and out is None:
        raise UsageError("--overwrite needs --out.")
    opened = open_case(as_folder(case), as_list(overrides))
    inputs = opened.day_inputs(default_day(opened) if day is None else as_date(day))
    path = bids_file(as_folder(case)) if bids is None else as_folder(bids)
    table, notes = read_ftr_bids(path, inputs)
    if held := len(inputs["ftrs"]):
        notes.append(f"The case's rights ({held}) {'are given up' if afresh else 'count as taken'}.")
    if afresh:
        inputs = replace(inputs, tables={**inputs.tables, "ftrs": inputs["ftrs"].iloc[:0]})
    auction = clear_auction(inputs, table, path.name)
    if faults := auction_faults(inputs, auction):
        raise GateError("The auction failed its checks, and nothing was written:", faults)

    if zones := sorted({*auction.ftrs["source"], *auction.ftrs["sink"]} & set(inputs["buses"]["zone"])):
        notes.append(f"Zones weigh their buses by the scheduled load of {inputs.day}: {listing(zones)}.")
    if auction.bridges:
        notes.append(f"Not studied, as their loss would split the network: {listing(auction.bridges)}.")
    if auction.left_out:
        notes.append(f"Constraints that name a generator are left out: {listing(auction.left_out)}.")
    if len(auction.oversold):
        logging.getLogger("marketcore").warning(
            "Limits are broken before any award, so rights may not be fully funded: %s.",
            listing(auction.oversold["constraint"].unique()),
        )
    return AuctionResult(
        day=inputs.day,
        revenue_per_h=round(float(auction.awards["cost_per_h"].sum()), 2) + 0.0,
        awards=auction.awards,
        limits=auction.limits,
        oversold=auction.oversold,
        ftrs=auction.ftrs,
        notes=tuple(notes),
        file=None if out is None else write_table("ftrs", auction.ftrs, as_folder(out), overwrite),
    )
