"""Sweeps over a file of realizations."""

import shutil

import numpy as np
import pytest
from sweeps.support import spec
from sweeps.toy_schemes import strongest, uplink

import cransim
from cransim.sweeps.report import reproduction
from cransim.sweeps.spec.request import make_request


@pytest.fixture
def file(tmp_path):
    draws = [cransim.draw_channels(2, 2, 4, realization=r) for r in range(6)]
    gains = {name: [getattr(draw, name) for draw in draws] for name in ("gain_ul", "gain_dl")}
    np.savez(tmp_path / "draws.npz", **gains)
    return tmp_path / "draws.npz"


def over(file, **keys):
    channels = {"file": file, "axes": "realization,user,rrh,subcarrier"}
    return {"schemes": [], "channels": channels} | keys


def test_a_file_of_draws_gives_what_the_draws_give(sweep, file):
    found = sweep(over(file, axes={"C": [1, 2]}), strongest, uplink)
    drawn = sweep(spec(axes={"C": [1, 2]}), strongest, uplink)
    assert np.array_equal(found.throughput, drawn.throughput)
    assert (found.K, found.M, found.N) == (2, 2, 4)
    assert "area_m" not in found.coords


def test_the_path_is_relative_to_the_spec(sweep, file):
    path = file.with_name("spec.toml")
    path.write_text(
        "schemes = []\nrealizations = 2\n[Channels]\nFile = 'draws.npz'\npower-scale = '1'\n"
        "axes = ['realization', 'user', 'rrh', 'subcarrier']\nnan_as_blocked = 'True'"
    )
    expected = sweep(spec(realizations=2), strongest)
    assert np.array_equal(sweep(path, strongest).throughput, expected.throughput)


def test_a_moved_file_resumes_and_a_changed_one_is_refused(sweep, file, out):
    sweep(over(file, realizations=2), strongest, out=out)
    moved = shutil.move(file, file.with_name("moved.npz"))
    assert sweep(over(moved, realizations=3), strongest, out=out).throughput.count() == 3
    scaled = over(moved)
    scaled["channels"]["power_scale"] = 2
    with pytest.raises(cransim.InputError, match=r"power_scale is not set there and 2\.0 here"):
        sweep(scaled, strongest, out=out)
    with pytest.raises(cransim.InputError, match="a file there and the model here"):
        sweep(spec(), strongest, out=out)
    gains = dict(np.load(moved))
    gains["gain_dl"][5, 0, 0, 0] *= 2
    np.savez(moved, **gains)
    with pytest.raises(cransim.InputError, match=r"moved\.npz has changed"):
        sweep(over(moved), strongest, out=out)


def test_a_matrix_with_drawn_fading_can_sweep_the_subcarriers(sweep, tmp_path):
    path, options = tmp_path / "loss.npy", {"axes": "user,rrh", "unit": "path-loss-db"}
    np.save(path, [[90.0, 100, 95], [105, 92, 99]])
    channels = {"file": path, "fading": "rayleigh", **options}
    given = {"schemes": [], "seed": 3, "realizations": 2, "axes": {"N": [2, 6]}}
    found = sweep(given | {"channels": channels}, strongest)
    direct = cransim.load_channels(
        path, n_subcarriers=6, seed=3, realization=1, fading="rayleigh", **options
    )
    system = cransim.System(fronthaul_limit=3)
    expected = cransim.evaluate(direct, system, strongest(direct, system)).throughput
    assert found.throughput.sel(N=6, realization=1).item() == expected


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"realizations": 7}, "holds 6"),
        ({"fixed": {"K": 3}}, "is 3"),
        ({"axes": {"K": [2, 1]}}, "at K = 1"),
        ({"axes": {"area_m": [1, 2]}}, "belongs to the channel model"),
        *(
            ({"channels": {"file": "x.npz", "noise_normalized": True}, "axes": {key: [9]}}, "SNRs")
            for key in ("B", "N", "N0", "noise_figure_db")
        ),
        ({"channels": {"file": "x.npz", "units": "db"}}, "Did you mean 'unit'"),
        ({"channels": "absent.npz"}, "cannot read"),
    ],
)
def test_refusals(sweep, file, keys, message):
    with pytest.raises(cransim.InputError, match=message):
        sweep(over(file, **keys), strongest)


def test_a_bad_last_realization_is_refused_before_any_work(sweep, file, out):
    gains = dict(np.load(file))
    gains["gain_ul"][5, 1, 0, 2] = np.nan
    np.savez(file, **gains)
    with pytest.raises(cransim.InputError, match="realization 5, user 1, rrh 0, subcarrier 2"):
        sweep(over(file), strongest, out=out)
    assert not out.exists()


def test_a_file_that_has_only_grown_extends_its_sweep(sweep, file, out):
    whole = dict(np.load(file))
    expected = sweep(over(file), strongest)
    np.savez(file, **{name: gains[:3] for name, gains in whole.items()})
    first = sweep(over(file), strongest, out=out)
    np.savez_compressed(file, **{name: gains[:5] for name, gains in whole.items()})
    assert sweep(over(file, realizations=2), strongest, out=out).throughput.count() == 2
    np.savez(file, **whole)
    grown = sweep(over(file), strongest, out=out)
    assert np.array_equal(grown.throughput, expected.throughput)
    assert np.array_equal(grown.solve_time[:, :3], first.solve_time)


@pytest.mark.parametrize(
    ("rows", "positions"),
    [([0, 1, 5, 3], {}), ([3, 0, 1, 2], {}), ([0, 1], {}), ([0, 1, 2, 3], {"user_xy": np.eye(2)})],
    ids=["edited", "prepended", "shrunk", "positions"],
)
def test_any_other_change_of_the_file_is_refused(sweep, file, out, rows, positions):
    whole = dict(np.load(file))
    np.savez(file, **{name: gains[:3] for name, gains in whole.items()})
    sweep(over(file), strongest, out=out)
    before = out.read_bytes()
    np.savez(file, **{name: gains[rows] for name, gains in whole.items()}, **positions)
    with pytest.raises(cransim.InputError, match="has changed, other than by more realizations"):
        sweep(over(file, realizations=2), strongest, out=out)
    assert out.read_bytes() == before


def save_drop(folder, number, realization, n_users=2):
    draw = cransim.draw_channels(n_users, 2, 4, realization=realization)
    np.savez(folder / f"drop{number}.npz", gain_ul=draw.gain_ul, gain_dl=draw.gain_dl)


@pytest.fixture
def drops(tmp_path):
    """A spec over files, whose order by letters is not that by numbers."""
    (folder := tmp_path / "run[1]").mkdir()
    for realization, number in enumerate((2, 9, 10, 100)):
        save_drop(folder, number, realization)
    (folder / "spec.toml").write_text("schemes = []\nchannels = 'drop*'")
    return folder / "spec.toml"


def test_each_file_of_a_pattern_is_a_realization_in_natural_order(sweep, drops):
    out = drops.with_name("drop-results.nc")  # which the pattern matches too
    expected = sweep(spec(realizations=5), strongest).throughput
    assert np.array_equal(sweep(drops, strongest, out=out).throughput, expected[..., :4])
    save_drop(drops.parent, 101, 4)
    assert np.array_equal(sweep(drops, strongest, out=out).throughput, expected)
    save_drop(drops.parent, 3, 5)
    with pytest.raises(cransim.InputError, match=r"drop\* has changed"):
        sweep(drops, strongest, out=out)


def test_files_that_make_no_series_are_refused(sweep, drops, file):
    save_drop(drops.parent, 50, 0, n_users=3)
    with pytest.raises(cransim.InputError, match=r"drop50.npz has K = 3, .*drop2.npz has K = 2"):
        sweep(drops, strongest)
    with pytest.raises(cransim.InputError, match="no file matches"):
        sweep(over(file.with_name("absent*")), strongest)
    with pytest.raises(cransim.InputError, match=r"holds 6 realizations, but each .* write 0"):
        sweep(over(file.with_name("dra?s.npz")), strongest)
    advised = {"file": file.with_name("dra?s.npz"), "axes": "0,user,rrh,subcarrier"}
    assert sweep({"schemes": [], "channels": advised}, strongest).throughput.size == 1


def test_a_name_that_exists_is_no_pattern(sweep, file):
    odd = shutil.copy(file, file.with_name("draws[1].npz"))
    assert sweep(over(odd), strongest).throughput.size == 6


def test_each_file_of_a_pattern_gets_fading_of_its_own(sweep, tmp_path):
    for number in range(3):
        np.save(tmp_path / f"loss{number}.npy", [[90, 100], [95, 92]])
    options = {"axes": "user,rrh", "unit": "path-loss-db", "fading": "rayleigh"}
    series, single = (
        sweep(spec(realizations=3, channels={"file": tmp_path / name, **options}), strongest)
        for name in ("loss*.npy", "loss0.npy")
    )
    assert np.array_equal(series.throughput, single.throughput)
    assert np.unique(series.throughput).size == 3


def test_the_files_of_a_pattern_give_each_warning_once(sweep, tmp_path):
    gains = cransim.draw_channels(3, 2, 4).gain_dl
    for number in range(3):
        np.savez(tmp_path / f"{number}.npz", gain_ul=gains, gain_dl=gains, ue_pos=np.ones((3, 2)))
    with pytest.warns(UserWarning) as warned:
        sweep({"schemes": [], "channels": tmp_path / "?.npz"}, strongest)
    assert len(warned) == 1 and "without the positions" in str(warned[0].message)


def test_unequal_rrhs_are_swept_and_resumed(sweep, tmp_path, out):
    h = cransim.draw_channels(2, 8, 4).h_dl[:, :, 0]
    np.save(tmp_path / "h.npy", h)
    reading = {"axes": "user,rrh*rrh_antenna,subcarrier"}
    given = {"channels": {"file": tmp_path / "h.npy", **reading}, "schemes": []}

    def last_rrh(channels, system):
        return strongest(channels, system), {"gain": channels.gain_dl[0, -1, 0]}

    for _ in range(2):
        found = sweep(given | {"fixed": {"L": [4, 1, 3]}}, last_rrh, out=out)
        assert (found.M, found.L) == (3, 4)
        assert found.gain.item() == pytest.approx((abs(h[0, 5:, 0]) ** 2).sum(), rel=1e-12, abs=0)
    with pytest.raises(cransim.InputError, match=r"n_antennas is .*4, 1, 3.* there"):
        sweep(given | {"fixed": {"L": [4, 3, 1]}}, last_rrh, out=out)
    given["channels"]["n_antennas"] = [3, 1, 4]
    with pytest.raises(cransim.InputError, match="is set twice"):
        sweep(given | {"fixed": {"L": [4, 1, 3]}}, last_rrh)


def test_a_solve_over_a_pattern_can_be_repeated(drops, monkeypatch):
    monkeypatch.chdir(drops.parent)
    request = make_request(drops, own_schemes=[strongest])
    names = {"cransim": cransim, "strongest": strongest}
    exec("\n".join(reproduction(request.spec, 2)), names)
    expected = cransim.draw_channels(2, 2, 4, realization=2)
    assert np.array_equal(names["channels"].gain_dl, expected.gain_dl)


def test_a_signed_file_that_was_swept_without_its_phases_may_grow(sweep, tmp_path, out):
    """Its magnitudes give the record that release 0.2.0 made of the signed values."""
    h = 1e-5 * np.random.default_rng(0).normal(size=(3, 2, 2, 4))
    channels = {"file": tmp_path / "h.npy", "axes": "RKMN", "unit": "amplitude"}
    for values in (abs(h[:2]), h):
        np.save(tmp_path / "h.npy", values)
        found = sweep({"schemes": [], "channels": channels}, strongest, out=out)
    assert found.throughput.count() == 3
    np.save(tmp_path / "h.npy", -h)
    with pytest.raises(cransim.InputError, match="has changed"):
        sweep({"schemes": [], "channels": channels}, strongest, out=out)
