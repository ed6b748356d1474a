"""Small pglib-uc problems, and the library's MODEL.pdf written out equation by equation."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp


def unit(points, startup=((1, 0),), **changes):
    """By default it has long been off, and only its output is limited."""
    return {
        "must_run": 0,
        "power_output_minimum": points[0][0],
        "power_output_maximum": points[-1][0],
        **dict.fromkeys(
            ("ramp_up_limit", "ramp_down_limit", "ramp_startup_limit", "ramp_shutdown_limit"), 999
        ),
        "time_up_minimum": 1,
        "time_down_minimum": 1,
        "power_output_t0": 0,
        "unit_on_t0": 0,
        "time_up_t0": 0,
        "time_down_t0": 100,
        "startup": [{"lag": lag, "cost": cost} for lag, cost in startup],
        "piecewise_production": [{"mw": mw, "cost": cost} for mw, cost in points],
    } | changes


def on_at(mw, hours=100):
    return {"unit_on_t0": 1, "power_output_t0": mw, "time_up_t0": hours, "time_down_t0": 0}


def problem(load, reserves=None, renewables=None, **units):
    return {
        "time_periods": len(load),
        "demand": load,
        "reserves": reserves or [0] * len(load),
        "thermal_generators": units,
        "renewable_generators": {
            name: {"power_output_minimum": least, "power_output_maximum": most}
            for name, (least, most) in (renewables or {}).items()
        },
    }


def random_unit(rng):
    def some(low, high):
        return int(rng.integers(low, high + 1))

    least, free = some(5, 40) * (rng.random() < 0.75), rng.random() < 0.2
    mw = least + np.cumsum([0, *rng.integers(5, 30, some(0 if least else 1, 3))])
    prices = rng.uniform(5, 60, len(mw) - 1)
    prices = prices if rng.random() < 0.2 else np.sort(prices)
    cost = np.cumsum([0 if free else rng.uniform(-50, 900), *(prices * np.diff(mw))]).round(2)
    span, down = int(mw[-1] - least), some(1, 3)
    lags = down + np.cumsum([0, *rng.integers(1, 4, some(0, 2))])
    limits = {f"ramp_{key}_limit": some(1, span + 10) for key in ("up", "down")}
    limits |= {f"ramp_{key}_limit": max(least + some(-2, span + 10), 0) for key in ("startup", "shutdown")}
    state = on_at(least + some(0, span), some(0, 4)) if rng.random() < 0.5 else {"time_down_t0": some(1, 7)}
    can_run = "unit_on_t0" in state or (
        state["time_down_t0"] >= down and limits["ramp_startup_limit"] >= least
    )
    return unit(
        list(zip(mw.tolist(), cost.tolist(), strict=True)),
        zip(lags.tolist(), (np.cumsum(rng.integers(0, 300, len(lags))) * (not free)).tolist(), strict=True),
        must_run=int(can_run and rng.random() < 0.15),
        time_up_minimum=some(1, 4),
        time_down_minimum=down,
        **limits,
        **state,
    )


def random_problem(seed):
    rng = np.random.default_rng(seed)
    hours, units = int(rng.integers(1, 11)), {f"g{n}": random_unit(rng) for n in range(rng.integers(2, 5))}
    floor_mw = sum(each["power_output_t0"] for each in units.values())
    units["peaker"] = unit([(0, 40), (150, 15040)], ((1, 30),))
    wind = rng.uniform(0, 60, hours).round(1)
    demand = (floor_mw * rng.uniform(0.5, 1.1, hours) + rng.uniform(10, 130, hours)).round(1)
    demand[1:] *= rng.choice([1, 1, 0.5], hours - 1)
    reserves = (rng.uniform(0, 40, hours) * (rng.random() < 0.7)).round(1)
    renewables = {"wind": ((wind * rng.choice([0, 0.3, 1], hours)).tolist(), wind.tolist())}
    return problem(demand.tolist(), reserves.tolist(), renewables if rng.random() < 0.7 else None, **units)


class Literal:
    """Hours count from 1. A row is its terms, as (coefficient, variable), and its two bounds."""

    def __init__(self, data):
        self.columns, self.cost, self.upper, self.rows = {}, [], [], []
        hours = range(1, data["time_periods"] + 1)
        thermal, plants = data["thermal_generators"], data["renewable_generators"]
        for g, given in thermal.items():
            self._unit(g, given, len(hours))
        for t in hours:
            for w, plant in plants.items():
                limits = plant["power_output_minimum"][t - 1], plant["power_output_maximum"][t - 1]
                self.row([(1, self.variable(("p", w, t)))], *limits)  # 24
            supply = [(1, ("p", g, t)) for g in (*thermal, *plants)]
            supply += [(given["power_output_minimum"], ("u", g, t)) for g, given in thermal.items()]
            self.row(supply, data["demand"][t - 1], data["demand"][t - 1])  # 2
            self.row([(1, ("r", g, t)) for g in thermal], data["reserves"][t - 1])  # 3

    def variable(self, key, cost=0, upper=np.inf):
        self.columns[key] = len(self.cost)
        self.cost.append(cost)
        self.upper.append(upper)
        return key

    def row(self, terms, low=-np.inf, high=np.inf):
        self.rows.append((terms, low, high))

    def _unit(self, g, given, last):
        row, hours = self.row, range(1, last + 1)
        low, high = given["power_output_minimum"], given["power_output_maximum"]
        ru, rd, su, sd = (given[f"ramp_{key}_limit"] for key in ("up", "down", "startup", "shutdown"))
        ut, dt, u0 = given["time_up_minimum"], given["time_down_minimum"], given["unit_on_t0"]
        p0, points = u0 * (given["power_output_t0"] - low), given["piecewise_production"]
        lag = [step["lag"] for step in given["startup"]]
        u = {t: self.variable(("u", g, t), points[0]["cost"], 1) for t in hours}  # 1
        v, w = ({t: self.variable((name, g, t), 0, 1) for t in hours} for name in "vw")
        p, r = ({t: self.variable((name, g, t)) for t in hours} for name in "pr")
        delta = [
            {t: self.variable(("delta", g, t, s), step["cost"], 1) for t in hours}
            for s, step in enumerate(given["startup"])
        ]
        owed = ut - given["time_up_t0"] if u0 else dt - given["time_down_t0"]
        for t in range(1, min(owed, last) + 1):
            row([(1, u[t])], u0, u0)  # 4, 5
        row([(1, u[1]), (-1, v[1]), (1, w[1])], u0, u0)  # 6
        for s in range(len(lag) - 1):
            for t in range(max(1, lag[s + 1] - given["time_down_t0"] + 1), min(lag[s + 1] - 1, last) + 1):
                row([(1, delta[s][t])], 0, 0)  # 7
            for t in range(lag[s + 1], last + 1):
                row([(1, delta[s][t])] + [(-1, w[t - i]) for i in range(lag[s], lag[s + 1])], high=0)  # 15
        row([(1, p[1]), (1, r[1])], high=ru + p0)  # 8
        row([(-1, p[1])], high=rd - p0)  # 9
        row([(max(high - sd, 0), w[1])], high=(high - low) * u0 - p0)  # 10
        for t in hours:
            row([(1, u[t])], given["must_run"])  # 11
            if t > 1:
                row([(1, u[t]), (-1, u[t - 1]), (-1, v[t]), (1, w[t])], 0, 0)  # 12
                row([(1, p[t]), (1, r[t]), (-1, p[t - 1])], high=ru)  # 19
                row([(1, p[t - 1]), (-1, p[t])], high=rd)  # 20
            if t >= min(ut, last):
                row([(1, v[i]) for i in range(t - min(ut, last) + 1, t + 1)] + [(-1, u[t])], high=0)  # 13
            if t >= min(dt, last):
                row([(1, w[i]) for i in range(t - min(dt, last) + 1, t + 1)] + [(1, u[t])], high=1)  # 14
            row([(-1, v[t])] + [(1, each[t]) for each in delta], 0, 0)  # 16
            loaded = [(1, p[t]), (1, r[t]), (low - high, u[t])]
            row([*loaded, (max(high - su, 0), v[t])], high=0)  # 17
            if t < last:
                row([*loaded, (max(high - sd, 0), w[t + 1])], high=0)  # 18
            shares = [
                (
                    point["mw"] - low,
                    self.variable(("lambda", g, t, n), point["cost"] - points[0]["cost"]),
                )  # 22
                for n, point in enumerate(points)
            ]
            row([(-1, p[t]), *shares], 0, 0)  # 21
            row([(-1, u[t])] + [(1, share) for _, share in shares], 0, 0)  # 23

    def optimum(self, fixed=None):
        """The least cost, or None if nothing is feasible. `x` then has the variables' values."""
        matrix, lower, upper = (
            np.zeros((len(self.rows), len(self.cost))),
            np.zeros(len(self.cost)),
            list(self.upper),
        )
        for n, (terms, _, _) in enumerate(self.rows):
            for coefficient, key in terms:
                matrix[n, self.columns[key]] += coefficient
        for key, value in (fixed or {}).items():
            lower[self.columns[key]] = upper[self.columns[key]] = value
        found = milp(
            self.cost,
            constraints=LinearConstraint(matrix, *zip(*(row[1:] for row in self.rows), strict=True)),
            integrality=[key[0] in ("u", "v", "w", "delta") for key in self.columns],
            bounds=Bounds(lower, upper),
            options={"mip_rel_gap": 0},
        )
        assert found.status in (0, 2), found.message
        self.x = None if found.x is None else dict(zip(self.columns, found.x, strict=True))
        return found.fun
