"""DC power flow, on paper and against Kirchhoff's laws."""

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from marketcore.errors import InputError
from marketcore.network.dc import Network
from tests.support import market


def line(ends, reactance_pu=0.1, **more):
    return {"from_bus": ends[0], "to_bus": ends[1], "reactance_pu": reactance_pu} | more


def network(buses, *lines, links=()):
    tables = {
        "buses": [{"bus": bus} for bus in buses],
        "branches": [{"branch": str(n)} | row for n, row in enumerate(lines)],
        "dc_links": list(links),
    }
    return Network.read(market(**tables))


def flows(grid, injection_mw):
    return grid.flows_mw(np.array(injection_mw, dtype=float)[:, None])[:, 0]


@pytest.mark.parametrize(
    ("second", "split"),
    [
        (line("ab", 0.3), [75, 25]),
        (line("ba", 0.3), [75, -25]),
        (line("ab", tap_ratio=1.5), [60, 40]),
        (line("ab", phase_shift_deg=np.degrees(0.02)), [60, 40]),
        (line("ba", phase_shift_deg=np.degrees(0.02)), [40, -60]),
        (line("ab", tap_ratio=1.5, phase_shift_deg=np.degrees(0.02)), [68, 32]),
        (line("ab", -0.3), [150, -50]),
    ],
)
def test_parallel_lines(second, split):
    assert flows(network("ab", line("ab"), second), [100, -100]) == approx(split)


def test_a_triangles_shift_factors():
    grid = network("abc", line("ab"), line("bc"), line("ac"))
    assert approx(np.array([[0, -1, -2], [0, 1, -1]])) == grid.times_shift_factors(np.eye(3)[:, [2, 1]]).T * 3


def test_a_dc_link_joins_no_islands():
    link = {"link": "dc", "from_bus": "a", "to_bus": "b", "limit_mw": 10}
    grid = network("abcde", line("ac"), line("db"), links=[link])
    assert grid.island.tolist() == [0, 1, 0, 1, 2]
    assert flows(grid, [30, 20, -30, -20, 0]) == approx([30, -20])
    assert approx(np.array([[0, 0, -1, 0, 0]])) == grid.times_shift_factors(np.eye(2)[:, [0]]).T


def test_reactances_that_cancel_are_refused():
    with pytest.raises(InputError, match="reactances cancel"):
        flows(network("ab", line("ab"), line("ab", -0.1)), [1, -1])


@pytest.mark.parametrize("seed", range(5))
def test_random_networks_obey_kirchhoffs_laws(seed):
    rng, names = np.random.default_rng(seed), list("abcdefgh")
    ends = [(n, rng.integers(n)) for n in range(1, 8)] + [rng.choice(8, 2, replace=False) for _ in range(6)]
    reactance, tap, shift = rng.uniform([0.05, 0.9, -5], [0.3, 1.1, 5], (len(ends), 3)).T
    reactance[-1] = -0.01
    lines = [
        line((names[a], names[b]), x, tap_ratio=t, phase_shift_deg=s)
        for (a, b), x, t, s in zip(ends, reactance, tap, shift, strict=True)
    ]
    injection_mw = rng.normal(0, 50, 8)
    injection_mw -= injection_mw.mean()
    mw = flows(network(names, *lines), injection_mw)
    leaves = np.array([np.eye(8)[a] - np.eye(8)[b] for a, b in ends])
    assert mw @ leaves == approx(injection_mw)
    drop_rad = mw / 100 * reactance * tap + np.radians(shift)
    assert leaves @ np.linalg.lstsq(leaves, drop_rad)[0] == approx(drop_rad)
