"""Groups with weak, blocked or equal users: the proofs hold, and nobody is left silent."""

import itertools
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from soundness.drawing import Network
from soundness.witnesses import plain_zero_forcing

import cransim
from cransim import Channels, System, evaluate, solve
from cransim.solver.objectives import rounds

pytestmark = pytest.mark.filterwarnings("error")
FAULTS = Path(__file__).with_name("faults")
QUIET = {"fronthaul_limit": 1, "quantizer_bits": 4, "user_power_dbm": -20, "dl_weight": 0}


def stored(name):
    with np.load(FAULTS / f"{name}.npz") as arrays:
        channels = Channels.from_coefficients(arrays["h_ul"], arrays["h_dl"])
    return channels, System(**json.loads((FAULTS / "systems.json").read_text())[name])


def plain(channels, system):
    allocation = plain_zero_forcing(Network(channels.h_ul, channels.h_dl), system)
    return evaluate(channels, system, allocation)


def noise(rng, *shape):
    return 1e-6 * (rng.normal(size=shape) + 1j * rng.normal(size=shape))


@pytest.mark.parametrize(
    ("name", "changes", "best"),
    [
        ("false_unattainable", {}, 11.818),
        ("false_bound", {}, 8.93799),
        ("false_bound", {"min_ul_mbps": 0.01, "circuit_power_w": 0}, 9.0351),
    ],
)
def test_the_efficiency_of_a_weak_uplink_lies_within_its_bound(name, changes, best):
    channels, system = stored(name)
    found = solve(channels, replace(system, **changes))
    assert found.objective_value == pytest.approx(best, rel=5e-4)
    assert best <= found.objective_bound


def test_a_weak_drawn_uplink_has_an_efficiency():
    system = System(
        users_per_subcarrier=2,
        user_power_dbm=-10,
        dl_weight=0,
        objective="energy-efficiency",
        min_ul_mbps=0.001,
    )
    found = solve(cransim.draw_channels(2, 2, 2, seed=1), system)
    assert found.objective_value == pytest.approx(4760.4, rel=1e-4) and found.gap < 1e-3


def test_a_branch_may_require_an_rrh_that_is_blocked_for_a_member():
    first = [1.6 - 4.1j, -2.2 + 3.5j, 13.4 + 9.3j, -16.4 - 6.7j, -3.2 + 6.7j, 5.6 - 7.7j, 0, 0]
    second = [0, 0, -5.3 + 1.3j, 7.3 - 14.5j, -0.3 + 13.1j, 1.3 + 0.2j, 2.3 + 6.4j, -18.3 + 0.9j]
    h = 1e-7 * np.array([first, second]).reshape(2, 4, 1, 2)
    system = System(
        users_per_subcarrier=2, fronthaul_limit=1, fronthaul_mbps=(130, 63, 51, 231), ul_weight=0
    )
    found, nearly = (solve(Channels.from_coefficients(g, g), system) for g in (h, h + 1e-16))
    assert found.throughput == pytest.approx(nearly.throughput, rel=1e-4)
    assert nearly.throughput <= found.upper_bound


def test_minimum_rates_never_raise_the_bound_on_max_min():
    channels, system = stored("infinite_bound")
    free = solve(channels, replace(system, min_dl_mbps=0))
    assert solve(channels, system).objective_bound <= free.objective_bound < 3.25


def test_max_min_serves_everyone_on_many_scarce_rrhs():
    assert solve(*stored("zero")).objective_value >= 0.0289


@pytest.mark.parametrize("seed", range(20))
def test_max_min_silences_no_weak_uplink(seed):
    channels = cransim.draw_channels(4, 2, 1, n_antennas=2, seed=seed)
    system = System(users_per_subcarrier=4, objective="max-min", **QUIET)
    found = solve(channels, system)
    assert found.objective_value >= plain(channels, system).objective_value * (1 - 1e-4) > 0


@pytest.mark.parametrize("objective", ["throughput", "max-min", "power", "energy-efficiency"])
def test_rates_that_plain_zero_forcing_passes_are_met(objective):
    for seed, bits, power in itertools.product(range(4), (2, 4), (-20, 20)):
        channels = cransim.draw_channels(4, 2, 1, n_antennas=2, seed=seed)
        system = System(
            users_per_subcarrier=4, **QUIET | {"quantizer_bits": bits, "user_power_dbm": power}
        )
        rates = 0.99 * 10 * plain(channels, system).ul_rate
        found = solve(channels, replace(system, objective=objective, min_ul_mbps=rates))
        assert found.status in ("optimal", "converged"), (seed, bits, power)


@pytest.mark.parametrize("n_subcarriers", [1, 2])
@pytest.mark.parametrize("direction", ["ul", "dl"])
def test_more_equal_users_than_subcarriers_hold_max_min_at_zero(n_subcarriers, direction):
    h = noise(np.random.default_rng(0), n_subcarriers + 2, 1, 4, n_subcarriers)
    h[2:] = 0.3j * h[1]
    channels, equal = Channels.from_coefficients(h, h), list(range(1, len(h)))
    other = {"ul": "dl_weight", "dl": "ul_weight"}[direction]
    system = System(users_per_subcarrier=4, objective="max-min", **{other: 0})
    found = solve(channels, system)
    assert (found.objective_value, found.objective_bound, found.gap) == (0, 0, 0)
    assert getattr(found, f"{direction}_limiting").nonzero()[0].tolist() == equal
    assert getattr(found, f"{direction}_rate")[0] > 0

    found = solve(channels, replace(system, objective="power", **{f"min_{direction}_mbps": 0.1}))
    assert found.status == "unattainable"
    assert getattr(found, f"{direction}_limiting").nonzero()[0].tolist() == equal


def test_users_that_are_equal_on_one_subcarrier_part_on_another():
    h = noise(np.random.default_rng(1), 4, 1, 2, 2)
    h[2:, ..., 1] = h[2, ..., 1]  # so users 0 and 1, who come first, must make room
    channels = Channels.from_coefficients(h, h)
    found = solve(channels, System(users_per_subcarrier=2, objective="max-min", ul_weight=0))
    assert found.objective_value > 1


def test_each_direction_takes_whole_subcarriers():
    channels = cransim.draw_channels(3, 1, 3, n_antennas=2)  # six seats, for three links each way
    found = solve(channels, System(users_per_subcarrier=2, objective="max-min"))
    assert found.objective_bound == 0 and found.ul_limiting.all() and found.dl_limiting.all()


def test_users_of_very_unequal_power_are_not_taken_for_dependent():
    system = System(
        users_per_subcarrier=3,
        dl_weight=0,
        user_power_dbm=(-100, 100, 100),
        quantizer_bits=32,
        fronthaul_limit=1,
    )
    shape = cransim.draw_channels(3, 3, 1)
    amplitude = np.sqrt(system.noise_w(shape) / system.user_power_w(shape))[:, None]
    h = (amplitude * [[0, 1e6, 1e6], [1, 1, 0], [1, 0, 1]] + 0j).reshape(3, 3, 1, 1)
    found = solve(Channels.from_coefficients(h, h), replace(system, min_ul_mbps=5))
    assert found.status in ("optimal", "converged")


def test_a_subnormal_coefficient_counts_as_none():
    h = np.array([[1e-5, 0, 1e-310], [0, 1e-5, 0]], complex).reshape(2, 3, 1, 1)
    system = System(users_per_subcarrier=2, ul_weight=0, objective="max-min")
    found, clean = (solve(Channels.from_coefficients(g, g), system) for g in (h, h.round(9)))
    assert found.objective_value == pytest.approx(clean.objective_value, rel=1e-4)


def test_a_bound_of_nan_proves_nothing(monkeypatch):
    def failing(*arguments, run_engine=rounds.run_engine, **keywords):
        return run_engine(*arguments, **keywords)._replace(bound=np.nan, throughput=-np.inf)

    monkeypatch.setattr(rounds, "run_engine", failing)
    system = System(users_per_subcarrier=2, min_dl_mbps=1)
    assert solve(cransim.draw_channels(2, 2, 4), system).status == "undecided"
