"""Why the price at one bus and time is what it is."""

import numpy as np
import pandas as pd

from marketcore.checks.evidence import Evidence
from marketcore.explain.balances import Balances
from marketcore.explain.causes import Causes
from marketcore.explain.clock import label, start_of
from marketcore.explain.explanation import Draft
from marketcore.explain.limits import Wires, lmps, rows_at
from marketcore.explain.movement import Margin, Movement
from marketcore.explain.moves import UNATTRIBUTED, describe_moves, move_table
from marketcore.explain.rules import mitigation_at, pricing_rule
from marketcore.explain.scarcity import describe_scarcity
from marketcore.explain.solve import Solve, solve_behind
from marketcore.explain.words import CENT, dollars, figure, listed, mw, per_mwh, quantity

_MOST_LIMITS = 6


def explain_price(draft: Draft, day: Evidence, t: int, bus: int) -> None:
    name, lmp = day.buses[bus], float(day.view(lmps)[t, bus])
    draft.facts |= {"bus": name, "interval_start": start_of(day.grid, t).isoformat(), "lmp": lmp}
    when = f"{label(day.grid, t)} on {day.inputs.day}"
    draft.say(f"The {day.stage} price at bus {name} at {when} is {per_mwh(lmp)}.")
    solve = solve_behind(day, t)
    now, balances = t - solve.first, Balances(solve)
    held = rows_at(day, "solves", t)["status"].eq("held").any()
    movement = None if held else Margin(balances).movement(now, bus)
    draft.facts["load_change_mw"] = movement.load_mw if movement else 1
    draft.tables["moves"] = move_table(solve, movement, lmp, now)
    causes = Causes(balances, movement, now, bus)
    draft.tables["causes"] = causes.table
    if movement:
        describe_moves(draft, solve, movement, now, name)
        _describe_causes(draft, lmp)
    draft.say(*_doubts(draft, solve, movement, held))
    _describe_parts(draft, balances.wires(now), bus)
    describe_scarcity(draft, balances, now, bus, causes.given_up_mw if movement else None)
    moved = {choice.name for choice in movement.mw if choice.kind == "output"} if movement else set()
    draft.say(*mitigation_at(day, t, moved))
    draft.say("" if held else _end_conditions(day, t))
    draft.say(causes.ties, pricing_rule(solve, t, name))


def _end_conditions(day: Evidence, t: int) -> str:
    """What a real-time solve had to leave in place."""
    if day.stage != "real-time":
        return ""
    duties = []
    for row in rows_at(day, "end_conditions", t).itertuples():
        if row.needed_mwh > 0:
            duties.append(f"{row.resource} had to hold {quantity(row.needed_mwh)} MWh")
        elif row.extra_mwh > 0:
            duties.append(f"{row.resource} steered {quantity(row.extra_mwh)} MWh above its day-ahead path")
        if row.climbing:
            duties.append(f"{row.resource} had to keep a higher output within reach")
    return f"For the hours past this solve's horizon, {listed(duties)}." * bool(duties)


def _describe_causes(draft: Draft, lmp: float) -> None:
    causes = draft.tables["causes"]
    shown = causes[(causes["amount"].abs() >= CENT) | (causes["cause"] == "offer")]
    if len(shown) == 1 and shown["cause"].iloc[0] != UNATTRIBUTED:
        return  # the moves have said it all
    draft.say("So the price is made of:")
    rows = [(figure(cause.amount), cause.why) for cause in shown.itertuples()]
    draft.show([">$/MWh", "cause"], [*rows, (figure(lmp), "The price")])


def _doubts(draft: Draft, solve: Solve, movement: Movement | None, held: bool) -> list[str]:
    """What the explanation cannot claim."""
    if held:
        return ["Its solve failed, so it holds the price of the interval before. No resource set it."]
    if movement is None:
        return [
            "It is not attributed to any resource: the stored results show none that could serve more or "
            "less load at this price. Where nothing can move, a whole range of prices supports the dispatch."
        ]
    doubts = []
    if movement.corner:
        doubts.append(
            "Several prices support this dispatch. These moves give the one that was published, but some "
            "would cross a limit that has just been reached, so a real MW would cost more or save less."
        )
    elif movement.load_mw < 0:
        doubts.append("The dispatch is just at a limit, so one more MW may cost more than one less saves.")
    rest = max(
        abs(draft.tables[name].iloc[-1][column]) for name, column in (("moves", "cost"), ("causes", "amount"))
    )
    if rest >= CENT:
        sources = [f"limits or costs of {listed(movement.doubtful)} that are not stored"] * bool(
            movement.doubtful
        )
        sources += ["the tolerance to which losses are settled"] * solve.inputs.settings.network.losses
        doubts.append(f"What is not attributed may come from {' or '.join(sources) or 'rounding'}.")
        if movement.doubtful and solve.is_pricing_run and solve.stage == "real-time":
            doubts.append("The pricing run's look-ahead is not stored.")
    return doubts


def _describe_parts(draft: Draft, wires: Wires, bus: int) -> None:
    """The published energy, congestion and loss, with congestion by constraint."""
    evidence = wires.evidence
    published = rows_at(evidence, "prices", wires.t).set_index("bus").loc[evidence.buses[bus]]
    binding = sorted(
        (
            (round(-limit.shadow_price * factors[bus], 4) + 0.0, round(factors[bus], 6) + 0.0, limit)
            for limit, factors in zip(wires.limits, wires.shift_factors, strict=True)
            if limit.shadow_price
        ),
        key=lambda each: -abs(each[0]),
    )
    rest = round(published["congestion"] - sum(amount for amount, _, _ in binding), 4) + 0.0
    columns = ["part", "constraint", "contingency", "shadow_price", "shift_factor", "amount"]
    draft.tables["parts"] = pd.DataFrame(
        [
            ("energy", None, None, np.nan, np.nan, published["energy"]),
            *(
                (x.kind, x.name, x.contingency, x.shadow_price, factor, amount)
                for amount, factor, x in binding
            ),
            ("loss", None, None, np.nan, np.nan, published["loss"]),
            (UNATTRIBUTED, None, None, np.nan, np.nan, rest),
        ],
        columns=columns,
    ).astype(dict.fromkeys(columns[:3], "str"))
    felt = [each for each in binding if abs(each[0]) >= CENT]
    draft.say(
        *(f"{x.title[0].upper()}{x.title[1:]} {wires.state(x)}." for _, _, x in felt[:_MOST_LIMITS]),
        *(
            f"DC link {link.constraint} is at its {mw(link.limit_mw)} limit, "
            f"and one more MW on it is worth {dollars(link.shadow_price)}."
            for link in rows_at(evidence, "constraints", wires.t).query("kind == 'dc_link'").itertuples()
        ),
        "The network is split, and each island has its own energy price." * (len(set(wires.island)) > 1),
        "The published parts start from the load-weighted mean price."
        * bool(felt or max(abs(published["loss"]), abs(rest)) >= CENT),
        "Each constraint takes off its shadow price times the bus's shift factor:" * bool(felt),
    )
    rows = [
        (x.title, figure(x.shadow_price), figure(f, 4), figure(amount))
        for amount, f, x in felt[:_MOST_LIMITS]
    ]
    rows += [
        (name, "", "", figure(amount))
        for name, amount in (
            ("other constraints", sum(amount for amount, _, _ in binding[len(rows) :])),
            ("losses", published["loss"]),
            ("not attributed", rest),
        )
        if abs(amount) >= CENT
    ]
    if rows:
        energy, price = (
            ("energy", "", "", figure(published["energy"])),
            ("price", "", "", figure(published["lmp"])),
        )
        draft.show(["part", ">shadow price", ">shift factor", ">$/MWh"], [energy, *rows, price])
