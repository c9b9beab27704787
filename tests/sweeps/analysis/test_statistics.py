"""`summarize` against SciPy."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import cransim

pytestmark = pytest.mark.quick


def dataset(values, status="converged"):
    dims = ("scheme", "C", "realization")
    status = np.broadcast_to(status, values.shape)
    coords = {"scheme": ["a", "b"], "C": np.arange(values.shape[1]), "K": 8}
    return xr.Dataset({"throughput": (dims, values), "status": (dims, status)}, coords)


def paired(points, realizations):
    random = np.random.default_rng(0)
    first = random.normal(100, 20, (points, realizations))
    return np.stack([first, 0.8 * first + random.normal(0, 3, first.shape)])


def test_means_and_paired_differences():
    values = paired(1, 12)
    found = cransim.summarize(dataset(values), baseline="a", confidence=0.9).sel(scheme="b", C=0)
    a, b = values[:, 0]
    for mean, ci, test in [
        (found["mean"], found.ci, stats.ttest_1samp(b, 0)),
        (found.difference, found.difference_ci, stats.ttest_rel(b, a)),
    ]:
        assert [mean - ci, mean + ci] == pytest.approx(list(test.confidence_interval(0.9)))
    assert found.loss == pytest.approx(1 - b.mean() / a.mean())
    assert (found.n_solved, found.n_pairs, found.K) == (12, 12, 8)


def test_the_interval_of_the_loss_covers_the_true_loss():
    found = cransim.summarize(dataset(paired(4000, 50)), baseline="a").sel(scheme="b")
    assert float((abs(found.loss - 0.2) <= found.loss_ci).mean()) == pytest.approx(0.95, abs=0.012)


def test_what_a_mean_leaves_out_is_counted_and_warned_of():
    values = np.array([[[1.0, 2, 3, 4, 5, 6]], [[3, 7, 99, 99, 99, 99]]])
    status = [
        [["optimal"] * 6],
        [["feasible", "work_limit", "failed", "infeasible", "missing", "skipped"]],
    ]
    with pytest.warns(UserWarning, match="1 failed and 1 infeasible"):
        found = cransim.summarize(dataset(values, status), baseline="a").sel(scheme="b", C=0)
    assert (found["mean"], found.difference, found.n_solved, found.n_pairs) == (5, 3.5, 2, 2)
    for kind in ("work_limit", "failed", "infeasible", "missing", "skipped"):
        assert found[f"n_{kind}"] == 1


@pytest.mark.filterwarnings("error")
def test_too_few_solves_give_nan():
    status = [[["optimal", "missing"]], [["missing", "missing"]]]
    found = cransim.summarize(dataset(np.ones((2, 1, 2)), status), baseline="a").isel(C=0)
    np.testing.assert_equal(found["mean"].values, [1, np.nan])
    assert found.ci.isnull().all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variable": "thruput"}, "throughput"),
        ({"baseline": "c"}, "a, b"),
        ({"confidence": 95}, "95"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(cransim.InputError, match=message):
        cransim.summarize(dataset(paired(1, 3)), **options)


@pytest.mark.parametrize("labels", [np.tile(np.arange(12), 4), np.arange(48)])
def test_repeated_realizations_are_warned_of(labels):
    copies = dataset(np.tile(paired(3, 12), 4)).assign_coords(realization=labels)
    if labels.max() > 11:
        copies["solve_time"] = 0 * copies.throughput + labels
    with pytest.warns(UserWarning, match="216 solves repeat another realization"):
        cransim.summarize(copies)


@pytest.mark.filterwarnings("error")
def test_other_seeds_zeros_and_saturated_rates_are_no_repeats():
    values = paired(2, 12)
    seeds = dataset(values).assign_coords(realization=np.tile(np.arange(6), 2))
    saturated = dataset(values.clip(max=90))
    whole = saturated.assign(power_w=seeds.throughput.variable, solve_time=saturated.throughput)
    for sound in (
        seeds,
        saturated,
        whole,
        whole.assign(throughput=0 * whole.throughput, power_w=0),
    ):
        assert (cransim.summarize(sound).n_solved == 12).all()
