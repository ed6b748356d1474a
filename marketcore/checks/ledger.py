"""The ledger, and the tables that settlement publishes with it."""

from dataclasses import replace
from decimal import Decimal

import numpy as np
import pandas as pd

from marketcore.checks.evidence import Array, Evidence, spread
from marketcore.checks.faults import CENT, MW_TOLERANCE, PRICE_TOLERANCE, Cells, Faults, shown
from marketcore.domain.case import Stage
from marketcore.domain.columns import among, places
from marketcore.errors import Fault


def ledger_sum(evidence: Evidence) -> Faults:
    if total := evidence["ledger"]["amount"].sum():
        yield Fault(
            "ledger",
            f"the day's amounts sum to {total}, not to zero",
            column="amount",
            size=float(abs(total)),
        )


def statements(evidence: Evidence) -> Faults:
    key = ["participant", "charge"]
    totals = evidence["ledger"].groupby(key)[["mwh", "amount"]].sum()
    both = pd.merge(
        evidence["statements"], totals.reset_index(), "outer", on=key, suffixes=("", "_due"), indicator=True
    )
    names = list(both["participant"] + " " + both["charge"])
    rows = Cells("statements", None, names, None)
    yield from rows.where(both["_merge"] == "right_only", "is missing, though the ledger has such lines")
    yield from rows.where(both["_merge"] == "left_only", "has no lines in the ledger")
    matched = (both["_merge"] == "both").to_numpy()
    amount, due = (
        both[column].fillna(Decimal(0)).to_numpy(dtype=object) for column in ("amount", "amount_due")
    )
    yield from Cells("statements", "amount", names, None).where(
        matched & (amount != due),
        "is {}, but the ledger's lines sum to {}: off by {}",
        amount,
        due,
        amount - due,
        off=amount - due,
    )
    mwh, due_mwh = (np.where(matched, both[column].fillna(0), 0) for column in ("mwh", "mwh_due"))
    yield from Cells("statements", "mwh", names, None).equal(mwh, due_mwh, "the ledger's total", MW_TOLERANCE)


def accounts(evidence: Evidence) -> Faults:
    """Each charge has its counter-entries, and no operator account keeps money that it should pass on."""
    lines = evidence["ledger"]
    for (start, charge), total in _left(lines, ["interval_start", "charge"]).items():
        row = f"{shown(start, evidence.grid.timezone)} {charge}"
        yield Fault(
            "ledger", f"the charge's lines sum to {total}, not to zero", row, "amount", float(abs(total))
        )
    for account, total in _left(lines[_of_operator(lines)], ["participant"]).items():
        if account not in ("operator:rounding", "operator:unallocated"):
            yield Fault("ledger", f"is left with {total}", account, "amount", float(abs(total)))
    yield from _make_whole_accounts(evidence)


def _make_whole_accounts(evidence: Evidence) -> Faults:
    """An account is paid its loss in all: no more is taken back than was paid, and a profit gets nothing."""
    rows, lines, key = evidence["make_whole_balances"], evidence["ledger"], ["resource", "charge"]
    before, loss, amount = (rows[c].to_numpy(dtype=float) for c in ("loss_before", "loss", "amount"))
    due = loss.clip(0) - before.clip(0)
    cause = "is {}, but the account's losses give {}"
    yield from evidence.rows(
        "make_whole_balances", "amount", abs(amount - due) > CENT / 2, cause, amount, due
    )
    listed = rows.groupby(key)["amount"].sum().astype(float)
    paid = lines[among(lines["charge"], rows["charge"])].groupby(key)["amount"].sum().astype(float)
    paid, listed = paid.align(listed, fill_value=0)
    yield from Cells("ledger", "amount", [" ".join(row) for row in paid.index], None).equal(
        paid.to_numpy(), listed.to_numpy(), "the amount in make_whole_balances", CENT / 2
    )


def rents(evidence: Evidence) -> Faults:
    """Settlement takes the rents from flows. Here they come from what each bus injects.

    congestion = -sum((lmp - loss part) * injection), with losses and dumped surplus taken off the injections
    loss surplus = -sum(loss part * injection) - sum(lmp * losses withdrawn)
    """
    da, rt = (evidence.view(_parent, stage) for stage in ("reliability", "real-time"))
    if evidence.inputs.settings.settlement.prices == "ex-post":
        rt = replace(rt, tables=rt.tables | {"prices": evidence["ex_post_prices"]})
    planned, actual = _by_bus(da), _by_bus(rt)
    change = [now - then[rt.hour] for now, then in zip(actual, planned, strict=True)]
    names, lines = evidence.resources.index, evidence["ledger"]
    meter = spread(evidence.inputs["meter"], rt.grid, "resource", names, "mw", np.nan)
    off_mw = rt.by_bus(np.nan_to_num(meter - rt.array("dispatch", "resource", names, "mw")), names)
    for stage, (mw, lost_mw), strayed_mw, congestion, loss in (
        (da, planned, 0.0, "congestion_rent", "da_loss_surplus"),
        (rt, change, off_mw, "balancing_congestion", "rt_loss_surplus"),
    ):
        lmp, energy, part = (stage.array("prices", "bus", stage.buses, c) for c in ("lmp", "energy", "loss"))
        due = {
            congestion: -(lmp - part) * mw - (lmp - part - energy) * strayed_mw,
            loss: -part * (mw + strayed_mw) - lmp * lost_mw,
        }
        # Unused imports reach balancing congestion through the same account.
        payers = lines[
            lines["participant"] == ("operator:da_energy" if stage is da else "operator:rt_energy")
        ]
        payers = payers.replace({"charge": {"rt_import_reserve": "balancing_congestion"}})
        kept = stage.grid.advisory == 0
        tolerance = CENT + MW_TOLERANCE * (abs(lmp) + abs(part)).sum(axis=1) * stage.grid.step_h
        for charge, dollars in due.items():
            own = payers[payers["charge"] == charge]
            t = stage.grid.position(own["interval_start"])
            found = -np.bincount(t, own["amount"].to_numpy(dtype=float), stage.grid.count)
            expected = dollars.sum(axis=1) * stage.grid.step_h * kept
            yield from stage.cells("ledger", "amount", [charge]).equal(
                found[:, None], expected[:, None], "the value of the injections", tolerance[:, None]
            )


def ftr_funding(evidence: Evidence) -> Faults:
    names, lines = pd.Index(evidence.inputs["ftrs"]["ftr"]), evidence["ledger"]
    rows = evidence["ftr_funding"]
    yield from evidence.rows("ftr_funding", "ftr", ~among(rows["ftr"], names), "is no FTR of the case")
    if names.empty:
        return
    rows = rows.set_index("ftr").reindex(names).drop(columns="participant").astype(float)
    target, taken = (
        lines[lines["charge"] == charge]
        .groupby("resource")["amount"]
        .sum()
        .reindex(names)
        .astype(float)
        .fillna(0)
        for charge in ("ftr", "ftr_shortfall")
    )
    due = {"target": target, "shortfall": -taken, "paid": target + taken}
    for column, values in (due | {"funded_share": (1 + taken / target).where(target > 0, 1)}).items():
        yield from Cells("ftr_funding", column, names, None).equal(
            rows[column].to_numpy(), values.to_numpy(), "the ledger's figure", 1e-4
        )
    refund = lines.loc[(lines["charge"] == "congestion_refund") & ~_of_operator(lines), "amount"].sum()
    if taken.any() and refund > 0:
        yield Fault(
            "ledger",
            f"load is refunded {refund} of rent while FTRs go short",
            column="amount",
            size=float(refund),
        )


def settled_prices(evidence: Evidence) -> Faults:
    """Energy settles at the published prices. Ex post ones are real time's where meters read the dispatch."""
    da, rt = (evidence.view(_parent, stage) for stage in ("reliability", "real-time"))
    buses, names = evidence.buses, evidence.resources.index
    lmp = rt.array("prices", "bus", buses, "lmp")
    if evidence.inputs.settings.settlement.prices == "ex-post":
        meter = spread(evidence.inputs["meter"], rt.grid, "resource", names, "mw", np.nan)
        strayed = (abs(meter - rt.array("dispatch", "resource", names, "mw")) > 0).any(axis=1, keepdims=True)
        found, *parts = (
            evidence.array("ex_post_prices", "bus", buses, column, np.nan)
            for column in ("lmp", "energy", "congestion", "loss")
        )
        cells, lmp = evidence.cells("ex_post_prices", "lmp", buses), np.where(strayed, found, lmp)
        yield from cells.where(np.isnan(found), "is missing")
        yield from cells.equal(found, sum(parts), "the sum of its parts", PRICE_TOLERANCE)
        yield from cells.equal(found, lmp, "real time's price, which the meters support,", PRICE_TOLERANCE)
    lines = evidence["ledger"].dropna(subset="price")
    for stage, charge, price in (
        (da, "da_energy", da.array("prices", "bus", buses, "lmp")),
        (rt, "rt_energy", lmp),
    ):
        due = price[:, evidence.bus_of(names)]
        found = spread(lines[lines["charge"] == charge], stage.grid, "resource", names, "price", np.nan)
        yield from stage.cells("ledger", "price", [f"{name} {charge}" for name in names]).equal(
            np.where(np.isnan(found), due, found), due, "the LMP", PRICE_TOLERANCE
        )


def _left(lines: pd.DataFrame, key: list[str]) -> pd.Series:
    totals = lines.groupby(key)["amount"].sum()
    return totals[totals != 0]


def _of_operator(lines: pd.DataFrame) -> pd.Series:
    return lines["participant"].str.startswith("operator:")


def _parent(evidence: Evidence, stage: Stage) -> Evidence:
    return Evidence(stage, evidence.inputs, evidence.parents[stage], {})


def _by_bus(stage: Evidence) -> tuple[Array, Array]:
    """What enters the network at each bus, and the losses that are withdrawn there."""
    names, branches, rows = stage.resources.index, stage.inputs["branches"], stage["violations"]
    half_mw = stage.array("flows", "branch", pd.Index(branches["branch"]), "loss_mw") / 2
    lost_mw = np.zeros((len(stage.buses), stage.grid.count))
    for end in ("from_bus", "to_bus"):
        np.add.at(lost_mw, places(branches[end], stage.buses), half_mw.T)
    dumped_mw = spread(rows, stage.grid, "name", stage.buses, "mw", chosen=among(rows["kind"], ["surplus"]))
    return stage.by_bus(
        stage.array("dispatch", "resource", names, "mw"), names
    ) - dumped_mw - lost_mw.T, lost_mw.T
