"""`evaluate` for a `BeamAllocation`, against a loop, a simulation and the plain `evaluate`."""

import dataclasses
import math

import numpy as np
import pytest
from beam_cases import complex_channels, normal, random_beams

import cransim
from cransim import BeamAllocation, InputError, System, evaluate
from cransim.model.beams import sinr

pytestmark = pytest.mark.quick

CHANNELS = complex_channels(5, 3, 2, 12)
GIVEN = random_beams(CHANNELS, 3)
SYSTEM = System(users_per_subcarrier=3, fronthaul_limit=12, quantizer_bits=4)


def rates_by_loop(channels, system, allocation):
    """Each place's rate."""
    noise, eta = system.noise_w(channels), 3 / 4**system.quantizer_bits
    rates = np.zeros(allocation.users.shape)
    for (u, n), k in np.ndenumerate(allocation.users):
        group = [(v, j) for v, j in enumerate(allocation.users[:, n]) if j >= 0]
        beam, p = allocation.beams[..., n], allocation.ul_power_w[:, n]
        if k < 0 or not beam[u].any():
            continue
        if allocation.uplink[n]:
            h = channels.h_ul[..., n]
            arriving = {v: p[v] * abs((beam[u] * h[j]).sum()) ** 2 for v, j in group}
            at_antenna = noise + sum(p[v] * abs(h[j]) ** 2 for v, j in group)
            rest = (abs(beam[u]) ** 2 * (noise + eta * at_antenna)).sum()
        else:
            h = channels.h_dl[..., n]
            arriving, rest = {v: abs((h[k] * beam[v]).sum()) ** 2 for v, _ in group}, noise
        ratio = arriving.pop(u) / (sum(arriving.values()) + rest)
        rates[u, n] = math.log2(1 + ratio / 10 ** (system.snr_gap_db / 10))
    return np.minimum(rates, system.max_spectral_efficiency or np.inf)


def changed(allocation=GIVEN, **edits):
    """A copy in which each named array has (index, value) set."""
    arrays = {name: getattr(allocation, name).copy() for name in edits}
    for name, (index, value) in edits.items():
        arrays[name][index] = value
    return dataclasses.replace(allocation, **arrays)


@pytest.mark.parametrize("block", [1, 100, 2**16])
@pytest.mark.parametrize("options", [{}, {"snr_gap_db": 3, "max_spectral_efficiency": 0.4}])
@pytest.mark.parametrize("size", [(5, 3, 2, 12, 3), (4, 1, 1, 9, 4), (3, 2, 4, 5, 1)])
def test_rates_equal_a_loop(size, options, block, monkeypatch):
    monkeypatch.setattr(sinr, "_BLOCK", block)
    channels = complex_channels(*size[:4])
    allocation, weight = random_beams(channels, size[4], seed=1), np.arange(size[0]) + 0.5
    system = dataclasses.replace(SYSTEM, users_per_subcarrier=16, ul_weight=weight, **options)
    report = evaluate(channels, system, allocation)
    rates = rates_by_loop(channels, system, allocation)
    ul, dl = (
        np.array([rates[(allocation.users == k) & way].sum() for k in range(size[0])])
        for way in (allocation.uplink, ~allocation.uplink)
    )
    assert report.feasible and rates.any()
    np.testing.assert_allclose([report.ul_rate, report.dl_rate], [ul, dl], rtol=1e-11)
    assert report.throughput == pytest.approx(weight @ ul + dl.sum(), rel=1e-11)
    assert report.sum_rate_mbps == pytest.approx(rates.sum() * 10 / size[3], rel=1e-11)


@pytest.mark.parametrize("uplink", [False, True])
def test_rates_equal_a_simulation_of_symbols(uplink):
    rng, count = np.random.default_rng(0), 100_000
    channels, system = (
        complex_channels(2, 2, 2, 1),
        System(users_per_subcarrier=2, quantizer_bits=2),
    )
    h = (channels.h_ul if uplink else channels.h_dl).reshape(2, 4)
    beams = 0.15 * (h.conj() / abs(h) + 0.3 * normal(rng, 2, 4))
    power, sigma = np.array([[0.1], [0.03]]) * uplink, math.sqrt(system.noise_w(channels))
    sent = normal(rng, 2, count)
    if uplink:
        arrived = h.T @ (np.sqrt(power) * sent) + sigma * normal(rng, 4, count)
        level = np.mean(abs(arrived) ** 2, axis=1, keepdims=True)
        heard = beams @ (arrived + np.sqrt(3 / 16 * level) * normal(rng, 4, count))
    else:
        heard = h @ (beams.T @ sent) + sigma * normal(rng, 2, count)
    gain = np.mean(heard * sent.conj(), axis=1)
    measured = abs(gain) ** 2 / np.mean(abs(heard - gain[:, None] * sent) ** 2, axis=1)
    allocation = BeamAllocation([[0], [1]], [uplink], [[1], [1]], power, beams.reshape(2, 2, 2, 1))
    report = evaluate(channels, system, allocation)
    np.testing.assert_allclose(2 ** (report.ul_rate + report.dl_rate) - 1, measured, rtol=0.03)


@pytest.mark.parametrize("n_antennas", [1, 3])
def test_one_user_with_the_best_beam_equals_the_plain_score(n_antennas):
    channels = complex_channels(4, 3, n_antennas, 16)
    system = System(
        quantizer_bits=3, fronthaul_limit=16, link_power_w=0.1, amplifier_efficiency=0.4
    )
    some = random_beams(channels, 1)
    plain = cransim.Allocation(
        some.users[0], some.uplink, some.rrhs, some.ul_power_w[0], some.dl_power_w
    )
    h_ul, h_dl = (
        h[plain.user, :, :, np.arange(16)].transpose(1, 2, 0)
        for h in (channels.h_ul, channels.h_dl)
    )
    noise = system.noise_w(channels)
    combiner = h_ul.conj() / (noise + 3 / 64 * (plain.ul_power_w * abs(h_ul) ** 2 + noise))
    precoder = h_dl.conj() * np.sqrt(plain.dl_power_w / (abs(h_dl) ** 2).sum(axis=1))[:, None]
    beams = np.where(plain.uplink, combiner, precoder) * plain.rrhs[:, None]
    expected = evaluate(channels, system, plain)
    report = evaluate(channels, system, dataclasses.replace(some, beams=beams[None]))
    assert report.feasible and report.power_w == pytest.approx(expected.power_w, rel=1e-12)
    np.testing.assert_allclose(report.dl_rate, expected.dl_rate, rtol=1e-12)
    if n_antennas == 1:
        np.testing.assert_allclose(report.ul_rate, expected.ul_rate, rtol=1e-12)
    else:  # L samples are forwarded in place of one
        assert (
            report.ul_rate >= expected.ul_rate
        ).all() and report.throughput > expected.throughput
    shared = dataclasses.replace(system, users_per_subcarrier=4)
    assert evaluate(channels, shared, plain).throughput == expected.throughput


@pytest.mark.parametrize("scale", [1e-305, 1e-170, -1j, 1e170, 1e307])
def test_a_combiner_may_have_any_scale(scale):
    beams = GIVEN.beams.copy()
    beams[0] *= np.where(GIVEN.uplink, scale, 1)
    with np.errstate(all="raise"):
        report = evaluate(CHANNELS, SYSTEM, dataclasses.replace(GIVEN, beams=beams))
    expected = evaluate(CHANNELS, SYSTEM, GIVEN)
    assert report.feasible and report.power_w == expected.power_w
    np.testing.assert_allclose(report.ul_rate, expected.ul_rate, rtol=1e-12)


def test_a_zero_combiner_gives_no_rate():
    report = evaluate(CHANNELS, SYSTEM, changed(beams=((..., GIVEN.uplink), 0)))
    assert report.feasible and not report.ul_rate.any() and report.dl_rate.any()


def test_a_weak_interference_counts_beside_a_strong_signal():
    h = np.array([[1, 1e-10], [0, 1]]).reshape(2, 1, 2, 1)
    channels = cransim.Channels.from_coefficients(h, h)
    beams = np.eye(2).reshape(h.shape) / 2
    allocation = BeamAllocation([[0], [1]], [False], [[True]], [[0], [0]], beams)
    report = evaluate(channels, dataclasses.replace(SYSTEM, noise_dbm_per_hz=-300), allocation)
    assert report.dl_rate[0] == pytest.approx(math.log2(1e20))


# Subcarriers: a downlink to two users, an uplink from two, an idle one. RRH 1 serves the first.
SMALL = complex_channels(3, 2, 2, 3)
VALID = changed(
    BeamAllocation(
        [[0, 1, -1], [1, 2, -1], [-1, -1, -1]],
        [0, 1, 0],
        [[1, 1, 0], [1, 0, 0]],
        [[0, 0.1, 0], [0, 0.1, 0], [0, 0, 0]],
        np.zeros((3, 2, 2, 3)),
    ),
    beams=(([0, 1, 0, 1], [0, 1, 0, 0], [0, 1, 0, 1], [0, 0, 1, 1]), [0.5, 0.5j, 7, 7]),
)


@pytest.mark.parametrize(
    ("edits", "options", "expected"),
    [
        ({}, {}, None),
        ({"users": ((2, 0), 2)}, {}, "more than U = 2 users are served on subcarrier 0"),
        ({"users": ((1, 1), 1)}, {"user_power_dbm": 30}, "a user has two places on subcarrier 1"),
        ({"users": ((2, 1), 3)}, {}, "users holds neither a user's index nor -1 on subcarrier 1"),
        ({"users": ((2, 2), -2)}, {}, "users holds neither a user's index nor -1 on subcarrier 2"),
        ({"rrhs": ((1, 2), True)}, {}, "RRHs are selected without a user on subcarrier 2"),
        ({"beams": ((0, 1, 1, 1), 1e-200j)}, {}, "beams are set outside the RRHs on subcarrier 1"),
        ({"beams": ((2, 0, 0, 0), 0.1)}, {}, "beams are set in an unused place on subcarrier 0"),
        ({"beams": ((0, 0, 0, 0), np.nan)}, {}, "beams are not finite on subcarrier 0"),
        ({"beams": ((0, 0, 0, 1), np.inf)}, {}, "beams are not finite on subcarrier 1"),
        ({"beams": ((0, 1, 0, 0), 1j)}, {}, "power of RRH 1 is 1.25 W, over its 1"),
        ({"beams": ((0, 1, 0, 0), 1e200)}, {}, "power of RRH 1 is inf W"),
        ({"ul_power_w": ((0, 0), 0.1)}, {}, "ul_power_w is set without an uplink on subcarrier 0"),
        ({"ul_power_w": ((2, 1), 0.1)}, {}, "ul_power_w is set without an uplink on subcarrier 1"),
        ({"ul_power_w": ((0, 1), -0.1)}, {}, "ul_power_w is negative or not finite"),
        ({"ul_power_w": ((0, 1), np.nan)}, {}, "ul_power_w is negative or not finite"),
        ({"ul_power_w": ((1, 1), 0.3)}, {}, "power of user 2 is 0.3 W"),
        ({}, {"fronthaul_limit": 1}, "fronthaul of RRH 0 is 2 subcarriers, over its 1"),
        ({}, {"duplex": "tdd"}, "duplex: TDD allows one direction"),
        ({}, {"duplex": "fdd", "ul_band_subcarriers": 0}, "duplex: an uplink lies outside"),
        ({}, {"duplex": "fdd", "ul_band_subcarriers": 2}, "duplex: a downlink lies outside"),
        ({}, {"min_dl_mbps": [0, 0, 1]}, "downlink rate of user 2 is 0 Mbit/s"),
    ],
)
def test_violations(edits, options, expected):
    report = evaluate(SMALL, System(users_per_subcarrier=2, **options), changed(VALID, **edits))
    assert [text[: len(expected)] for text in report.violations] == [expected] * bool(expected)
    assert report.keeps_budgets == (not expected or "min_dl_mbps" in options)


def test_the_fronthaul_carries_a_groups_rates_and_every_antennas_samples():
    rates = evaluate(SMALL, SYSTEM, VALID).dl_rate.sum()
    load = np.array([rates + 2 * 4 * 2, rates]) * 10 / 3
    for share, broken in ((1, 0), (1 - 1e-6, 2)):
        system = dataclasses.replace(SYSTEM, fronthaul_mbps=share * load)
        assert len(evaluate(SMALL, system, VALID).violations) == broken


def test_objectives():
    costs = {"amplifier_efficiency": 0.5, "link_power_w": 2, "circuit_power_w": 10}
    system = dataclasses.replace(SYSTEM, objective="energy-efficiency", **costs)
    report = evaluate(SMALL, system, VALID)
    assert report.power_w == pytest.approx(0.7 / 0.5 + 3 * 2 + 10)
    assert report.objective_value == pytest.approx(report.sum_rate_mbps / report.power_w)
    system = dataclasses.replace(SYSTEM, objective="max-min", ul_weight=0, dl_weight=[1, 1, 0])
    least = report.dl_rate[:2].min() * 10 / 3
    assert evaluate(SMALL, system, VALID).objective_value == pytest.approx(least)


@pytest.mark.parametrize(
    ("arrays", "expected"),
    [
        ({"users": [0, 1, 2]}, r"users has shape \(3,\), but must have two axes"),
        ({"users": np.full((3, 3), 0.5)}, r"users\[0, 0\] is 0.5"),
        ({"rrhs": np.ones((2, 4))}, r"rrhs has shape \(2, 4\)"),
        ({"uplink": np.ones((3, 3))}, r"uplink has shape \(3, 3\), but must have \(3,\)"),
        ({"ul_power_w": np.zeros(3)}, r"ul_power_w has shape \(3,\), but must have \(3, 3\)"),
        ({"beams": np.zeros((3, 4, 3))}, r"must be \(U, M, L, N\) = \(3, 2, L, 3\)"),
        ({"beams": None}, "beams holds object values"),
        ({"beams": np.zeros((3, 2, 1, 3))}, r"is for \(M, L, N\) = \(2, 1, 3\)"),
    ],
)
def test_a_wrong_form_is_refused(arrays, expected):
    with pytest.raises(InputError, match=expected):
        evaluate(SMALL, SYSTEM, dataclasses.replace(VALID, **arrays))


def test_channels_without_phases_are_refused():
    with pytest.raises(InputError, match=r"needs the channels' phases.*from_coefficients.*U = 1"):
        evaluate(cransim.Channels(SMALL.gain_ul, SMALL.gain_dl), SYSTEM, VALID)


def test_the_arrays_are_read_only_copies():
    beams = np.asfortranarray(VALID.beams.astype(np.complex64))
    allocation = dataclasses.replace(VALID, beams=beams)
    beams[...] = 0
    assert allocation.dl_power_w.tolist() == [[0.25, 0, 0], [0.25, 0, 0]]
    assert not any(array.flags.writeable for array in vars(allocation).values())
