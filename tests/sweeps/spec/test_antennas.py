"""Sweeps with L antennas, and the phases that U above 1 needs."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sweeps.support import SMALL, assert_same, spec
from sweeps.toy_schemes import strongest

import cransim
from cransim.sweeps.spec.request import make_request
from cransim.sweeps.user_code.fingerprint import fingerprint, is_same_digest

DRAWS = [cransim.draw_channels(2, 2, 4, n_antennas=2, realization=r) for r in range(6)]
H = np.array([draw.h_dl for draw in DRAWS])


def phase(channels, system):
    return strongest(channels, system), {"phase": np.angle(channels.h_dl[0, 0, -1, 0])}


def arrays(rng, n_users, n_rrhs, n_subcarriers, *, L=1):
    h = 1e-5 * np.exp(1j * rng.random((n_users, n_rrhs, 1, n_subcarriers))).repeat(L, axis=2)
    return cransim.Channels.from_coefficients(h, h)


def gains(rng, *shape):
    return cransim.Channels(np.full(shape, 1e-10), np.full(shape, 1e-10))


@pytest.fixture
def over(tmp_path):
    """A spec for a file of these values."""

    def make(values, fixed=None, **options):
        np.save(tmp_path / "h.npy", values)
        channels = {"file": tmp_path / "h.npy", "axes": "RKMLN"} | options
        return {"schemes": [], "fixed": fixed, "channels": channels}

    return make


def test_l_is_an_axis(sweep, out):
    found = sweep(spec(axes={"n_antennas": [1, 2]}, store="allocations"), phase, out=out)
    assert found.L.long_name == "Antennas per RRH"
    assert_array_equal(found.gain_dl.sel(L=2), [draw.gain_dl for draw in DRAWS])
    assert_array_equal(found.phase.sel(L=2)[0], np.angle(H[:, 0, 0, 1, 0]))
    assert_array_equal(found.throughput.sel(L=1), sweep(spec(), phase).throughput)
    grown = sweep(spec(axes={"L": [1, 2, 3]}, store="allocations"), phase, out=out)
    assert_same(grown.sel(L=[1, 2]), found)


def test_slots_have_the_antennas(sweep):
    found = sweep(spec(fixed=SMALL | {"L": 2, "slots": 1}), phase)
    assert_array_equal(found.phase[0], np.angle(H[:, 0, 0, 1, 0]))


def test_a_sweep_without_l_has_one_antenna(sweep, out):
    plain = sweep(spec(), strongest, out=out)
    with pytest.raises(cransim.InputError, match="L is 1 there and 2 here"):
        sweep(spec(fixed=SMALL | {"L": 2}), strongest, out=out)
    stated = sweep(spec(fixed=SMALL | {"L": 1, "U": 1}), strongest, out=out)
    assert_array_equal(stated.solve_time, plain.solve_time)
    assert_array_equal(sweep(spec(), strongest, out=out).solve_time, plain.solve_time)


def test_the_size_is_checked_at_every_point(sweep):
    with pytest.raises(cransim.InputError, match="at L = 64: K·M·L·N"):
        sweep(spec(fixed={"K": 1024, "M": 16}, axes={"L": [1, 64]}), strongest)


def test_a_file_carries_its_coefficients(sweep, over):
    found = sweep(over(H), phase)
    assert found.L == 2
    assert_array_equal(found.phase[0], np.angle(H[:, 0, 0, 1, 0]))
    stacked = over(H.reshape(6, 2, 4, 4), {"L": 2}, axes="R,K,M*L,N")
    assert_same(sweep(stacked, phase), found)


def test_drawn_fading_can_sweep_the_antennas_of_a_file(sweep, over):
    options = {"axes": "RKM", "unit": "amplitude", "fading": "rayleigh"}
    given = over(abs(H[..., 0, 0]), **options) | {"axes": {"L": [1, 3]}, "store": "allocations"}
    found = sweep(given, strongest).sel(realization=4)
    for count in (1, 3):
        settings = {"realization": 4, "n_antennas": count, "quiet": True}
        direct = cransim.load_channels(given["channels"]["file"], **settings, **options)
        assert_array_equal(found.gain_dl.sel(L=count), direct.gain_dl)
    with pytest.raises(cransim.InputError, match=r"at L = 3: .* has length 2"):
        sweep(over(H) | {"axes": {"L": [2, 3]}}, strongest)


def test_an_own_l_is_not_the_antennas_of_a_file(sweep, over):
    def mine(channels, system, *, L):
        return strongest(channels, system), {"antennas": channels.n_antennas}

    with pytest.warns(UserWarning, match="keyword alone"):
        assert (sweep(over(H, {"L": 7}), mine).antennas == 2).all()
        with pytest.raises(cransim.InputError, match="to store the beams"):
            sweep(over(H, {"L": 7, "U": 2}) | {"store": "allocations"}, mine)


def test_a_file_may_grow_but_not_change_its_phases(sweep, over, out, tmp_path):
    sweep(over(H[:3], {"U": 2}), phase, out=out)
    sweep(over(H[:3].conj(), {"U": 2}), phase, out=tmp_path / "other.nc")
    with pytest.raises(cransim.InputError, match="the channel file differs"):
        cransim.merge_sweeps([out, tmp_path / "other.nc"])
    with pytest.raises(cransim.InputError, match=r"h\.npy has changed"):
        sweep(over(H.conj(), {"U": 2}), phase, out=out)
    assert sweep(over(H, {"U": 2}), phase, out=out).throughput.count() == 6


def test_a_record_from_before_phases_still_lets_a_file_grow(over):
    def files(values):
        return make_request(over(values, axes="R,K,M,0,N"), own_schemes=[strongest]).files

    record = files(H[:3]).fingerprint(3)
    record["first"] = json.dumps(json.loads(record["first"])[:4])
    assert files(H).continues(record)
    assert not files(2 * H).continues(record)


def test_sharing_without_phases_is_refused_before_any_work(sweep, over, out):
    sharing = {"axes": {"U": [1, 2]}}
    with pytest.raises(cransim.InputError, match=r"at U = 2: .* Save the complex amplitudes"):
        sweep(over(abs(H), unit="amplitude") | sharing, strongest, out=out)
    with pytest.raises(cransim.InputError, match=r"without phases, but U is 2.*from_coefficients"):
        sweep(spec(**sharing), strongest, out=out, own_channels=gains)
    assert not out.exists()
    drawn = over(abs(H[..., 0, 0]), axes="RKM", unit="amplitude", fading="rayleigh")
    assert sweep(drawn | sharing, phase).phase.notnull().all()


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_generator_takes_l_as_a_keyword(sweep):
    given = spec(fixed=SMALL | {"U": 2}, axes={"L": [1, 4]}, store="allocations")
    found = sweep(given, phase, own_channels=arrays)
    assert_allclose(found.gain_ul, 1e-10 * found.L.broadcast_like(found.gain_ul))
    assert found.phase.notnull().all()


def test_a_generator_must_keep_to_l_and_repeat_its_phases(sweep):
    def restless(rng, *shape):
        h = 1e-5 * np.random.default_rng().choice([1, -1, 1j, -1j], (2, 2, 8, 4))
        return cransim.Channels.from_coefficients(h, h)

    with pytest.raises(cransim.InputError, match="with L = 1, but the spec has L = 2"):
        sweep(spec(axes={"L": [1, 2]}), strongest, own_channels=gains)
    with pytest.raises(cransim.InputError, match="different channels twice"):
        sweep(spec(), strongest, own_channels=restless)


def test_a_function_changes_with_the_phases_of_channels_that_it_holds():
    def digest(channels):
        return fingerprint(lambda: channels).digest

    first, second = (cransim.Channels.from_coefficients(h, h) for h in (H[0], H[0].conj()))
    assert not is_same_digest(digest(first), digest(second))
    for channels in (first, DRAWS[0]):  # as an earlier release saw them
        assert is_same_digest(digest(cransim.Channels(**vars(channels))), digest(channels))
