"""`summarize` on known numbers with outage."""

import numpy as np
import pytest
from plots.support import with_outages
from scipy.stats import binomtest

import cransim

pytestmark = [pytest.mark.quick, pytest.mark.filterwarnings("ignore:the means leave out")]


@pytest.fixture
def dataset():
    return with_outages()


def test_the_mean_is_over_the_served_draws_and_the_rest_is_counted(dataset):
    with pytest.warns(UserWarning, match="leave out 7 solves in outage"):
        summary = cransim.summarize(dataset)
    np.testing.assert_allclose(summary["mean"], [[10, 20, 31], [5, 10.5, np.nan]])
    assert summary.outage.values.tolist() == [[0, 0, 0.25], [0, 0.5, 1]]
    assert summary.outage_undecided.values.tolist() == [[0, 0, 0], [0, 0.25, 0.75]]
    assert summary.n_solved.values.tolist() == [[4, 4, 3], [4, 2, 0]]
    assert summary.n_unattainable.values.tolist() == [[0, 0, 1], [0, 1, 1]]
    assert summary.n_undecided.values.tolist() == [[0, 0, 0], [0, 1, 3]]


@pytest.mark.parametrize("confidence", [0.8, 0.95])
def test_the_interval_is_clopper_and_pearsons(dataset, confidence):
    summary = cransim.summarize(dataset, "outage", confidence=confidence)
    for cell, count in np.ndenumerate([[0, 0, 1], [0, 2, 4]]):
        low, high = binomtest(int(count), 4).proportion_ci(confidence)
        found = [summary[name][cell] for name in ("mean", "outage_low", "outage_high", "ci")]
        assert found == pytest.approx(
            [count / 4, low, high, max(count / 4 - low, high - count / 4)]
        )


def test_a_solve_without_a_result_is_no_trial(dataset):
    dataset["status"][0, 2, 2:] = ["failed", "missing"]
    dataset["status"][1, 2] = "missing"
    summary = cransim.summarize(dataset).sel(min_dl_mbps=3)
    np.testing.assert_array_equal(summary.outage, [0.5, np.nan])
    assert summary.outage_high[0] == pytest.approx(0.975**0.5) and summary.outage_high[1].isnull()


def test_pairs_are_the_draws_that_both_serve(dataset):
    summary = cransim.summarize(dataset, baseline="optimal").sel(scheme="nrs")
    assert summary.n_pairs.values.tolist() == [4, 2, 0]
    np.testing.assert_allclose(summary.difference, [-5, -10.5, np.nan])
    outage = cransim.summarize(dataset, "outage", baseline="optimal").sel(scheme="nrs")
    assert outage.difference.values.tolist() == [0, 0.5, 0.75] and "loss" not in outage
    assert outage.difference_ci[0] == pytest.approx(2 * (1 - 0.0125**0.25))


def test_the_time_is_of_every_draw(dataset):
    dataset["solve_time"] = dataset["throughput"]
    summary = cransim.summarize(dataset[["solve_time", "status"]], "solve_time")
    np.testing.assert_allclose(summary["mean"], [[10, 20, 30], [5, 10, 15]])
