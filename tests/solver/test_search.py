"""The bounds beyond time sharing: branches, whole uplinks, and the searches that use them."""

import itertools

import numpy as np
import pytest
from enumeration import enumerated_dual
from reference import dual_value, true_optimum

from cransim import Channels, System, draw_channels, solve
from cransim.kernels.problem import ANY, DOWN, UP
from cransim.solver.engine_calls import Goal, run_engine
from cransim.solver.instance import build_problem
from cransim.solver.schemes import Scheme
from cransim.solver.search.branches import BOTH, Count, Decision, Place, restrict
from cransim.solver.search.link_bound import link_bound


def equal(shape, gain=1e-12):
    return Channels(np.full(shape, gain), np.full(shape, gain))


def flat(shape):
    drawn = draw_channels(*shape[:2], 1, seed=1)
    return Channels(*(np.repeat(gain, shape[2], 2) for gain in (drawn.gain_ul, drawn.gain_dl)))


WIDE = {
    "equal users": (equal((2, 1, 3)), System(dl_weight=0)),
    "equal gains": (equal((2, 2, 3)), System(fronthaul_limit=2, ul_weight=1.6)),
    "equal gains, low SNR": (equal((2, 2, 3), 1e-14), System(fronthaul_limit=1, ul_weight=3)),
    "equal gains, rate": (equal((1, 2, 3)), System(fronthaul_mbps=25)),
    "flat, rate": (flat((1, 2, 3)), System(fronthaul_mbps=80, quantizer_bits=6, ul_weight=1.5)),
    "rate": (draw_channels(1, 2, 3), System(fronthaul_mbps=80)),
    "rate, FDD": (draw_channels(2, 2, 2), System(fronthaul_mbps=[60, 110], duplex="fdd")),
    "rate, TDD": (draw_channels(1, 2, 3), System(fronthaul_mbps=75, duplex="tdd")),
}


@pytest.mark.parametrize(("channels", "system"), WIDE.values(), ids=WIDE)
def test_every_bound_holds_and_the_search_closes_a_wide_gap(channels, system):
    optimum, solution = true_optimum(channels, system), solve(channels, system)
    assert solution.throughput <= optimum * (1 + 1e-7)
    assert optimum * (1 - 1e-8) <= solution.upper_bound <= optimum * 1.006
    assert dual_value(channels, system, solution.prices) >= solution.upper_bound * (1 - 1e-9)

    exact = solve(channels, system, "exhaustive")
    assert exact.status == "optimal"
    assert exact.throughput == pytest.approx(optimum, rel=2e-6)
    assert optimum <= exact.upper_bound * (1 + 1e-8)

    problem, units = build_problem(channels, system, Scheme())
    prices = run_engine(problem, Goal()).prices
    for factors in (1, *np.random.RandomState(0).lognormal(0, 0.3, (3, prices.size))):
        assert link_bound(problem, prices * factors) * units.throughput >= optimum * (1 - 1e-8)


def test_time_sharing_leaves_most_of_those_gaps_open():
    gaps = [1 - each.throughput / each.bound for each in map(_time_sharing, WIDE.values())]
    assert np.median(gaps) > 0.01


def _time_sharing(case):
    return run_engine(build_problem(*case, Scheme())[0], Goal())


@pytest.mark.parametrize(("n_users", "n_subcarriers"), [(6, 9), (20, 30), (40, 64)])
def test_equal_users_get_whole_subcarriers(n_users, n_subcarriers):
    """With one RRH, the best is to split the subcarriers as evenly as can be."""
    channels, system = equal((n_users, 1, n_subcarriers)), System(dl_weight=0)
    counts = np.bincount(np.arange(n_subcarriers) % n_users)
    snr = 1e-12 * 10**-0.7 / counts / (10**-20.4 * 10e6 / n_subcarriers)
    optimum = counts @ np.log2(1 + snr / (1 + 3 / 4**10 * (snr + 1)))
    solution = solve(channels, system)
    assert solution.throughput == pytest.approx(optimum, rel=1e-6)
    assert optimum <= solution.upper_bound <= optimum * 1.001
    assert _time_sharing((channels, system)).bound / np.log(2) > optimum * 1.005


QUANTITIES = [
    (Count(UP, ANY, 0), 1),
    (Count(BOTH, ANY, 2), 0),
    (Count(DOWN, 1, ANY), 1),
    (Count(UP, 0, 1), 0),
    (Place(1, 2, ANY), 0),
    (Place(2, ANY, 1), 0),
]


@pytest.mark.parametrize("limits", [{"fronthaul_limit": 3}, {"fronthaul_mbps": 130}])
@pytest.mark.parametrize("pair", list(itertools.pairwise(QUANTITIES)))
def test_branches_are_bounded_by_their_dual_function_and_keep_the_optimum(pair, limits):
    channels, system = draw_channels(2, 3, 4), System(ul_weight=1.2, **limits)
    root, units = build_problem(channels, system, Scheme())
    bounds = []
    for sides in itertools.product((False, True), repeat=2):
        decisions = [
            Decision(q, side, low + side) for (q, low), side in zip(pair, sides, strict=True)
        ]
        problem = restrict(root, tuple(decisions))
        found = run_engine(problem, Goal(), max_rounds=0)
        expected = enumerated_dual(problem, found.prices)
        assert expected - 1e-8 <= found.bound <= max(1.0001 * expected, 0)
        bounds.append(found.bound * units.throughput)
    assert max(bounds) >= solve(channels, system, "exhaustive").throughput * (1 - 1e-9)


@pytest.mark.parametrize("mbps", [None, 1e-6])
@pytest.mark.parametrize("decibels", [-160, -140, -120, 0])
def test_exhaustive_is_never_below_optimal(decibels, mbps):
    """-140 dB on these gains gives an SNR near -80 dB."""
    system = System(fronthaul_mbps=mbps, fronthaul_limit=2)
    for realization in range(15):
        drawn, scale = draw_channels(2, 3, 5, realization=realization), 10 ** (decibels / 10)
        channels = Channels(drawn.gain_ul * scale, drawn.gain_dl * scale)
        default, exact = solve(channels, system), solve(channels, system, "exhaustive")
        assert exact.throughput >= default.throughput
        assert exact.upper_bound <= default.upper_bound * (1 + 1e-12)


@pytest.mark.parametrize(("n_subcarriers", "realization"), [(8, 295), (16, 1), (16, 120)])
def test_no_decision_is_made_twice(n_subcarriers, realization):
    """The time shares of these draws end slightly beyond a branch's limit."""
    channels = draw_channels(2, 4, n_subcarriers, realization=realization)
    system = System(fronthaul_limit=n_subcarriers)
    assert solve(channels, system, "exhaustive", work_limit=1000).status == "optimal"


def test_the_short_search_is_reproducible_and_keeps_to_the_work_limit():
    channels, system = draw_channels(4, 5, 8), System(fronthaul_mbps=50)
    first, second = solve(channels, system), solve(channels, system)
    assert first.iterations > 100
    assert first.to_xarray().identical(second.to_xarray())
    limited = solve(channels, system, work_limit=100)
    assert 50 < limited.iterations <= 100
    assert limited.upper_bound >= first.upper_bound


def test_a_decision_on_a_place_is_not_mistaken_for_one_on_a_count():
    assert Decision(Count(UP, ANY, 0), True, 1) != Decision(Place(UP, ANY, 0), True, 1)
