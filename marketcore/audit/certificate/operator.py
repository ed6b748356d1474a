"""The operator's side of the certificate, as far as the gates leave it open."""

import numpy as np
import pandas as pd

from marketcore.audit.certificate.horizons import Horizons, Label
from marketcore.audit.certificate.moves import STILL, Moves
from marketcore.checks.evidence import Array
from marketcore.checks.faults import Faults
from marketcore.checks.penalties import Penalties
from marketcore.checks.reserves import Awards
from marketcore.checks.scarcity import reserve_price, spin_prices
from marketcore.checks.schedule import Schedule


def relief_prices(horizons: Horizons) -> Faults:
    """No LMP lies beyond a penalty where load could still be shed, or power dumped."""
    evidence, moves = horizons.evidence, Moves()
    settings, buses, loads = evidence.inputs.settings, evidence.buses, evidence.names("load")
    load_mw = horizons.of(lambda s: evidence.by_bus(np.maximum(s.fixed_load_mw, 0), loads))
    output_mw = horizons.of(lambda s: evidence.by_bus(s.fleet.available_mw * s.online, s.fleet.names))

    def left_mw(kind: str, most_mw: Array) -> Array:
        return np.asarray(most_mw - horizons.of(lambda s: s.violation_mw(kind, buses)))

    lmp = horizons.lmp(slice(None))
    surplus_penalty = horizons.of(lambda s: s.evidence.view(Penalties).surplus[:, None])
    for kind, most_mw, gain, more in (
        ("shed", load_mw, lmp - settings.voll, "shedding {} MW {}"),
        ("surplus", output_mw, -lmp - surplus_penalty, "dumping {} MW {}"),
    ):
        moves.quantity(Label("prices", "lmp", buses, more), left_mw(kind, most_mw), 0, gain, gain)
    return horizons.faults(moves, "is beyond the penalty: at this price, {} would save ${}")


def requirement_prices(horizons: Horizons) -> Faults:
    """One shadow price for each requirement explains the prices of all that count towards it."""
    awards, moves = horizons.evidence.view(Awards), Moves()
    fixed, names = awards.fixed, pd.Index(awards.fixed["product"])
    if fixed.empty:
        return iter(())

    def beyond_ordc(zone: str) -> Array:
        def price(schedule: Schedule) -> Array:
            spin = spin_prices(schedule.evidence, np.array([zone], dtype=object))
            own = reserve_price(schedule.evidence, zone, names)
            return np.asarray(own - spin * awards.counts_as_spin[: len(names)])

        return horizons.of(price)

    counts = np.array([awards.counts_towards(p)[: len(names)] for p in range(len(names))])
    spare_mw = horizons.of(lambda s: s.evidence.view(Awards).spare_mw())
    penalty = fixed["shortage_price"].to_numpy()
    label = Label("reserve_prices", "price", names, "leaving {} MW {} unmet")
    # What is forgone at the cap on reserve prices does not pay the penalty, so cannot save it.
    capped = horizons.of(lambda s: s.evidence.view(Penalties).is_capped()[:, None] & awards.up[: len(names)])
    short_mw = np.where(capped, 0, np.maximum(-spare_mw, 0))
    terms = [(-1, moves.quantity(label, 1, short_mw, -penalty, -penalty))]
    for zone in horizons.evidence["reserve_prices"]["zone"].unique():
        price, serves = beyond_ordc(zone), (fixed["zone"].isna() | (fixed["zone"] == zone)).to_numpy()
        label = Label("reserve_prices", "price", f"{zone} " + names, "buying {} MW {}")
        bought = moves.quantity(label, ~np.isnan(price), ~np.isnan(price), -price, -price)
        terms += [(-1, np.where(counts[:, p] & serves, bought[..., [p]], STILL)) for p in range(len(names))]
    moves.limit(spare_mw, *terms)
    return horizons.faults(moves, "fits no shadow prices of the requirements: {} would save ${}")
