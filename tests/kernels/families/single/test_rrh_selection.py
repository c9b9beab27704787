"""The pruned search for RRH sets, against enumeration of all of them."""

import numpy as np
import pytest
from enumeration import enumerated_dual, set_values

from cransim import Channels, System, draw_channels, evaluate, solve
from cransim.kernels.families.single.ellipsoid import minimise_by_ellipsoid
from cransim.kernels.problem import DOWN, UP
from cransim.solver import engine_calls
from cransim.solver.engine_calls import Goal, WarmStart, link_values, run_engine, zero_prices
from cransim.solver.instance import build_problem
from cransim.solver.schemes import Scheme

CASES = [
    ((3, 4, 8), System(ul_weight=1.2)),
    ((2, 10, 4), System(ul_weight=1.3)),
    ((2, 10, 4), System(ul_weight=3, quantizer_bits=3, fronthaul_limit=1)),
    ((2, 9, 4), System(user_power_dbm=-30, rrh_power_dbm=-28, ul_weight=2)),
    ((2, 7, 6), System(user_power_dbm=60, dl_weight=[0.5, 0.9], quantizer_bits=8)),
    ((3, 4, 8), System(fronthaul_mbps=45)),
    ((3, 4, 8), System(fronthaul_mbps=80, ul_weight=1.3, dl_weight=[1, 0.9, 1.1])),
    ((2, 10, 4), System(fronthaul_mbps=list(range(50, 150, 10)))),
    ((2, 9, 6), System(fronthaul_mbps=70, fronthaul_limit=2, quantizer_bits=6)),
    ((2, 8, 4), System(fronthaul_mbps=6, rrh_power_dbm=-20, quantizer_bits=1)),
]
CAPPED = [
    ((3, 4, 8), System(max_spectral_efficiency=14, snr_gap_db=4, ul_weight=1.2)),
    ((2, 9, 4), System(max_spectral_efficiency=5, user_power_dbm=-20, rrh_power_dbm=-25)),
    (
        (2, 13, 3),
        System(max_spectral_efficiency=6, quantizer_bits=3, dl_weight=0, user_power_dbm=-15),
    ),
    ((2, 8, 4), System(max_spectral_efficiency=9, fronthaul_mbps=60, rrh_power_dbm=0)),
]


def drawn(shape, system, realization=0):
    channels = draw_channels(*shape, seed=2, realization=realization)
    return build_problem(channels, system, Scheme())[0]


@pytest.fixture
def exact(monkeypatch):
    """No search leaves a near-tie open."""
    monkeypatch.setattr(engine_calls, "EXACT_NODES", 10**9)


@pytest.mark.parametrize("work_limit", [1, 2, 4, None])
@pytest.mark.parametrize(("shape", "system"), CASES + CAPPED)
def test_selection_equals_full_enumeration(shape, system, work_limit, exact):
    """A proving pass gives the dual function, whether its prices are good or not."""
    problem = drawn(shape, system, work_limit or 0)
    found = run_engine(problem, Goal(work_limit=work_limit))
    expected = enumerated_dual(problem, found.prices)
    assert found.bound >= expected * (1 - 1e-10)
    again = run_engine(problem, Goal(work_limit=1), WarmStart(found.prices, 1e-300))
    assert again.bound == pytest.approx(expected, rel=1e-9)


def test_leaving_near_ties_open_weakens_the_bound_but_keeps_it(monkeypatch):
    monkeypatch.setattr(engine_calls, "EXACT_NODES", 0)
    problem = drawn((2, 9, 6), System(ul_weight=1.3))
    found = run_engine(problem, Goal(work_limit=1))
    assert found.bound > enumerated_dual(problem, found.prices) * (1 + 1e-6)


@pytest.mark.parametrize("spread", [0, 0.02, 1])
@pytest.mark.parametrize(
    "system",
    [
        System(dl_weight=0, fronthaul_limit=1, quantizer_bits=2),
        System(dl_weight=0, fronthaul_limit=2, quantizer_bits=6, user_power_dbm=-10),
        System(ul_weight=0, fronthaul_mbps=40),
        System(ul_weight=0, fronthaul_mbps=list(range(2, 15)), rrh_power_dbm=-20),
    ],
)
def test_thirteen_nearly_equal_rrhs(system, spread):
    """These searches take long enough to split the range of powers or rates."""
    gains = 1e-11 * np.exp(spread * np.random.RandomState(0).randn(1, 13, 3))
    problem = build_problem(Channels(gains, gains), system, Scheme())[0]
    found = run_engine(problem, Goal())
    expected = enumerated_dual(problem, found.prices)
    assert expected * (1 - 1e-10) <= found.bound <= expected * 1.005


@pytest.mark.parametrize(("shape", "system"), CAPPED)
def test_every_capped_links_value_is_bounded_at_any_prices(shape, system, exact):
    test_every_links_value_is_bounded_at_any_prices(shape, system)


@pytest.mark.parametrize(("shape", "system"), CASES[::3])
def test_every_links_value_is_bounded_at_any_prices(shape, system):
    problem, (K, _, N) = drawn(shape, system), shape
    prices = run_engine(problem, Goal()).prices
    prices *= np.random.RandomState(0).lognormal(size=prices.size)
    best = [[set_values(problem, prices, link, n).max() for n in range(N)] for link in range(2 * K)]
    down, up = np.reshape(best, (2, K, N))
    for found, expected in (
        (link_values(problem, prices, DOWN).max(axis=0), down.max(axis=0).clip(0)),
        (link_values(problem, prices, UP), up),
    ):
        assert (found >= expected - 1e-9).all()
        np.testing.assert_allclose(found, expected, atol=0.01)


def test_greedy_selection_is_algorithm_2():
    system = System(fronthaul_limit=[1, 2, 1, 3, 2], rrh_power_dbm=[30, 10, 20, 36, 0])
    problem = drawn((2, 5, 6), system)

    def greedy(values, link, n):
        channel = (problem.ul_channel if link >= 2 else problem.dl_channel)[link % 2, :, n]
        chosen, value = 0, 0.0
        for m in np.argsort(-channel):
            if values[chosen + 2**m - 1] > value:
                chosen, value = chosen + 2**m, values[chosen + 2**m - 1]
        return value

    prices = zero_prices(problem)
    value = minimise_by_ellipsoid(problem, True, 1e-4, 3000, prices)[0]
    assert value == pytest.approx(enumerated_dual(problem, prices, greedy), rel=1e-9)
    assert value < enumerated_dual(problem, prices) * (1 - 1e-6)


def test_heuristic_bound_is_the_exact_dual_value(exact):
    problem = drawn((3, 6, 8), System(fronthaul_limit=2))
    found = run_engine(problem, Goal(greedy=True))
    assert found.bound == pytest.approx(enumerated_dual(problem, found.prices), rel=1e-9)


def test_weak_secondary_rrhs_still_count():
    """At a vanishing SNR, the best is all power on the subcarrier with the most gain in all."""
    gains = np.reshape([2, 3, 8, 6, 2, 5], (1, 3, 2)) * 1e-30
    channels, system = Channels(gains, 0 * gains), System(fronthaul_limit=1)
    optimum = 14e-30 * 10**-0.7 / (10**-20.4 * 5e6) / (1 + 3 / 4**10) / np.log(2)
    solution = solve(channels, system)
    assert solution.throughput == pytest.approx(optimum, rel=1e-6, abs=0)
    assert solution.upper_bound >= optimum


def test_more_than_64_rrhs():
    channels, system = draw_channels(4, 100, 16), System(fronthaul_limit=4)
    solution = solve(channels, system)
    assert solution.allocation.rrhs[64:].any()
    assert evaluate(channels, system, solution.allocation).feasible
    assert solution.gap < 5e-3
