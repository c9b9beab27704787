"""Each scheme and duplex mode keeps its restriction, and meets its limiting cases."""

import itertools

import numpy as np
import pytest
from reference import Spelt, water_filling
from scipy.optimize import Bounds, LinearConstraint, milp

from cransim import Channels, InputError, System, draw_channels, solve
from cransim.solver.schemes import SCHEMES

pytestmark = pytest.mark.quick


@pytest.mark.parametrize("scheme", ["epa", "epa-heuristic"])
def test_epa_powers_are_fixed(scheme):
    system = System(ul_weight=1.4, fronthaul_limit=[8, 16, 32, 100])
    chosen = solve(draw_channels(), system, scheme).allocation
    assert 0 < chosen.uplink.sum() < 64
    np.testing.assert_allclose(chosen.ul_power_w, chosen.uplink * 10**-0.7 / 64)
    shares = np.array([[8], [16], [32], [64]])
    np.testing.assert_allclose(chosen.dl_power_w, (chosen.rrhs & ~chosen.uplink) / shares)


@pytest.mark.parametrize("scheme", ["asa", "asa-heuristic"])
def test_asa_assigns_equal_shares(scheme):
    user = solve(draw_channels(5, 4, 23), None, scheme).allocation.user
    assert user.tolist() == [0, 1, 2, 3, 4] * 4 + [-1] * 3


def test_asa_skips_the_guard_band():
    system = System(duplex="fdd", guard_subcarriers=3)
    user = solve(draw_channels(2, 4, 11), system, "asa").allocation.user
    assert user.tolist() == [0, 1, 0, 1, -1, -1, -1, 0, 1, 0, 1]


def test_nrs_takes_the_nearest_or_else_the_strongest_rrh():
    drawn = draw_channels()
    moved = Channels(drawn.gain_ul, drawn.gain_dl, drawn.user_xy, np.roll(drawn.rrh_xy, 1, 0))
    nearest = np.linalg.norm(moved.user_xy[:, None] - moved.rrh_xy, axis=2).argmin(axis=1)
    strongest = (drawn.gain_ul + drawn.gain_dl).mean(axis=2).argmax(axis=1)
    for channels, own in ((moved, nearest), (Channels(drawn.gain_ul, drawn.gain_dl), strongest)):
        chosen = solve(channels, None, "nrs").allocation
        assert (chosen.user >= 0).all()
        assert (chosen.rrhs == (np.arange(4)[:, None] == own[chosen.user])).all()


@pytest.mark.parametrize(("scheme", "shape"), [("asa", (1, 4, 16)), ("nrs", (4, 1, 16))])
def test_restriction_that_restricts_nothing(scheme, shape):
    channels = draw_channels(*shape)
    assert solve(channels, None, scheme).throughput == solve(channels).throughput


@pytest.mark.parametrize("dbm", [-25, 0, 30])
def test_single_rrh_downlink_is_water_filling(dbm):
    channels, system = draw_channels(3, 1, 32), System(ul_weight=0, rrh_power_dbm=dbm)
    spelt = Spelt(channels, system)
    expected = water_filling(spelt.dl[:, 0].max(axis=0) * spelt.rrh_w[0])
    assert solve(channels, system, tolerance=1e-7).throughput == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("realization", range(4))
def test_epa_agrees_with_milp(realization):
    K, M, N, C = 3, 3, 12, 5
    channels = draw_channels(K, M, N, realization=realization)
    system = System(fronthaul_limit=C, ul_weight=1.3)
    spelt = Spelt(channels, system)
    columns = list(itertools.product(range(N), spelt.sets))
    rates = [
        max(
            max(spelt.ul_rate(k, s, n, spelt.user_w[k] / N), spelt.dl_rate(k, s, n, 1 / C))
            for k in range(K)
        )
        for n, s in columns
    ]
    uses = [[n == i for i in range(N)] + [m in s for m in range(M)] for n, s in columns]
    limits = LinearConstraint(np.array(uses, float).T, ub=[1] * N + [C] * M)
    options = {"mip_rel_gap": 0}
    found = milp(
        -np.array(rates), integrality=1, bounds=Bounds(0, 1), constraints=limits, options=options
    )
    solution = solve(channels, system, "epa")
    assert solution.throughput == pytest.approx(-found.fun, rel=1e-4)
    assert solution.throughput * (1 - 1e-9) <= -found.fun <= solution.upper_bound


@pytest.mark.parametrize("weight", [1.0, 1.6])
def test_tdd_is_the_better_direction(weight):
    channels = draw_channels()
    tdd = solve(channels, System(duplex="tdd", ul_weight=weight))
    up = solve(channels, System(ul_weight=weight, dl_weight=0))
    down = solve(channels, System(ul_weight=0))
    assert tdd.throughput == pytest.approx(max(up.throughput, down.throughput), rel=1e-4)
    assert (tdd.allocation.uplink == (weight > 1)).all()


@pytest.mark.parametrize("scheme", SCHEMES)
def test_fdd_keeps_its_bands(scheme):
    system = System(duplex="fdd", ul_band_subcarriers=2, guard_subcarriers=2, fronthaul_limit=8)
    chosen = solve(draw_channels(2, 3, 8), system, scheme).allocation
    assert chosen.uplink.tolist() == [True] * 2 + [False] * 6
    assert (chosen.user >= 0).tolist() == [True] * 2 + [False] * 2 + [True] * 4


@pytest.mark.parametrize("duplex", ["flexible", "tdd", "fdd"])
@pytest.mark.parametrize("scheme", ["optimal", "epa", "asa", "nrs"])
def test_gap_to_own_bound(scheme, duplex):
    system = System(duplex=duplex)
    gaps = [solve(draw_channels(realization=r), system, scheme).gap for r in range(100)]
    assert np.mean(gaps) <= 5e-4


@pytest.mark.parametrize("method", ["newton", "ellipsoid"])
def test_greedy_rule_can_miss_what_exact_selection_finds(method):
    """The greedy rule starts from the strongest RRH even where its fronthaul is scarce."""
    system, loss = System(fronthaul_limit=[2, 8, 8]), []
    for realization in range(50):
        channels = draw_channels(1, 3, 8, realization=realization)
        greedy = solve(channels, system, "heuristic", method=method)
        loss.append(1 - greedy.throughput / solve(channels, system).throughput)
    assert max(loss) > 1e-4
    assert np.median(loss) < 0.02


def test_methods_agree(munich):
    cases = [(munich, "optimal"), (draw_channels(), "optimal")]
    cases += [(draw_channels(3, 3, 24), scheme) for scheme in ("epa", "asa", "nrs")]
    for channels, scheme in cases:
        newton = solve(channels, None, scheme)
        ellipsoid = solve(channels, None, scheme, method="ellipsoid")
        assert ellipsoid.status != "work_limit"
        assert ellipsoid.upper_bound == pytest.approx(newton.upper_bound, rel=2e-4)
        assert ellipsoid.throughput == pytest.approx(newton.throughput, rel=2e-4)


def test_ellipsoid_refuses_what_it_cannot_finish():
    with pytest.raises(InputError, match="Use the default method"):
        solve(draw_channels(20, 16, 128), method="ellipsoid")


@pytest.mark.parametrize("n_subcarriers", [8, 16])
def test_exhaustive_proves_the_papers_small_network(n_subcarriers):
    system = System(fronthaul_limit=n_subcarriers)
    for realization in range(100):
        channels = draw_channels(2, 4, n_subcarriers, realization=realization)
        solution = solve(channels, system, "exhaustive")
        assert solution.status == "optimal"
        assert solution.gap <= 1e-6


def test_exhaustive_says_when_it_stopped_short():
    channels = draw_channels(10, 10, 64)
    solution = solve(channels, None, "exhaustive", work_limit=3)
    assert (solution.status, solution.iterations) == ("work_limit", 3)
    assert solve(channels).throughput <= solution.upper_bound
