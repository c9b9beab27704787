"""Units, phases and names: each message leads to a reading that works."""

import re
import warnings

import numpy as np
import pytest
from channel_checks import assert_holds, random_h, refused, solved
from numpy.testing import assert_allclose

import cransim

pytestmark = pytest.mark.filterwarnings("error")

H = random_h(3, 2, 4, 5)
FLAT = {"axes": "KL", "fading": "flat", "n_subcarriers": 1}


@pytest.mark.parametrize("n_antennas", [1, 4, 64, 256])
@pytest.mark.parametrize("stored", [np.asarray, abs])
def test_unit_variance_gets_the_same_advice_at_any_l(n_antennas, stored, saved, load):
    path = saved(H=stored(np.full((3, n_antennas), 1j)))
    advice = "is 0 dB, so path loss seems to be missing.*--noise-normalized.*--power-scale"
    with pytest.warns(UserWarning, match=advice):
        load(path, unit="amplitude", **FLAT)
    load(path, cransim.System(rrh_power_dbm=40), unit="amplitude", noise_normalized=True, **FLAT)


def test_many_antennas_raise_no_alarm(saved, load):
    assert load(saved(H=np.full((3, 256), 1e-3j)), **FLAT).n_antennas == 256


def test_the_documented_layout_may_have_more_antennas_than_subcarriers(saved, load):
    h = random_h(3, 2, 128, 8)
    assert_holds(load(saved(h_ul=h, h_dl=h), n_antennas=128), h)


def test_the_signs_of_amplitudes_are_phases(saved, load):
    assert_holds(load(saved(H=H.real), axes="KMLN", unit="amplitude"), H.real)
    assert_holds(load(saved(h_ul=H.real, h_dl=H.real + 0j), axes="KMLN", unit="amplitude"), H.real)
    expected = cransim.Channels.from_coefficients(H.real, H.real)
    solution = cransim.solve(expected, cransim.System(users_per_subcarrier=2))
    throughput, text = solved(saved(H=H.real), "--axes KMLN --unit amplitude --U 2")
    assert throughput == pytest.approx(solution.throughput, rel=1e-4)
    assert "with signs as phases" in text


def test_signs_count_for_every_realization_and_part(saved, load):
    stored = np.stack([abs(H), abs(H)])
    stored[1, 2, 1] *= -1
    assert_holds(load(saved(H=stored), axes="RKMLN", unit="amplitude", users=0), abs(H[:1]))
    magnitudes = load(saved(H=stored), axes="0KMLN", unit="amplitude")
    assert magnitudes.h_ul is None
    assert_allclose(magnitudes.gain_ul, np.sum(abs(H) ** 2, axis=2))


def test_mean_gains_are_offered_fading_for_their_phases(saved, load):
    path, flags = saved(G=abs(H[..., 0, 0]) ** 2), "--axes KM --unit power --N 2 --U 2"
    assert "--fading rayleigh " in refused("solve", path, flags, "--fading flat")
    system, options = cransim.System(users_per_subcarrier=2), {"axes": "KM", "unit": "power"}
    with pytest.warns(UserWarning, match='fading="rayleigh"'):
        load(path, system, fading="flat", **options)
    faded = load(path, system, fading="rayleigh", n_subcarriers=2, **options)
    assert solved(path, f"{flags} --fading rayleigh")[0] == cransim.solve(faded, system).throughput


def test_fading_is_not_offered_beside_subcarriers(saved):
    message = refused("solve", saved(H=abs(H)), "--axes KMLN --unit amplitude --U 2")
    assert "none is negative" in message
    assert "--fading" not in message


def test_only_units_that_can_be_read_are_offered(saved, refusal):
    for values, units in [
        (H.real, "amplitude db path-loss-db"),
        (1e4, "amplitude power path-loss-db"),
    ]:
        message = refusal(saved(H=np.broadcast_to(values, H.shape)), axes="KMLN")
        assert re.findall(r"[:;] ([a-z-]+) \(", message) == units.split()


@pytest.mark.parametrize(
    ("axes", "suggested"),
    [
        ("usr*antenna,M,L,N", "user*antenna"),
        ("user*rrh_antenna,M,L,N", "user*antenna"),
        ("K,rrh*antenna,0,N", "rrh*rrh_antenna"),
        ("user,rrh,rrh_antena,N", "rrh_antenna"),
        ("user*rrh,0,L,N", None),
        ("K,rrh*antenna,L,N", None),
        ("K,M,antena,N", None),
        ("K,M,prt,N", None),
        ("K,M,subcarier,N", None),
    ],
)
def test_only_an_axis_that_is_accepted_is_suggested(axes, suggested, saved, refusal):
    found = re.search("Did you mean '(.*?)'", refusal(saved(H=H), axes=axes))
    assert (found and found[1]) == suggested


def test_the_first_error_names_every_kind_of_axis(saved, refusal):
    message = refusal(saved(H=H[:, 0, :, 0]))
    assert re.search(r"rrh\*rrh_antenna and give --L .* one for each RRH", message)
    assert "user*antenna and give --user-antennas" in message
    assert "are both called user" in refusal(saved(H=H))


def test_a_spare_array_of_positions_raises_no_alarm(saved, load, refusal):
    places = {"MS_pos": np.ones((3, 2)), "AP_pos": np.ones((2, 2)), "AP_pos_old": np.ones((7, 2))}
    path, offer = saved(H=H, **places), "--user-positions MS_pos --rrh-positions AP_pos "
    with warnings.catch_warnings(record=True, action="always") as caught:
        load(path, axes="KMLN")
    (text,) = (str(each.message) for each in caught)
    assert offer in text
    assert "check the order" not in text
    assert offer in refusal(path)


def test_positions_that_cannot_go_together_are_not_offered(saved, load):
    path = saved(H=H, ue_pos=np.ones((5, 2)), ap_pos=np.ones((4, 3)))
    with pytest.warns(UserWarning, match="only one of ue_pos and ap_pos has heights"):
        load(path, axes="N,L,M,K")
