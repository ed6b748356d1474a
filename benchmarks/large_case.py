"""Write a case folder for one market day on a MATPOWER network. A seed fixes all that is drawn."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from marketcore.domain.arrays import Floats
from marketcore.domain.matpower import ISOLATED, POLYNOMIAL, Matpower
from marketcore.readers.matpower import read_matpower

DAY = "2020-07-10"
EMERGENCY_SHARE = 1.3
BLOCKS = 3
BUS_ERROR = 0.01  # standard deviation of each load's own forecast error, on top of its region's
ERROR_MEMORY = 0.9  # its correlation from one quarter of an hour to the next
SIGMA_SHARE = 0.01  # of peak load: the ORDC's sigma
UNITS_A_PARTICIPANT = 20

# Each class holds the units up to its size in MW. Costs and ramps are for each MW of that size.
CLASSES = pd.DataFrame(
    [
        (60, 1, 1, 0.25, 0.100, 40, 4.0),  # combustion turbines and engines
        (150, 2, 2, 0.50, 0.060, 55, 3.0),
        (400, 6, 4, 2.00, 0.020, 70, 2.5),  # combined cycles
        (800, 12, 8, 6.00, 0.010, 100, 2.0),  # steam
        (np.inf, 24, 24, 12.0, 0.005, 150, 1.5),
    ],
    columns=["size_mw", "min_up_h", "min_down_h", "start_time_h", "ramp", "startup_cost", "no_load_cost"],
)
MIN_SHARE = 0.3  # of its size, where the file gives a unit no minimum
COLD_AFTER_H, COLD_SHARE = 12, 1.5  # beyond the minimum down time; of a hot start's cost


def write_case(matpower: Path, rts_gmlc: Path, folder: Path, day: str = DAY, seed: int = 0) -> None:
    case, rng = read_matpower(matpower), np.random.default_rng(seed)
    bus = case.bus[case.bus["type"] != ISOLATED]
    tables = {
        "buses": pd.DataFrame({"bus": bus["bus_i"], "zone": [f"area{area:g}" for area in bus["area"]]}),
        "branches": _branches(case),
        **_supply(case, rng),
        **_demand(bus, rts_gmlc, pd.Timestamp(day), rng),
    }
    folder.mkdir(parents=True)
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    (folder / "market.toml").write_text(
        f'name = "large"\ntimezone = "UTC"\n\n[network]\ncontingencies = "all"\nlosses = true\n\n'
        f"[ordc]\nvoll = 9000\nminimum_mw = {tables['generators']['max_mw'].max():.0f}\n"
        f"sigma_mw = {SIGMA_SHARE * bus['Pd'].sum():.0f}\n\n[solver]\ngap = 0.005\n"
    )


def _branches(case: Matpower) -> pd.DataFrame:
    branch = case.branch[case.branch["status"] > 0]
    limit_mw = branch["rateA"].where(branch["rateA"].between(0, np.inf, "neither"))
    return pd.DataFrame(
        {
            "branch": [f"line{n}" for n in range(len(branch))],
            "from_bus": branch["fbus"],
            "to_bus": branch["tbus"],
            "reactance_pu": branch["x"] * 100 / case.base_mva,
            "resistance_pu": branch["r"] * 100 / case.base_mva,
            "limit_mw": limit_mw,
            "emergency_limit_mw": (EMERGENCY_SHARE * limit_mw).round(6),
            "tap_ratio": branch["ratio"].replace(0, 1),
            "phase_shift_deg": branch["angle"],
        }
    )


def _supply(case: Matpower, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
    running = ((case.gen["status"] > 0) & (case.gen["Pmax"] > 0)).to_numpy()
    gen, costs = case.gen[running], case.gencost[running]
    if (costs["model"] != POLYNOMIAL).any():
        raise SystemExit(f"{case.source} has piecewise costs, and only polynomials are taken.")
    names, max_mw = np.array([f"unit{n}" for n in range(len(gen))]), gen["Pmax"].to_numpy()
    min_mw = np.where(gen["Pmin"] > 0, gen["Pmin"], MIN_SHARE * max_mw).round(3)
    kind = CLASSES.iloc[np.searchsorted(CLASSES["size_mw"], max_mw)].reset_index(drop=True)

    def by_size(column: str) -> Floats:
        return np.asarray((kind[column] * max_mw * rng.uniform(0.8, 1.2, len(gen))).round(4))

    generators = pd.DataFrame(
        {
            "generator": names,
            "bus": gen["bus"].to_numpy(),
            "participant": [f"supplier{n // UNITS_A_PARTICIPANT}" for n in range(len(gen))],
            "max_mw": max_mw,
            "min_mw": min_mw,
            "no_load_cost": by_size("no_load_cost"),
            "startup_cost": by_size("startup_cost"),
            "ramp_mw_per_min": by_size("ramp"),
            **kind[["min_up_h", "min_down_h", "start_time_h"]],
        }
    )
    cold_starts = pd.DataFrame(
        {
            "generator": names,
            "offline_h": kind["min_down_h"] + COLD_AFTER_H,
            "cost": (COLD_SHARE * generators["startup_cost"]).round(2),
        }
    )
    # Each block is priced at the curve's mean slope over it. A straight line is one block.
    offers = []
    for name, terms, least_mw, most_mw in zip(names, costs["terms"], min_mw, max_mw, strict=True):
        count = BLOCKS if terms[:-2].any() and most_mw > least_mw else 1
        edge_mw = np.append(0, np.linspace(least_mw, most_mw, count + 1)[1:])
        price = np.diff(np.polyval(terms, edge_mw)) / np.diff(edge_mw)
        offers += [(name, *block) for block in zip(np.diff(edge_mw.round(6)), price.round(4), strict=True)]
    return {
        "generators": generators,
        "startup_costs": cold_starts[kind["start_time_h"] > 1],
        "offers": pd.DataFrame(offers, columns=["resource", "mw", "price"]).round(6),
    }


def _demand(
    bus: pd.DataFrame, rts_gmlc: Path, day: pd.Timestamp, rng: np.random.Generator
) -> dict[str, pd.DataFrame]:
    """Each area follows one of RTS-GMLC's regions, whose forecast peaks at the file's load."""
    bus = bus[bus["Pd"] != 0]
    names = np.array([f"load{number}" for number in bus["bus_i"]])
    forecast = _regions(rts_gmlc, "DAY_AHEAD", 60)[day : day + pd.Timedelta(hours=35)]
    actual = (
        _regions(rts_gmlc, "REAL_TIME", 5)[day : day + pd.Timedelta(minutes=1435)].resample("15min").mean()
    )
    if len(forecast) < 36:
        raise SystemExit(f"RTS-GMLC does not cover {day:%Y-%m-%d} and the morning after it.")
    region = pd.factorize(bus["area"])[0] % forecast.shape[1]
    scale = bus["Pd"].to_numpy() / forecast[:24].max().to_numpy()[region]
    error = rng.normal(0, BUS_ERROR, (len(actual), len(bus)))
    for t in range(1, len(error)):
        error[t] = ERROR_MEMORY * error[t - 1] + (1 - ERROR_MEMORY**2) ** 0.5 * error[t]

    def series(shape: pd.DataFrame, factor: Floats) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "interval_start": shape.index.strftime("%Y-%m-%dT%H:%M").repeat(len(names)),
                "resource": np.tile(names, len(shape)),
                "mw": (shape.to_numpy()[:, region] * factor).ravel().round(3),
            }
        )

    utilities = [f"utility{area:g}" for area in bus["area"]]
    return {
        "loads": pd.DataFrame({"load": names, "bus": bus["bus_i"], "participant": utilities}),
        "forecast": series(forecast, scale),
        "actual": series(actual, scale * (1 + error)),
    }


def _regions(rts_gmlc: Path, market: str, step_min: int) -> pd.DataFrame:
    table = pd.read_csv(rts_gmlc / "timeseries_data_files" / "Load" / f"{market}_regional_Load.csv")
    starts = pd.to_datetime(table[["Year", "Month", "Day"]])
    starts += pd.to_timedelta((table["Period"] - 1) * step_min, unit="min")
    return table.drop(columns=["Year", "Month", "Day", "Period"]).set_index(starts)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("matpower", type=Path, help="a MATPOWER file, such as one of pglib-opf")
    parser.add_argument("rts_gmlc", type=Path, help="the RTS-GMLC folder, for the shape of the load")
    parser.add_argument("folder", type=Path, help="the new case folder")
    parser.add_argument("--day", default=DAY, help="a day of 2020 (default: %(default)s)")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if options.folder.exists():
        parser.error(f"{options.folder} exists")
    write_case(options.matpower, options.rts_gmlc, options.folder, options.day, options.seed)


if __name__ == "__main__":
    main()
