"""Valid but awkward problems solve; invalid ones are refused with the cause."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cransim import Channels, InputError, System, draw_channels, evaluate, solve
from cransim.solver.schemes import SCHEMES


@st.composite
def problems(draw):
    K, M, N = draw(st.integers(1, 7)), draw(st.integers(1, 6)), draw(st.integers(1, 12))
    drawn = draw_channels(K, M, N, seed=draw(st.integers(0, 999)))
    rng = np.random.RandomState(draw(st.integers(0, 999)))
    alive = rng.rand(K, M, N) >= draw(st.sampled_from([0, 0, 0.5, 1]))
    if draw(st.booleans()):
        alive[0] = False
    if draw(st.booleans()):
        alive[:, -1] = False

    def per_node(values, count):
        return draw(values | st.lists(values, min_size=count, max_size=count))

    dbm, weights = st.floats(-30, 60), st.sampled_from([0, 0.3, 1, 1, 1.3, 5])
    system = System(
        fronthaul_limit=per_node(st.integers(0, N + 2), M),
        user_power_dbm=per_node(dbm, K),
        rrh_power_dbm=per_node(dbm, M),
        ul_weight=per_node(weights, K),
        dl_weight=per_node(weights, K),
        quantizer_bits=draw(st.integers(1, 24)),
        duplex=draw(st.sampled_from(["flexible", "flexible", "tdd", "fdd"])),
    )
    return Channels(drawn.gain_ul * alive, drawn.gain_dl * alive), system


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(problems())
def test_every_scheme_is_feasible_and_below_every_bound_that_covers_it(problem):
    channels, system = problem
    solutions = {
        name: solve(channels, system, name, work_limit=20 if rules.exhaustive else None)
        for name, rules in SCHEMES.items()
        if not (rules.equal_shares and channels.n_users > channels.n_subcarriers)
    }
    for name, solution in solutions.items():
        report = evaluate(channels, system, solution.allocation)
        assert report.violations == ()
        assert solution.throughput == report.throughput
        assert 0 <= solution.gap <= 1
        for wider in ("optimal", "heuristic", "exhaustive", name.removesuffix("-heuristic")):
            assert solution.throughput <= solutions[wider].upper_bound
    assert solutions["optimal"].throughput >= 0.95 * solutions["exhaustive"].throughput


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(problems(), st.booleans(), st.data())
def test_any_fronthaul_rate_is_kept_and_bounded(problem, keep_limit, data):
    channels, system = problem
    rates, count = st.sampled_from([0, 1e-6, 1, 10, 25, 60, 200, 1e6]), channels.n_rrhs
    free = system if keep_limit else replace(system, fronthaul_limit=channels.n_subcarriers)
    mbps = data.draw(rates | st.lists(rates, min_size=count, max_size=count))
    system = replace(free, fronthaul_mbps=mbps)
    solutions = [solve(channels, system, name) for name in ("optimal", "heuristic", "nrs")]
    for solution in solutions:
        assert evaluate(channels, system, solution.allocation).violations == ()
        assert solution.throughput <= min(other.upper_bound for other in solutions[:2])
    assert solutions[0].throughput <= solve(channels, free).upper_bound


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    ("scale", "system"),
    [(0, System()), (1, System(fronthaul_limit=0)), (1, System(ul_weight=0, dl_weight=0))],
)
def test_nothing_to_gain(scheme, scale, system):
    gains = draw_channels(2, 2, 4).gain_ul * scale
    solution = solve(Channels(gains, gains), system, scheme)
    assert (solution.throughput, solution.upper_bound, solution.gap) == (0, 0, 0)
    assert solution.status == "optimal"
    assert (solution.allocation.user == -1).all()


def test_one_link_has_the_textbook_rate():
    gain = np.full((1, 1, 1), 1e-10)
    snr = 1e-10 / (10**-20.4 * 10e6)
    down = solve(Channels(gain, gain))
    assert down.throughput == pytest.approx(np.log2(1 + snr))
    assert down.throughput_mbps == pytest.approx(10 * np.log2(1 + snr))
    up = solve(Channels(gain, gain), System(dl_weight=0, user_power_dbm=30, quantizer_bits=4))
    assert up.throughput == pytest.approx(np.log2(1 + snr / (1 + 3 * (snr + 1) / 256)))


@pytest.mark.parametrize("scale", [1e20, 1e10, 1e-6, 1e-9, 1e-12])
def test_gap_stays_small_over_the_range_of_snr(scale):
    drawn = draw_channels(4, 3, 16)
    assert solve(Channels(drawn.gain_ul * scale, drawn.gain_dl * scale)).gap < 0.01


@pytest.mark.parametrize("scale", [1e-30, 1e-100, 1e-300])
def test_vanishing_gains_keep_a_valid_bound(scale):
    drawn = draw_channels(2, 2, 4)
    channels = Channels(drawn.gain_ul * scale, drawn.gain_dl * scale)
    best_link = channels.gain_dl.max() / (10**-20.4 * 10e6 / 4) / np.log(2)
    assert best_link <= solve(channels).upper_bound * (1 + 1e-9) < np.inf


def test_weights_scale_the_answer():
    channels = draw_channels(3, 3, 8)
    plain, scaled = solve(channels), solve(channels, System(ul_weight=1e-6, dl_weight=1e-6))
    assert scaled.throughput == pytest.approx(1e-6 * plain.throughput)


def test_work_limit_and_tolerance_trade_gap_for_work():
    channels = draw_channels()
    full, cut = solve(channels), solve(channels, work_limit=2)
    assert (cut.status, cut.iterations) == ("work_limit", 2)
    assert cut.throughput <= full.upper_bound < cut.upper_bound
    loose = solve(channels, tolerance=0.02)
    assert loose.gap <= 0.02
    assert loose.iterations < full.iterations
    assert solve(channels, tolerance=0).upper_bound <= full.upper_bound


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"scheme": "optimum"}, "Did you mean 'optimal'"),
        ({"method": "elipsoid"}, "Did you mean 'ellipsoid'"),
        ({"scheme": "asa"}, "K = 8 must be at most the 4 subcarriers"),
        ({"scheme": "exhaustive", "method": "ellipsoid"}, "needs the default method"),
        ({"tolerance": -1}, "tolerance is -1"),
        ({"work_limit": 0}, "work_limit is 0"),
        ({"system": {"C": 3}}, "must be a cransim.System"),
        ({"system": System(ul_weight=[1, 2])}, r"has 2 values.*one per user \(8\)"),
        ({"system": System(duplex="fdd", guard_subcarriers=5)}, "at most N = 4"),
    ],
)
def test_refusals(arguments, cause):
    with pytest.raises(InputError, match=cause):
        solve(draw_channels(8, 2, 4), **arguments)


@pytest.mark.parametrize("gain", [1e40, 1e308])
def test_absurd_snr_is_refused(gain):
    gains = np.full((1, 1, 1), gain)
    with pytest.raises(InputError, match="SNR"):
        solve(Channels(gains, gains))
