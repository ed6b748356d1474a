"""What happened, in headline figures and a few sentences."""

from collections.abc import Iterator, Sequence

from marketcore.report.clock import Clock
from marketcore.report.dispatch import Dispatch
from marketcore.report.money import LOADS, UPLIFT, Money
from marketcore.report.page import Card, Section
from marketcore.report.prices import Prices
from marketcore.report.words import dollars, round_dollars


def opening(
    clock: Clock, physical: str, prices: Prices, dispatch: Dispatch, money: Money, sentences: Sequence[str]
) -> Section:
    peak_mw, peak_at = dispatch.peak
    cards = [
        *(
            Card(f"{which.capitalize()} price", dollars(own.mean), "per MWh of load")
            for which, own in prices.markets.items()
        ),
        Card("Peak load", f"{peak_mw:,.0f} MW", f"at {clock.when(peak_at)}"),
        Card("Offered cost", round_dollars(dispatch.cost), f"{physical} dispatch"),
    ]
    if money.days:
        cards += [
            Card("Loads paid", round_dollars(-money.paid(LOADS)), "all charges, less refunds"),
            Card("Uplift", round_dollars(-money.paid(LOADS, UPLIFT)), "charged to loads"),
        ]
    served = f"The {physical} dispatch served {dispatch.load_mwh:,.0f} MWh of load."
    text = [" ".join([served, *_price_sentences(clock, prices)]), " ".join(filter(None, sentences))]
    return Section("What happened", text, cards=cards)


def _price_sentences(clock: Clock, prices: Prices) -> Iterator[str]:
    for which, own in prices.markets.items():
        low, high = own.lowest, own.highest
        if dollars(low.lmp) == dollars(high.lmp):
            yield f"The {which} price was {dollars(low.lmp)}/MWh throughout."
        else:
            yield (
                f"{which.capitalize()} prices ran from {dollars(low.lmp)} to {dollars(high.lmp)}/MWh, "
                f"the highest at bus {high.bus} at {clock.when(high.start)}."
            )
