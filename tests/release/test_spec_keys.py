"""Each key of a sweep's spec. Those of [channels] are in `test_channel_files.py`."""

import json
from itertools import product

import pytest
from numpy.testing import assert_allclose, assert_array_equal
from release import stored_schemes
from release.parameters import CASES, SCHEMES, SIZES, SYMBOLS

import cransim

SMALL = {"realizations": 1, "fixed": SIZES}


@pytest.mark.parametrize(
    ("case", "section", "spelling"),
    [
        *product(["power law", "umi", "per node"], ["fixed", "axes"], ["symbol", "name"]),
        *product(["groups", "objective"], ["fixed"], ["name"]),
        *product(["groups", "objective"], ["axes"], ["symbol"]),
    ],
)
def test_every_parameter(client, case, section, spelling):
    system, model = CASES[case]
    values = SIZES | system | model
    table = {
        SYMBOLS.get(name, name) if spelling == "symbol" else name: (
            value if section == "fixed" else [value]
        )
        for name, value in values.items()
    }
    spec = {"realizations": 2, "seed": 3, "store": ["user_rates", "allocations"], section: table}
    dataset = cransim.sweep(spec, client=client)
    symbols = [SYMBOLS.get(name, name) for name in values]
    assert dataset.status.dims == ("scheme", *(symbols if section == "axes" else ()), "realization")

    last = dataset.sel(realization=1).squeeze()
    for symbol, value in zip(symbols, values.values(), strict=True):
        label = last[symbol].values.tolist()
        is_text = section == "axes" and isinstance(value, list)
        assert (json.loads(label) if is_text else label) == value, symbol
    system = cransim.System(**system)
    channels = cransim.draw_channels(
        **SIZES, **model, seed=3, realization=1, bandwidth_hz=system.bandwidth_hz
    )
    solution = cransim.solve(channels, system)
    assert_array_equal(last.gain_ul, channels.gain_ul)
    assert_array_equal(last.gain_dl, channels.gain_dl)
    assert_allclose(last.throughput, solution.throughput)
    assert_allclose(last.upper_bound, solution.upper_bound)
    for name in ("objective_value", "objective_bound", "gap", "sum_rate_mbps", "power_w"):
        assert_allclose(last[name], getattr(solution, name), err_msg=name)
    assert_array_equal(last.ul_limiting, solution.ul_limiting)
    assert_array_equal(last.dl_limiting, solution.dl_limiting)
    assert_allclose(last.user_ul_rate, solution.ul_rate)
    assert_allclose(last.user_dl_rate, solution.dl_rate)
    assert_allclose(last.ul_rate, solution.ul_rate.sum())
    assert_allclose(last.dl_rate, solution.dl_rate.sum())
    if case == "groups":
        assert_array_equal(last.assigned_user, solution.allocation.users)
        assert_allclose(last.beams_real + 1j * last.beams_imag, solution.allocation.beams)
    else:
        assert_array_equal(last.assigned_user, solution.allocation.user)
    for name in ("uplink", "rrhs", "ul_power_w", "dl_power_w"):
        assert_allclose(last[name], getattr(solution.allocation, name))
    is_used = (last.assigned_user >= 0).any(set(last.assigned_user.dims) - {"subcarrier"})
    assert last.ul_subcarriers == (last.uplink * is_used).sum()


def test_defaults(client):
    dataset = cransim.sweep({"fixed": {"K": 1, "M": 1, "N": 2}}, client=client)
    assert dataset.scheme.values.tolist() == ["optimal"]
    assert dataset.realization.values.tolist() == list(range(100))
    assert_allclose(
        dataset.throughput[0, 0], cransim.solve(cransim.draw_channels(1, 1, 2)).throughput
    )


def test_schemes_in_their_order(client):
    schemes = ["simple", *SCHEMES]
    spec = SMALL | {"schemes": schemes}
    dataset = cransim.sweep(spec, client=client, own_schemes=[stored_schemes.simple])
    assert dataset.scheme.values.tolist() == schemes
    for scheme in SCHEMES:
        solution = cransim.solve(cransim.draw_channels(**SIZES), scheme=scheme)
        assert_allclose(dataset.upper_bound.sel(scheme=scheme), solution.upper_bound)


@pytest.mark.parametrize("setting", [{}, {"tolerance": 0.2}, {"work_limit": 2}], ids=str)
def test_solver_settings(client, setting):
    settings = {"method": "ellipsoid"} | setting
    dataset = cransim.sweep(SMALL | settings, client=client)
    solution = cransim.solve(cransim.draw_channels(**SIZES), **settings)
    assert dataset.upper_bound.item() == solution.upper_bound
    assert dataset.status.item() == solution.status
    assert settings.items() <= json.loads(dataset.attrs["spec"]).items()


def test_ranges_and_links(client):
    axes = {"P_u": {"start": 0, "stop": 10, "step": 5}, "beta": {"start": 7, "stop": 8}}
    linked = {
        "rrh_power_dbm": {"axis": "user_power_dbm", "scale": 2, "offset": 7},
        "C": {"axis": "beta"},
    }
    dataset = cransim.sweep(SMALL | {"axes": axes, "linked": linked}, client=client)
    assert dataset.P_u.values.tolist() == [0, 5, 10]
    assert dataset.P_r.values.tolist() == [7, 17, 27]
    assert dataset.beta.values.tolist() == dataset.C.values.tolist() == [7, 8]
    system = cransim.System(user_power_dbm=5, rrh_power_dbm=17, quantizer_bits=7, fronthaul_limit=7)
    solution = cransim.solve(cransim.draw_channels(**SIZES), system)
    assert_allclose(dataset.throughput.sel(P_u=5, beta=7), solution.throughput)


@pytest.mark.parametrize(("least", "solved"), [({}, 30), ({"min_realizations": 8}, 8)])
def test_stop(client, least, solved):
    spec = SMALL | {"realizations": 40, "stop": {"relative_ci": 0.5, **least}}
    skipped = cransim.sweep(spec, client=client).status == "skipped"
    assert skipped.values.tolist() == [[False] * solved + [True] * (40 - solved)]


@pytest.mark.parametrize(
    ("fixed", "axes", "count", "policy"),
    [
        ({"slots": 4}, {}, 4, "proportional-fair"),
        ({"policy": "sum-rate"}, {}, 200, "sum-rate"),
        ({}, {"slots": [3], "policy": ["sum-rate"]}, 3, "sum-rate"),
    ],
)
def test_slots_and_policy(client, fixed, axes, count, policy):
    dataset = cransim.sweep(SMALL | {"fixed": SIZES | fixed, "axes": axes}, client=client).squeeze()
    slots = (cransim.draw_channels(**SIZES, slot=slot) for slot in range(count))
    schedule = cransim.schedule(slots, policy=policy)
    assert (dataset.slots.item(), dataset.policy.item()) == (count, policy)
    assert_allclose(dataset.user_ul_rate, schedule.ul_rate)
    assert_allclose(dataset.user_dl_rate, schedule.dl_rate)
    totals = "throughput", "geometric_mean_rate", "starved", "mean_gap", "worst_gap"
    for name in (*totals, "ul_p5", "dl_p5", "ul_jain", "dl_jain"):
        assert_allclose(dataset[name], getattr(schedule, name), err_msg=name)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_may_be_loosely_written(client, tmp_path, encoding):
    lines = ['Realizations = "2"', 'SCHEMES = "EPA"', "[Fixed]", "k = 2", "[AXES]", 'n = "4"']
    (tmp_path / "spec.toml").write_bytes("\r\n".join(lines).encode(encoding))
    dataset = cransim.sweep(tmp_path / "spec.toml", client=client)
    assert dict(dataset.status.sizes) == {"scheme": 1, "N": 1, "realization": 2}
    assert (dataset.scheme.item(), dataset.K.item(), dataset.N.item()) == ("epa", 2, 4)
