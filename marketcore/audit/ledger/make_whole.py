"""Make-whole, margin assurance and lost opportunity: the lines that are due, and their working."""

import numpy as np
import pandas as pd

from marketcore.audit.ledger.accounts import CHARGES, KEY, Accounts
from marketcore.audit.ledger.book import Book
from marketcore.audit.ledger.figures import Figures
from marketcore.checks.faults import Faults
from marketcore.errors import Fault

_HALF_CENT = 0.5 + 1e-3  # in cents, with room for the floats' error


def make_whole(day: Figures, book: Book, due: Accounts) -> None:
    paid = _cents_due(day, due)
    for charge in CHARGES:
        cents = paid[charge].to_numpy()
        book.pay(charge, "make_whole", cents[None], day.owner[paid.index], paid.index)
        book.to_load(f"{charge.removesuffix('_make_whole')}_uplift", "make_whole", -cents.sum())
    if day.inputs.settings.settlement.lost_opportunity:
        table = day.da.evidence["uplift"].set_index("resource")
        table = table.drop(index=day.names[day.demand_response], errors="ignore")
        uplift, lost = (np.rint(table[column].to_numpy() * 100) for column in ("uplift", "lost_opportunity"))
        of_unit = table.index.isin(day.names[day.kind == "generator"])
        covered = paid["da_make_whole"].reindex(table.index, fill_value=0).to_numpy()
        cents = np.where(of_unit, np.minimum(lost, uplift - covered), uplift).clip(0).astype(np.int64)
        book.pay("lost_opportunity", "make_whole", cents[None], day.owner[table.index], table.index)
        book.to_load("lost_opportunity_uplift", "make_whole", -cents.sum())


def working_faults(day: Figures, due: Accounts) -> Faults:
    """The two tables of working. A balance that pays nothing need not be listed."""
    listed = day.settlement["make_whole_balances"].set_index(KEY)
    yield from _unequal("make_whole_balances", listed, due.balances.reindex(listed.index))
    stored = day.settlement["open_runs"].set_index("resource")
    for name in sorted(set(stored.index) ^ set(due.open_runs.index)):
        cause = "has no account open at midnight" if name in stored.index else "is missing"
        yield Fault("open_runs", cause, name, "resource")
    both = stored.index.intersection(due.open_runs.index)
    found, expected = stored.loc[both], due.open_runs.loc[both]
    for name in both[found["pool"].fillna("").to_numpy() != expected["pool"].fillna("").to_numpy()]:
        yield Fault("open_runs", "is not the first pool that holds the run", name, "pool")
    for name in both[
        found["tripped_idle_h"].isna().to_numpy() != expected["tripped_idle_h"].isna().to_numpy()
    ]:
        yield Fault("open_runs", "does not say rightly whether a restart is to come", name, "tripped_idle_h")
    yield from _unequal("open_runs", found, expected.drop(columns="pool"))


def corrected_rule_faults(day: Figures, today: Accounts) -> Faults:
    """What the rule of version 0.1 did to its ledger. `today` has the same day under today's rule."""
    paid = _in_ledger(day).reindex(today.balances.index, fill_value=0).xs(0, level="carried") / 100
    due = today.balances["loss"].xs(0, level="carried").clip(lower=0)
    for (name, charge), was, now in zip(paid.index, paid, due, strict=True):
        if abs(was - now) > 0.01:
            cause = (
                f"{name} was paid ${was:,.2f} of {charge}; today's rule gives ${now:,.2f} for the day alone"
            )
            yield Fault("ledger", cause, f"{name} {charge}", "amount", round(abs(was - now), 2))


def _cents_due(day: Figures, due: Accounts) -> pd.DataFrame:
    """By resource and charge. On the very half cent, either way of rounding passes."""
    before, loss = (due.balances[column].clip(lower=0) * 100 for column in ("loss_before", "loss"))
    listed = day.settlement["make_whole_balances"].set_index(KEY)["loss"].astype(float) * 100
    stored = (
        (_in_ledger(day) if day.by_version_0_1 else listed).reindex(loss.index, fill_value=0).clip(lower=0)
    )
    cents = stored.where(abs(stored - loss) <= _HALF_CENT, loss).round() - before.round()
    paid = cents.astype(np.int64).groupby(["resource", "charge"]).sum().unstack()
    return paid.reindex(columns=list(CHARGES))


def _in_ledger(day: Figures) -> pd.Series:
    """Cents by KEY, where nothing is carried."""
    lines = day.settlement["ledger"]
    lines = lines[lines["charge"].isin(list(CHARGES))].assign(carried=0)
    return lines.groupby(KEY)["amount"].sum().astype(float) * 100


def _unequal(table: str, stored: pd.DataFrame, due: pd.DataFrame) -> Faults:
    for column in due:
        found, expected = (rows[column].astype(float).fillna(0).to_numpy() for rows in (stored, due))
        for n in np.flatnonzero(abs(found - expected) * 100 > _HALF_CENT):
            row = " ".join(map(str, np.atleast_1d(stored.index[n])))
            cause = f"is {found[n]:.2f}, but the rules give {expected[n]:.2f}"
            yield Fault(table, cause, row, column, round(abs(found[n] - expected[n]), 2))
