"""The ORDC's part in a price, and the shares that the margin and the RUC shift have in it."""

from collections.abc import Mapping
from dataclasses import fields, replace

import numpy as np
import pandas as pd

from marketcore.checks.evidence import Evidence
from marketcore.checks.faults import MW_TOLERANCE
from marketcore.checks.penalties import Penalties
from marketcore.domain.ordc import SPIN, SYSTEM, Curve, Scarcity
from marketcore.explain.balances import Balances
from marketcore.explain.choices import Balance
from marketcore.explain.explanation import Draft
from marketcore.explain.words import CENT, dollars, figure, mw, per_mwh

SHARES = {"plain": "the plain curve", "margin": "the margin", "ruc_shift": "the RUC shift"}


def _stored(evidence: Evidence) -> dict[tuple[int, str], dict[str, float]]:
    rows = evidence["scarcity"]
    places = zip(evidence.grid.position(rows["interval_start"]).tolist(), rows["zone"], strict=True)
    return dict(zip(places, rows.select_dtypes("float").to_dict("records"), strict=True))


def _ordc(row: dict[str, float]) -> Scarcity:
    return Scarcity(*(row[each.name] for each in fields(Scarcity)))


def curves_at(evidence: Evidence, t: int, zone: str) -> dict[str, tuple[Curve, float]]:
    """The two curves, and the reserves that cleared on each."""
    row = evidence.view(_stored)[t, zone]
    ordc = _ordc(row)
    return {"online": (ordc.online_curve, row["spin_mw"]), "total": (ordc.total_curve, row["total_mw"])}


def shares(evidence: Evidence, t: int, zone: str, curve: str) -> np.ndarray:
    """Of a curve's price, in the order of SHARES: the formula with each shift added in turn.

    The shifts move only the sloping part of the curve of all reserves.
    """
    row = evidence.view(_stored)[t, zone]
    ordc, total_mw = _ordc(row), row["total_mw"]
    if curve == "online" or total_mw <= ordc.minimum_mw + MW_TOLERANCE:
        return np.array([1.0, 0.0, 0.0])
    steps = replace(ordc, margin_mw=0, ruc_shift_mw=0), replace(ordc, ruc_shift_mw=0), ordc
    prices = np.array([step.total_curve.tail_price(total_mw) for step in steps])
    return np.diff(prices, prepend=0) / prices[-1] if prices[-1] else np.array([1.0, 0.0, 0.0])


def describe_scarcity(
    draft: Draft, balances: Balances, t: int, bus: int, given_up_mw: Mapping[Balance, float] | None
) -> None:
    """`given_up_mw` is what the marginal MW takes from each curve, if that is known."""
    solve, zones, prices = balances.solve, balances.curve_zones, balances.prices
    own_zone = solve.inputs["buses"]["zone"].iloc[bus]
    held_here = dict.fromkeys(balances.reserve(t, balances.awards.products.get_loc(SPIN), own_zone), 1.0)
    in_spin, in_lmp = (
        sum((prices[b] * mw * shares(solve, t, zones[b.n], b.kind) for b, mw in each.items()), np.zeros(3))
        for each in (held_here, given_up_mw or {})
    )
    if given_up_mw is None:
        in_lmp[:] = np.nan
    draft.tables["scarcity"] = pd.DataFrame(
        {"share": list(SHARES), "spin_price": in_spin.round(4), "lmp": in_lmp.round(4)}
    )
    in_price = np.abs(in_lmp).sum() >= CENT
    if in_spin.sum() < CENT and not in_price:
        return
    named = sorted({balance.n for balance in (*held_here, *(given_up_mw or ()))})
    rows = {zones[z]: solve.view(_stored)[t, zones[z]] for z in named}
    shifted = any(row["margin_mw"] or row["ruc_shift_mw"] for row in rows.values())
    felt = max(in_spin[1:].sum(), np.abs(in_lmp[1:]).sum()) >= CENT
    draft.say(
        "Scarcity.",
        *(_holding(zone, row) for zone, row in rows.items()),
        f"The ORDC values a MW of online reserves at this bus at {per_mwh(in_spin.sum())}.",
        "Reserve prices are at their cap, so that no load is shed to hold reserves."
        * bool(solve.view(Penalties).is_capped()[t]),
        f"Scarcity is {dollars(in_lmp.sum())} of this price." * bool(in_price),
        "The marginal MW gives up none, so scarcity is no separate part of this price."
        * (given_up_mw is not None and not in_price),
        "The shifts add less than a cent." * (shifted and not felt),
    )
    if felt:
        figures = [
            *zip(SHARES.values(), in_spin, in_lmp, strict=True),
            ("scarcity", in_spin.sum(), in_lmp.sum()),
        ]
        draft.show(
            ["share", ">in the spin price", ">in this price"],
            [
                (name, figure(spin), "unknown" if np.isnan(lmp) else figure(lmp))
                for name, spin, lmp in figures
            ],
        )


def _holding(zone: str, row: dict[str, float]) -> str:
    shifts = [f"{SHARES[name]} of {mw(row[f'{name}_mw'])}" for name in list(SHARES)[1:] if row[f"{name}_mw"]]
    return (
        f"{'The system' if zone == SYSTEM else f'Zone {zone}'} holds {mw(row['spin_mw'])} of reserves "
        f"online and {mw(row['total_mw'])} in all, against a minimum of {mw(row['minimum_mw'])}"
        + (f", and its curve is moved by {' and '.join(shifts)}." if shifts else ".")
    )
