"""A released dataset tells an own scheme that has changed from one that has not."""

import pytest
import xarray as xr
from release.datasets import assert_kept, copy_sweep, reference
from release.support import SCHEMES_FILE, run

pytestmark = pytest.mark.quick

CHANGES = {
    "code": ("simple", "0, 0.25)", "0, 0.2)"),
    "a function that it calls": ("simple", "argmax", "argmin"),
    "code that reads a namespace": ("configured", "SETTINGS.share / 2", "SETTINGS.share / 3"),
    "an enclosed system": ("closure", "rrh_power_dbm=27", "rrh_power_dbm=26"),
    "an enclosed array": ("closure", "[0.4, 0.1]", "[0.3, 0.1]"),
    "code that failed on some draws": ("fragile", "else 0.125", "else 0.1"),
}


@pytest.fixture
def path(tmp_path):
    return copy_sweep("own", tmp_path)


@pytest.fixture
def extend(path, client, monkeypatch):
    """Adds a realization, with a scheme from an edited copy of its file."""
    monkeypatch.syspath_prepend(path.parent)

    def sweep(scheme, old, new, name=None, status=0):
        source, copy = SCHEMES_FILE.read_text(), path.with_name("edited.py")
        assert old in source
        copy.write_text(source.replace(old, new))
        own = f"--own-scheme={name or scheme}={copy}:{scheme}"
        flags = "--out", path, "--realizations=7", "--scheduler", client.scheduler.address, own
        return run("sweep", path.with_suffix(".toml"), *flags, status=status)

    return sweep


@pytest.mark.parametrize("scheme", ["simple", "configured", "closure"])
def test_another_file_with_other_comments_is_the_same_scheme(extend, path, scheme):
    extend(scheme, "(channels, system):\n", "(channels,  system):  # a remark\n\n")
    dataset = xr.load_dataset(path)
    assert_kept(reference("own"), dataset)
    assert (dataset.status.sel(scheme=scheme, realization=6) == "feasible").all()


@pytest.mark.parametrize("change", CHANGES)
def test_a_changed_scheme_is_refused(extend, path, change):
    before, scheme = path.read_bytes(), CHANGES[change][0]
    message = extend(*CHANGES[change], status=2).stderr
    assert scheme in message.replace(str(path.parent), "")
    assert path.read_bytes() == before


def test_a_changed_scheme_is_added_under_a_new_name(extend, path):
    extend(*CHANGES["code"], name="v2")
    dataset = xr.load_dataset(path)
    assert_kept(reference("own"), dataset)
    old, new = (dataset.throughput.sel(scheme=name)[:, :6] for name in ("simple", "v2"))
    assert (new < old).all()
