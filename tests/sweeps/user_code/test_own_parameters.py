"""Own schemes' keywords, `rng` and metrics."""

import json
from functools import partial, wraps

import numpy as np
import pytest
import xarray as xr
from sweeps.support import SMALL, assert_same, spec
from sweeps.toy_schemes import gambler, rayleigh, scaled, strongest, thrifty

import cransim
from cransim.sweeps.report import reproduction
from cransim.sweeps.spec.request import make_request


def test_every_cell_equals_a_direct_call(sweep, out):
    sweep(spec(seed=3, axes={"share": [0.25, 1], "C": [1, 3]}), thrifty, gambler, out=out)
    stored = xr.load_dataset(out)
    assert stored.throughput.dims == ("scheme", "share", "C", "realization")
    for index in np.ndindex(stored.status.shape):
        cell = stored.isel(dict(zip(stored.status.dims, index, strict=True)))
        realization, share = cell.realization.item(), cell.share.item()
        luck = np.random.default_rng(np.random.SeedSequence(3, spawn_key=(realization, 1))).random()
        is_gambler = cell.scheme == "gambler"
        channels = cransim.draw_channels(2, 2, 4, seed=3, realization=realization)
        system = cransim.System(fronthaul_limit=cell.C.item())
        allocation = scaled(strongest(channels, system), share * luck if is_gambler else share)
        assert cell.throughput == cransim.evaluate(channels, system, allocation).throughput
        expected = [luck, np.nan] if is_gambler else [np.nan, share]
        np.testing.assert_equal([cell.luck.item(), cell.spent.item()], expected)


@pytest.mark.parametrize("stop", [None, {"relative_ci": 0.5, "min_realizations": 4}])
def test_a_scheme_is_solved_once_along_an_axis_that_it_does_not_take(sweep, out, tmp_path, stop):
    log = tmp_path / "calls"

    def counted(channels, system):
        with open(log, "a") as file:
            file.write(".")
        return strongest(channels, system)

    keys = {"realizations": 20, "store": "allocations"}
    for shares in ([0.5, 0.7], [0.1, 0.5, 0.7]):
        given = spec(axes={"share": shares, "C": [2, 3]}, stop=stop, **keys)
        found = sweep(given, counted, thrifty, out=out)
    assert_same(found, sweep(given, own_schemes={"counted": strongest, "thrifty": thrifty}))
    done = found.status.sel(scheme="counted", share=0.1, drop=True) == "feasible"
    assert len(log.read_text()) == done.sum() > 0 and done.all() == (stop is None)
    alone = sweep(spec(axes={"C": [2, 3]}, **keys), strongest).isel(scheme=0).where(done)
    for share in shares:
        part = found.sel(scheme="counted", share=share)
        for name in ("throughput", "dl_power_w", "gain_ul"):
            np.testing.assert_equal(part[name].values, alone[name].values)


def test_a_built_in_parameter_that_follows_an_own_axis_reaches_every_scheme(sweep):
    linked = {"P_r": {"axis": "share", "scale": 10, "offset": 20}}
    found = sweep(spec(axes={"share": [0.5, 1]}, linked=linked), strongest, thrifty)
    expected = sweep(spec(axes={"P_r": [25, 30]}), strongest)
    np.testing.assert_equal(found.throughput[0].values, expected.throughput[0].values)


@pytest.mark.parametrize(
    ("typed", "values", "labels"),
    [
        ({"start": 1, "stop": 3}, [1, 2, 3], [1, 2, 3]),
        (np.float32([0.1, np.inf]), [0.1, np.inf], [0.1, np.inf]),
        ([True, False], [True, False], [True, False]),
        (["1", "", "größer"], ["1", "", "größer"], ["1", "", "größer"]),
        ([None, "auto", 2], [None, "auto", 2], ["null", "auto", "2"]),
        ([[1], [1, [2]]], [(1,), (1, (2,))], ["[1]", "[1, [2]]"]),
    ],
)
def test_values_reach_the_function_as_they_were_typed(sweep, out, typed, values, labels):
    def scheme(channels, system, *, mode):
        return strongest(channels, system), {"which": list(map(repr, values)).index(repr(mode))}

    for realizations in (1, 2):
        sweep(spec(realizations=realizations, axes={"mode": typed}), scheme, out=out)
    stored = xr.load_dataset(out)
    assert stored["mode"].values.tolist() == labels
    assert stored.which[0].values.tolist() == [[index] * 2 for index in range(len(values))]
    for index, value in enumerate(values):
        sweep(spec(fixed=SMALL | {"mode": value}), scheme, out=out, overwrite=True)
        assert (sweep(spec(fixed=SMALL | {"mode": value}), scheme, out=out).which == index).all()


def test_a_keyword_bound_by_partial_stays_bound(sweep):
    own = {"half": partial(thrifty, share=0.5), "swept": thrifty}
    found = sweep(spec(axes={"share": [0.1, 0.9]}), own_schemes=own)
    assert found.spent[..., 0].values.tolist() == [[0.5, 0.5], [0.1, 0.9]]


def test_a_clashing_keyword_with_a_default_keeps_it_as_in_the_first_release(sweep):
    def scheme(channels, system, *, beta=0.5):
        return thrifty(channels, system, share=beta)

    with pytest.warns(UserWarning, match=r"keyword beta.*quantizer_bits.*keeps its default"):
        assert (sweep(spec(axes={"beta": [4, 8]}), scheme).spent == 0.5).all()


def taking(arguments):
    names = {}
    exec(f"def mine(channels, system, {arguments}): pass", names)
    return names["mine"]


@pytest.mark.parametrize(
    ("arguments", "keys", "message"),
    [
        ("*, share", {"axes": {"shar": [1]}}, "Did you mean 'share'.*No own function has it"),
        ("share=1", {"axes": {"share": [1]}}, "make it keyword-only"),
        ("*, rng", {"axes": {"rng": [1]}}, "makes rng from the seed"),
        ("*, share", {}, "own scheme mine needs share"),
        ("*, share", {"share": 1}, r"belongs under \[fixed\]"),
        ("*, k", {}, r"keyword k, .* built-in parameter n_users \(K\)"),
        ("*, seed", {}, "a key of the spec"),
        ("*, throughput", {}, "a variable or dimension"),
        ("*, loss", {}, "a variable or dimension"),
        ("*, share", {"axes": {"share": [np.nan]}}, "share is nan"),
        ("*, share", {"axes": {"share": [print]}}, "functools.partial"),
        ("*, share", {"axes": {"share": [1, "1"]}}, "twice"),
    ],
)
def test_refusals(arguments, keys, message):
    with pytest.raises(cransim.InputError, match=message):
        make_request(spec(**keys), own_schemes=[taking(arguments)])


@pytest.mark.parametrize(
    ("metrics", "cause"),
    [
        ({"rounds": "3"}, "metric rounds is of type str"),
        ({"rounds": np.ones(2)}, "metric rounds is of type ndarray"),
        ({"rounds": 1j}, "metric rounds is of type complex"),
        (3, "must be a dictionary"),
        ({"gap": 1}, "metric gap has the name of a variable"),
        ({"C": 1}, "metric C has the name"),
        ({"bit/s": 1}, "a name that netCDF can store"),
        ({f"m{index}": 1 for index in range(65)}, "up to 64 metrics"),
    ],
)
def test_a_bad_metric_fails_its_solves_and_no_others(sweep, out, metrics, cause):
    before = sweep(spec(), strongest, out=out)
    own = {"bad": lambda channels, system: (strongest(channels, system), metrics)}
    with pytest.warns(UserWarning, match=cause):
        assert (sweep(spec(), own_schemes=own, out=out).status == "failed").all()
    xr.testing.assert_equal(cransim.read_sweep(out).sel(scheme=["strongest"]), before)


def test_metrics_under_ever_new_names_stop_the_sweep(sweep):
    def scheme(channels, system, *, rng):
        return strongest(channels, system), {f"m{rng.integers(10**9)}": 1}

    with pytest.raises(cransim.InputError, match="more than 64 different metrics"):
        sweep(spec(realizations=70), scheme)


def test_any_printable_name_will_do(sweep, out):
    names = ["$\\alpha$-fair (v2)", " =1+1, a/b ", "提案", "-x", "_"]
    own = dict.fromkeys(names, lambda c, s: (strongest(c, s), {"time (s)": np.bool_(True)}))
    for realizations in (1, 2):
        sweep(spec(realizations=realizations), own_schemes=own, out=out)
    stored = xr.load_dataset(out)
    assert stored.scheme.values.tolist() == names
    assert (cransim.summarize(stored, "time (s)")["mean"] == 1).all()
    for name in ("", " ", "a\nb", 3):
        with pytest.raises(cransim.InputError, match="printable text"):
            make_request(spec(), own_schemes={name: strongest})


def test_the_printed_code_repeats_a_solve(sweep):
    given = spec(seed=5, axes={"share": [0.5, 1], "loss_db": [90, 110]})
    request = make_request(given, own_schemes=[gambler], own_channels=rayleigh)
    names = {"cransim": cransim, "gambler": gambler, "rayleigh": rayleigh}
    exec("\n".join(reproduction(request.spec, 9)), names)
    found = sweep(given, gambler, own_channels=rayleigh)
    assert names["result"].throughput == found.throughput.values.flat[9]


def test_results_from_before_rng_was_given_are_not_mixed_with_seeded_ones(sweep, out):
    def scheme(channels, system, *, rng=None):
        return scaled(strongest(channels, system), 1 if rng is None else 0.5)

    unseeded = sweep(spec(), own_schemes={"scheme": strongest})
    old = sweep(spec(realizations=2), scheme)
    old["throughput"] = unseeded.throughput[:, :2]
    old.attrs["spec"] = json.dumps(json.loads(unseeded.attrs["spec"]) | {"realizations": 2})
    old.to_netcdf(out)
    with pytest.warns(UserWarning, match="with its default rng.*--redo scheme"):
        found = sweep(spec(), scheme, out=out)
    xr.testing.assert_equal(found.throughput, unseeded.throughput)
    assert_same(sweep(spec(), scheme, out=out, redo=["scheme"]), sweep(spec(), scheme))


@pytest.mark.parametrize("text", ["0.5", "False"])
def test_a_number_in_quotes_is_warned_of(text):
    with pytest.warns(UserWarning, match=f"share is '{text}', which reaches your function as text"):
        make_request(spec(axes={"share": ["auto", text]}), own_schemes=[thrifty])


def test_an_argument_that_misses_its_star_is_warned_of():
    with pytest.warns(UserWarning, match="own scheme mine does not get the spec's share"):
        make_request(spec(axes={"share": [1]}), own_schemes=[thrifty, taking("share=1")])


def test_a_generator_that_the_sweep_does_not_seed_is_warned_of(recwarn):
    noise = np.random.default_rng(1)
    make_request(spec(), own_schemes={"fine": lambda channels, system, *, rng=noise: rng.random()})
    assert not recwarn
    with pytest.warns(UserWarning, match=r"generator of its own \(noise\)"):
        make_request(spec(), own_schemes={"mine": lambda channels, system: noise.random()})


def test_a_decorator_may_supply_a_keyword_or_pass_it_on(sweep):
    supplies = wraps(gambler)(lambda c, s: gambler(c, s, rng=np.random.default_rng(0), share=0.1))
    adds = wraps(thrifty)(lambda *given, **named: thrifty(*given, share=0.2, **named))
    found = sweep(spec(), own_schemes={"supplies": supplies, "adds": adds})
    assert (found.status == "feasible").all()
    passes = wraps(thrifty)(lambda *given, **named: thrifty(*given, **named))
    assert (sweep(spec(axes={"share": [0.3]}), passes).spent == 0.3).all()


def test_an_rng_of_another_kind_keeps_its_default_as_in_the_first_release(sweep):
    def scheme(channels, system, *, rng=np.random):
        return strongest(channels, system), {"die": rng.randint(6)}

    with pytest.warns(UserWarning, match="keeps its default rng"):
        assert (sweep(spec(), scheme).status == "feasible").all()
