"""A pglib-uc file: read, cleared and checked."""

import time
from pathlib import Path

import numpy as np

from marketcore.api.files.found import Found, file_tables
from marketcore.checks.pglib_uc import check_pglib_uc
from marketcore.domain.columns import places
from marketcore.domain.order.inputs import in_content_order
from marketcore.errors import SolveError
from marketcore.readers.pglib_uc import pglib_uc_market
from marketcore.readers.pglib_uc_file import read_pglib_uc_file
from marketcore.stages.alone import clear_alone

_FIRMER = 10_000


def clear_pglib_uc(path: Path, overrides: list[str]) -> Found:
    data, notes = read_pglib_uc_file(path)
    inputs, started = pglib_uc_market(data, overrides), time.monotonic()
    solved = clear_alone(in_content_order(inputs, {}))
    if solved.refusal and not solved.outcome.timed_out:  # a sliver of shortage may be cheaper than a start
        left_s = max(inputs.settings.solver.time_limit_s - (time.monotonic() - started), 1e-3)
        firmer = pglib_uc_market(data, [*overrides, f"solver.time_limit_s={left_s}"], _FIRMER)
        solved = clear_alone(in_content_order(firmer, {}))
    if solved.refusal:
        raise SolveError(solved.refusal)
    market, schedule = solved.clearing.model.market, solved.schedule
    thermal, units = list(data["thermal_generators"]), inputs["generators"]["generator"].tolist()
    listed = places([*units, *inputs["loads"]["load"]], market.names)  # back in the file's order
    mw, at = schedule.mw[listed], listed[: len(thermal)]
    online, reserve_mw = schedule.online[at].astype(int), schedule.award_mw[at, 0]
    lmp, reserve_price, bus = solved.prices.lmp, solved.prices.requirement, market.network.buses[0]
    return Found(
        tables=file_tables(
            inputs.hourly_grid,
            prices=(bus, lmp, lmp, 0.0, 0.0),
            dispatch=(market.names[listed], market.kind[listed], bus, mw),
            commitment=(np.array(thermal, dtype=object), online),
            reserves=(np.array(thermal, dtype=object), reserve_mw),
            reserve_prices=(bus, market.products.names[0], reserve_price),
        ),
        verdict=check_pglib_uc(
            data,
            dict(zip(thermal, online, strict=True)),
            dict(zip(units, mw[: len(units)], strict=True)),
            dict(zip(thermal, reserve_mw, strict=True)),
            (lmp[0], reserve_price[0]),
        ),
        bound=solved.outcome.bound,
        gap_asked=inputs.settings.solver.gap,
        timed_out=solved.outcome.timed_out,
        notes=notes,
    )
