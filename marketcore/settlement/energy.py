"""Energy in two settlements, and where the money that they leave with the operator goes.

At each bus, injections less dumped surplus and half the losses of its branches equal the net flow out.
So for any prices

    -sum(lmp * injection) = sum(flow * (lmp_to - lmp_from)) - sum(loss * (lmp_to + lmp_from) / 2)
                            - sum(lmp * surplus)

whatever taps, phase shifts, DC links, outages and islands there are. `da_energy` and `rt_energy` post the
left side. The other charges come from the right side, and `rounding` checks that the two agree.
"""

import numpy as np

from marketcore.errors import Fault, GateError
from marketcore.settlement.day import Day
from marketcore.settlement.ledger import DA_ENERGY, ROUNDING, RT_ENERGY, Ledger
from marketcore.settlement.money import Exact, cents, inexact

_MW_ERROR = 1e-5  # allowed in each published MW figure: its sixth decimal and the solver's tolerance


def da_energy(day: Day, ledger: Ledger) -> None:
    price = day.da_lmp[day.bus]
    ledger.trade(
        "da_energy", DA_ENERGY, day.da.starts, day.participant, day.resource, day.award, price, day.da.hours
    )


def rt_energy(day: Day, ledger: Ledger) -> None:
    """A virtual trade's meter reads zero, which closes it out."""
    mw, price = day.meter - day.award[:, day.hour], day.rt_lmp[day.bus]
    ledger.trade(
        "rt_energy", RT_ENERGY, day.rt.starts, day.participant, day.resource, mw, price, day.rt.hours
    )


def balancing_congestion(day: Day, ledger: Ledger) -> None:
    """Rent on the change in flows and unused imports, less the congestion value of meters off dispatch."""
    lossless = day.rt_lmp - day.rt_loss_price
    rent = (day.rt_flow - day.da_flow[:, day.hour]) * day.across(lossless)
    off_dispatch = (day.meter - day.dispatch) * (lossless - day.rt_energy_price)[day.bus]
    amount = cents(rent.sum(axis=0) - off_dispatch.sum(axis=0), day.rt.hours)
    day.share(ledger, "balancing_congestion", RT_ENERGY, amount + day.import_values[1])


def loss_surplus(day: Day, ledger: Ledger) -> None:
    """What the prices' loss parts collect, less the value of the energy that was lost."""

    def doubled(flow: Exact, loss_mw: Exact, lmp: Exact, loss_price: Exact) -> Exact:
        return np.asarray((2 * flow * day.across(loss_price) - loss_mw * day.at_ends(lmp)).sum(axis=0))

    planned = doubled(day.da_flow, day.da_loss_mw, day.da_lmp, day.da_loss_price)
    flow, loss_mw = day.rt_flow - day.da_flow[:, day.hour], day.rt_loss_mw - day.da_loss_mw[:, day.hour]
    off_dispatch = ((day.meter - day.dispatch) * day.rt_loss_price[day.bus]).sum(axis=0)
    change = doubled(flow, loss_mw, day.rt_lmp, day.rt_loss_price) - 2 * off_dispatch
    day.share(ledger, "da_loss_surplus", DA_ENERGY, cents(planned, day.da.hours / 2))
    day.share(ledger, "rt_loss_surplus", RT_ENERGY, cents(change, day.rt.hours / 2))


def unaccounted_energy(day: Day, ledger: Ledger) -> None:
    """Dispatch balances, so the meters' imbalance is their departure from it, at their island's price."""
    value = (day.meter - day.dispatch) * day.rt_energy_price[day.bus]
    day.share(ledger, "unaccounted_energy", RT_ENERGY, cents(-value.sum(axis=0), day.rt.hours))


def surplus_energy(day: Day, ledger: Ledger) -> None:
    """Dumped energy has a seller and no buyer. Its price is negative, so the operator is left with money."""
    planned = day.surplus(day.da)
    change = day.surplus(day.rt) - planned[:, day.hour]
    day.share(ledger, "da_surplus", DA_ENERGY, cents(-(planned * day.da_lmp).sum(axis=0), day.da.hours))
    day.share(ledger, "rt_surplus", RT_ENERGY, cents(-(change * day.rt_lmp).sum(axis=0), day.rt.hours))


def rounding(day: Day, ledger: Ledger) -> None:
    """Close the energy accounts, provided that rounding can explain what is left in them."""
    faults = []
    # A real-time quantity is the difference of two published figures.
    for account, stage, lmp, figures in (
        (DA_ENERGY, day.da, day.da_lmp, 1),
        (RT_ENERGY, day.rt, day.rt_lmp, 2),
    ):
        left = ledger.balance(account, stage.starts)
        lost = day.at_ends(lmp) // 2 * day.inputs.settings.network.losses
        prices = inexact(np.abs(np.vstack([lmp[day.bus], lmp, day.across(lmp), lost])).sum(axis=0))
        # Half a cent for each resource's line and for each of at most four totals paid out.
        bound = (len(day.names) + 4) / 2 + 100 * figures * _MW_ERROR * prices * float(stage.hours)
        faults += [
            Fault(
                "ledger",
                f"{account} differs by ${left[t] / 100:,.2f} from what prices and flows give, and rounding "
                f"explains at most ${bound[t] / 100:,.2f}: {stage.stage} dispatch and flows do not balance",
                stage.grid.local_starts[t].isoformat(),
                "amount",
            )
            for t in np.flatnonzero(np.abs(left) > bound)
        ]
        ledger.post("rounding", account, stage.starts, ROUNDING, None, left)
    if faults:
        raise GateError("The operator's accounts do not reconcile.", faults)
