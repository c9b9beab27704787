from dataclasses import replace

import numpy as np
import pytest
from reference import Spelt, water_filling
from scipy.optimize import minimize

from cransim import (
    Allocation,
    Channels,
    InputError,
    System,
    draw_channels,
    evaluate,
    optimize_powers,
    solve,
)

# Noise of 1 W on each of 4 subcarriers, and budgets of 1 W. 1e-6 Mbit/s is 1 bit/symbol.
UNIT = System(noise_dbm_per_hz=30, bandwidth_hz=4, user_power_dbm=30, fronthaul_limit=4)


def random_case(seed, shape, decibels):
    """Channels with blocked links, a system, and an assignment that it allows."""
    rng, (K, M, N) = np.random.default_rng(seed), shape
    gains = 10 ** (rng.uniform(*decibels, (2, *shape)) / 10) * (rng.random((2, *shape)) > 0.15)
    duplex, beta = ("flexible", "tdd", "fdd")[seed % 3], int(rng.choice([2, 4, 10]))
    uplink = {
        "flexible": rng.random(N) < 0.4,
        "tdd": np.full(N, rng.random() < 0.3),
        "fdd": np.arange(N) < N // 2,
    }[duplex]
    user = np.where(rng.random(N) < 0.9, rng.integers(K, size=N), -1)
    rrhs = (rng.random((M, N)) < 0.7) & (user >= 0)
    bits = 2 * beta * (rrhs & uplink).sum(axis=1) + rng.uniform(0.1, 2 * N, M)
    system = replace(
        UNIT,
        bandwidth_hz=N,
        fronthaul_limit=N,
        fronthaul_mbps=bits / 1e6 if seed % 2 else None,
        user_power_dbm=rng.uniform(25, 35, K),
        rrh_power_dbm=rng.uniform(25, 35, M),
        ul_weight=rng.uniform(0.3, 3, K),
        dl_weight=rng.choice([0.5, 1, 1, 3], K),
        quantizer_bits=beta,
        duplex=duplex,
    )
    return Channels(*gains), system, Allocation(user, uplink, rrhs)


def scipy_optimum(channels, system, given):
    """The primal problem, in the rates, the uplink powers and the downlink amplitudes."""
    spelt, (K, M, N) = Spelt(channels, system), channels.shape
    user, up, rrhs = given.user, given.uplink, given.rrhs
    ul, dl = (gain[user, :, range(N)].T * rrhs for gain in (spelt.ul, spelt.dl))
    weight = np.where(up, spelt.ul_weight[user], spelt.dl_weight[user])

    def slack(x):
        rate, ul_power, amplitude = x[:N], x[N : 2 * N], x[2 * N :].reshape(M, N)
        ul_snr = (ul * ul_power / (1 + spelt.eta * (ul * ul_power + 1))).sum(axis=0)
        snr = np.where(up, ul_snr, (np.sqrt(dl) * amplitude).sum(axis=0) ** 2)
        return np.r_[
            np.log2(1 + snr) - rate,
            spelt.user_w - np.bincount(user % K, ul_power, K),
            spelt.rrh_w - (amplitude**2).sum(axis=1),
            spelt.bits - rrhs @ np.where(up, spelt.ul_bits, rate) if system.fronthaul_mbps else [],
        ]

    start = np.r_[np.zeros(N), np.full(N + M * N, 0.2)]
    found = minimize(
        lambda x: -weight @ x[:N],
        start,
        method="SLSQP",
        bounds=[(0, None)] * start.size,
        constraints={"type": "ineq", "fun": slack},
        tol=1e-10,
        options={"maxiter": 300},
    )
    assert slack(found.x).min() > -1e-6
    return -found.fun


def assert_same_assignment(solution, given):
    for name in ("user", "uplink", "rrhs"):
        assert np.array_equal(getattr(solution.allocation, name), getattr(given, name))


@pytest.mark.parametrize("seed", range(6))  # each duplex mode, with and without a rate limit
def test_it_agrees_with_scipy(seed):
    case = random_case(seed, (2, 2, 5), (0, 20))
    best, expected = optimize_powers(*case), scipy_optimum(*case)
    assert (best.throughput, best.upper_bound) == pytest.approx((expected, expected), rel=1e-6)


@pytest.mark.parametrize("decibels", [(-160, -120), (-60, 0), (-30, 60), (60, 120)])
def test_the_gap_closes_at_any_snr(decibels):
    for seed in range(12):
        channels, system, given = random_case(seed, (5, 6, 24), decibels)
        best = optimize_powers(channels, system, given)
        report = evaluate(channels, system, best.allocation)
        assert report.feasible
        assert report.throughput == best.throughput <= best.upper_bound
        assert (best.status, best.scheme) == ("optimal", "fixed-assignment")
        assert_same_assignment(best, given)


def test_one_rrh_fills_water_and_keeps_a_dry_subcarrier():
    gains = np.array([9.0, 4.0, 2.0, 0.1])
    given = Allocation([0] * 4, [False] * 4, [[True] * 4])
    best = optimize_powers(Channels([[gains]], [[gains]]), UNIT, given)
    level = (1 + (1 / gains[:3]).sum()) / 3
    assert best.throughput == pytest.approx(water_filling(gains), rel=1e-7)
    assert best.allocation.dl_power_w[0, :3] == pytest.approx(level - 1 / gains[:3], rel=1e-3)
    assert best.allocation.dl_power_w[0, 3] == 0
    assert_same_assignment(best, given)


@pytest.mark.parametrize(
    ("budget", "price"),
    [
        ("user_power_dbm", "user_power"),
        ("rrh_power_dbm", "rrh_power"),
        ("fronthaul_mbps", "fronthaul_rate"),
    ],
)
def test_prices_are_the_slopes_of_the_throughput(budget, price):
    gains = np.random.default_rng(0).uniform(20, 90, (2, 2, 4))
    channels = Channels(gains, gains)
    given = Allocation([0, 0, 1, 1], [1, 1, 0, 0], [[1, 1, 1, 0], [0, 0, 0, 1]])
    system = replace(UNIT, quantizer_bits=4, fronthaul_mbps=[18e-6, 50e-6], dl_weight=2)
    prices = optimize_powers(channels, system, given).prices

    def throughput(change):  # of every node's budget, in watts or in bit/symbol
        mbps = np.array(system.fronthaul_mbps) + change / 1e6
        value = mbps if budget == "fronthaul_mbps" else 30 + 10 * np.log10(1 + change)
        return optimize_powers(channels, replace(system, **{budget: value}), given).throughput

    slope = (throughput(0.01) - throughput(-0.01)) / 0.02
    assert slope > 0.1
    assert getattr(prices, price).sum() == pytest.approx(slope, rel=1e-3)
    assert not prices.fronthaul.any()


@pytest.mark.parametrize("duplex", ["flexible", "tdd", "fdd"])
def test_the_assignment_of_solve_gains_little_and_loses_nothing(duplex):
    channels, system = draw_channels(seed=3), System(duplex=duplex, ul_weight=1.3)
    solved = solve(channels, system)
    best = optimize_powers(channels, system, solved.allocation)
    assert solved.throughput <= best.throughput <= solved.upper_bound
    assert best.throughput == pytest.approx(solved.throughput, rel=1e-5)
    assert optimize_powers(channels, system, best.allocation).throughput >= best.throughput


@pytest.mark.parametrize("seed", [0, 3])
def test_it_mends_single_precision(seed):
    channels, system, given = random_case(seed, (3, 3, 16), (0, 30))
    best = optimize_powers(channels, system, given)
    powers = best.allocation.ul_power_w, best.allocation.dl_power_w
    rounded = [power.astype(np.float32) * np.float32(1 + 2e-7) for power in powers]
    given = Allocation(given.user, given.uplink, given.rrhs, *rounded)
    assert not evaluate(channels, system, given).feasible
    assert optimize_powers(channels, system, given).throughput == best.throughput


def test_feasible_powers_past_the_bound_are_kept_and_nonsense_is_ignored():
    channels = Channels(*np.full((2, 1, 1, 4), 0.01))
    given = Allocation([0] * 4, [0] * 4, [[1] * 4], dl_power_w=np.full((1, 4), 0.25 + 2e-10))
    best = optimize_powers(channels, UNIT, given)
    assert evaluate(channels, UNIT, given).throughput == best.throughput <= best.upper_bound
    nonsense = replace(given, dl_power_w=[[np.nan, -1, np.inf, 0]])
    assert optimize_powers(channels, UNIT, nonsense).throughput == pytest.approx(best.throughput)


@pytest.mark.parametrize(("bits", "rate"), [(8.5, 0.5), (8, 0)])
def test_a_blocked_rrh_still_carries_its_sets_rate(bits, rate):
    gains = np.full((1, 2, 4), [[100.0], [0.0]])
    given = Allocation([0, 0, -1, -1], [1, 0, 0, 0], [[1, 1, 0, 0], [1, 1, 0, 0]])
    system = replace(UNIT, quantizer_bits=4, fronthaul_mbps=[1, bits / 1e6])
    best = optimize_powers(Channels(gains, gains), system, given)
    assert best.dl_rate == pytest.approx([rate], abs=1e-6)
    assert best.prices.fronthaul_rate[1] == pytest.approx(1, rel=1e-3)
    assert best.status == "optimal"
    assert not best.allocation.dl_power_w[1].any()


@pytest.mark.parametrize(("user", "gain", "weight"), [(-1, 1, 1), (0, 0, 1), (0, 1, 0)])
def test_nothing_to_gain_takes_no_power(user, gain, weight):
    given = Allocation([user] * 4, [1, 1, 0, 0], [[user == 0] * 4])
    system = replace(UNIT, ul_weight=weight, dl_weight=weight)
    best = optimize_powers(Channels(*np.full((2, 1, 1, 4), gain)), system, given)
    assert (best.throughput, best.upper_bound, best.gap, best.power_w) == (0, 0, 0, 0)
    assert_same_assignment(best, given)


@pytest.mark.parametrize(
    ("settings", "fields", "cause"),
    [
        ({"fronthaul_limit": 3}, {}, "RRH 0 is 4 subcarriers, over its 3"),
        ({"duplex": "fdd"}, {}, "an uplink lies outside the uplink band on subcarrier 2"),
        ({"duplex": "tdd"}, {}, "TDD allows one direction"),
        ({"fronthaul_mbps": 39e-6}, {}, "fronthaul rate of RRH 0 .* uplink takes 2·beta = 20"),
        ({}, {"user": [0, 0, 0, 1]}, "user is not a user's index"),
        ({}, {"user": [0, 0, 0, -1]}, "RRHs are selected without a user"),
        ({}, {"rrhs": np.ones((2, 4))}, r"for \(M, N\) = \(2, 4\), but the channels have"),
    ],
)
def test_an_impossible_assignment_is_refused_with_its_cause(settings, fields, cause):
    given = Allocation(**{"user": [0] * 4, "uplink": [1, 0, 1, 0], "rrhs": [[1] * 4]} | fields)
    with pytest.raises(InputError, match=cause):
        optimize_powers(Channels(*np.ones((2, 1, 1, 4))), replace(UNIT, **settings), given)


def test_arguments_of_the_wrong_type_are_named():
    with pytest.raises(InputError, match="allocation is of type list"):
        optimize_powers(draw_channels(), System(), [0, 1])
