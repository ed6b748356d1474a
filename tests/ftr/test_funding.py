"""Rights from the auction against the rent of days that the market really cleared and settled."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest

from marketcore.checks.auction import auction_faults
from marketcore.domain.schema import schema
from marketcore.domain.state import case_state
from marketcore.ftr.auction import clear_auction
from marketcore.settlement import settle_day
from marketcore.stages.day_ahead import clear_day_ahead
from marketcore.stages.mitigated import dispatch_day
from marketcore.stages.reliability import commit_reliability
from tests.stages.support import line, unit
from tests.support import market

PLACES = [*"abcde", "middle", "east"]
CHARGES = ("ftr", "ftr_shortfall")


def random_market(rng):
    """A mesh of four buses, and a fifth that hangs on a bridge or a DC link. No limit need be broken."""
    edges = ["ab", "bc", "cd", "da", "ac", "de"][: rng.choice([5, 6])]
    limits = rng.uniform(25, 70, len(edges)).round()
    shape = rng.uniform(0.3, 1.3, 24)  # the zone's loads move together, so its weights hold all day
    forecast = {f"L{bus}": rng.uniform(20, 90) * shape for bus in "cd"}
    forecast |= {f"L{bus}": rng.uniform(0, 120, 24) for bus in "abe"}
    forecast |= {f"wind{bus}": rng.uniform(0, 250, 24) for bus in rng.choice(list("abcde"), 2)}
    return market(
        settings={
            "network": {"contingencies": str(rng.choice(["all", "all", "none"]))},
            "real_time": {"horizon_min": 15},
        },
        buses=[{"bus": bus, "zone": "east" if bus in "cd" else None} for bus in "abcde"],
        branches=[
            line(ends, ends, rng.uniform(0.05, 0.2), limit_mw=mw, emergency_limit_mw=1.2 * mw)
            | {"phase_shift_deg": rng.choice([0, 0, 0, 0.5])}
            for ends, mw in zip(edges, limits, strict=True)
        ],
        dc_links=[{"link": "dc", "from_bus": "a", "to_bus": "e", "limit_mw": 25}],
        operator_constraints=[{"constraint": "cut", "min_mw": -45, "max_mw": rng.uniform(30, 70)}],
        constraint_terms=[{"constraint": "cut", "branch": name} for name in ("ab", "ac", "dc")],
        hubs=[{"hub": "middle", "bus": "a", "weight": 2}, {"hub": "middle", "bus": "c"}],
        generators=[
            *(unit(f"G{bus}", 300, round(rng.uniform(10, 90), 2), bus=bus) for bus in "abcde"),
            *(unit(name, 250, -5, bus=name[-1]) for name in forecast if name.startswith("wind")),
        ],
        loads=[{"load": f"L{bus}", "bus": bus} for bus in "abcde"],
        forecast=forecast,
    )


def holding(inputs, ftrs):
    return replace(inputs, tables={**inputs.tables, "ftrs": ftrs})


def auctioned(inputs, bids):
    table = schema("ftr_bids").frame(
        [{"bid": f"b{n}", "participant": "P"} | row for n, row in enumerate(bids)]
    )
    auction = clear_auction(inputs, table)
    assert auction_faults(inputs, auction) == []
    assert auction.oversold.empty
    return holding(inputs, auction.ftrs)


def random_bids(rng, count):
    return [
        dict(zip(("source", "sink"), rng.choice(PLACES, 2, replace=False), strict=True))
        | {
            "mw": rng.uniform(5, 80),
            "price": rng.uniform(0, 20),
            "kind": rng.choice(["obligation", "option"]),
        }
        for _ in range(count)
    ]


@pytest.mark.parametrize("seed", range(4))
def test_feasible_rights_are_fully_funded(seed):
    rng = np.random.default_rng(seed)
    inputs = random_market(rng)
    first = clear_day_ahead(inputs.seen_by("day-ahead"), case_state(inputs))
    binding = commit_reliability(inputs.seen_by("reliability"), first)
    real_time = dispatch_day(inputs.seen_by("real-time"), binding["initial_state"], binding)
    assert binding["violations"].empty

    def totals(case):
        ledger = settle_day(case.seen_by("settlement"), binding, real_time)["ledger"]
        amount = ledger["amount"].astype(float)
        paid, short = (
            amount[(ledger["charge"] == c) & (ledger["participant"] == "P")].sum() for c in CHARGES
        )
        # Prices are published to $0.0001, and each line to the cent.
        return paid, -short, 24 * (1e-4 * case["ftrs"]["mw"].sum() + 0.005 * len(case["ftrs"]))

    # Bidders who know the day's prices take all that any feasible rights can.
    lmp = binding["prices"].pivot(index="interval_start", columns="bus", values="lmp")
    informed = [
        {"source": a, "sink": b, "mw": 200, "price": (lmp[b] - lmp[a]).clip(lower=floor).mean(), "kind": kind}
        for a, b in permutations("abcde", 2)
        for kind, floor in (("obligation", None), ("option", 0))
    ]
    greedy = auctioned(inputs, informed)
    for case in (greedy, auctioned(auctioned(inputs, random_bids(rng, 5)), random_bids(rng, 15))):
        _, short, rounding = totals(case)
        assert short <= rounding
    paid, short, rounding = totals(holding(inputs, greedy["ftrs"].assign(mw=3 * greedy["ftrs"]["mw"])))
    assert paid > short > rounding


@pytest.mark.parametrize("seed", range(6))
def test_the_order_of_the_bids_changes_no_award(seed):
    rng = np.random.default_rng(seed)
    inputs, bids = random_market(rng), random_bids(rng, 25)
    forward, backward = (auctioned(inputs, rows)["ftrs"].drop(columns="ftr") for rows in (bids, bids[::-1]))
    assert forward.to_numpy().tolist() == backward.to_numpy().tolist()[::-1]
