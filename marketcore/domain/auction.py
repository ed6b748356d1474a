"""What an FTR auction decided, with all that its gate needs."""

from dataclasses import dataclass

import pandas as pd

from marketcore.domain.arrays import Floats


@dataclass(frozen=True)
class Auction:
    awards: pd.DataFrame  # a row for each bid
    limits: pd.DataFrame  # those with a shadow price
    oversold: pd.DataFrame  # limits that were broken before any award
    ftrs: pd.DataFrame  # the held rights, then the new ones
    bridges: tuple[str, ...]  # contingencies that were left out
    left_out: tuple[str, ...]  # operator constraints that name a generator
    route_mw: Floats  # by DC link: its flow for one MW of each bid, then of each held right
    steered_mw: Floats  # by DC link: the flow that the auction adds to the routes
    steered_before_mw: Floats  # the same, with the held rights alone
