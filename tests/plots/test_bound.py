"""The bound in a figure holds for every curve beside it, on the same draws."""

import numpy as np
import pytest
from plots.support import APART, legend, lines, note, sweep

from cransim import InputError, plot

pytestmark = pytest.mark.quick


def with_bounds(shares, **axes):
    """Each built-in scheme's bound is 2 % above it."""
    dataset = sweep(shares, **(axes or {"C": [1, 2]}))
    dataset["upper_bound"] = 1.02 * dataset["throughput"].where(dataset["scheme"] != "mine")
    return dataset


def bound(figure, label="Upper bound"):
    return lines(figure.axes[0])[label].get_ydata()


@pytest.mark.parametrize("source", ["optimal", "heuristic", "exhaustive"])
def test_it_is_the_optimums_even_if_that_is_not_selected(source):
    dataset = with_bounds({"epa": 0.5, source: 1, "mine": 0.51})
    figure = plot(dataset, bound=True, select={"scheme": ["epa", "mine"]})
    assert legend(figure) == ["EPA", "mine", "Upper bound"]
    np.testing.assert_allclose(bound(figure), [10.2, 20.4])
    np.testing.assert_allclose(lines(figure.axes[1])["mine"].get_ydata(), 50)


def test_a_restricted_schemes_bound_stands_beside_that_scheme_alone():
    dataset = with_bounds({"epa": 0.5, "epa-heuristic": 0.4, "nrs": 0.3, "mine": 0.2})
    figure = plot(dataset.sel(scheme=["epa", "epa-heuristic"]), bound=True)
    np.testing.assert_allclose(bound(figure, "Upper bound on EPA"), [5.1, 10.2])
    assert "only under that scheme's restrictions" in note(figure)
    for other in ("nrs", "mine"):
        with pytest.raises(InputError, match=f"no bound that holds for epa, {other}"):
            plot(dataset.sel(scheme=["epa", other]), bound=True)


def test_it_is_averaged_over_the_draws_of_the_curves():
    dataset = with_bounds({"optimal": 1, "mine": 1}, C=[1, 2, 3, 4])
    dataset["status"].loc["mine", 2, [0, 1, 2]] = "missing"
    dataset["status"].loc["optimal", 3, 3] = "failed"
    dataset["status"].loc["mine", 4, [0, 1, 2]] = "infeasible"
    figure = plot(dataset, bound=True, select={"scheme": "mine"})
    np.testing.assert_allclose(bound(figure), [10.2, 2 * 11.22, np.nan, np.nan])
    np.testing.assert_allclose(bound(figure, f"Upper bound{APART}"), [4 * 11.22])
    assert "No bound at 1 of 4 points" in note(figure)


@pytest.mark.parametrize("axes", [{"C": [1, 2]}, {"N": [1, 2]}])
def test_beside_the_sum_rate_only_with_equal_weights(axes):
    dataset = with_bounds({"optimal": 1}, **axes)
    dataset = dataset.assign_coords(B=5e6, w_k=1.0, w_dl=1.0, N=dataset.coords.get("N", 1))
    dataset["sum_rate_mbps"] = (dataset.throughput * 5 / dataset.N).assign_attrs(units="Mbit/s")
    figure = plot(dataset, y="sum_rate_mbps", bound=True)
    np.testing.assert_allclose(bound(figure), 1.02 * bound(figure, "Optimal"))
    with pytest.raises(InputError, match="only if the weights that are not 0 are all the same"):
        plot(dataset.assign_coords(w_k=0.5), y="sum_rate_mbps", bound=True)


def with_weights(weight, **coords):
    """A sweep whose links in use all have this weight. A symbol takes 0.2 µs."""
    axes = {name: values for name, values in coords.items() if isinstance(values, list)}
    dataset = with_bounds({"optimal": 1, "mine": 0.5}, C=[1, 2, 3], **axes)
    dataset = dataset.assign_coords({"B": 5e6, "N": 1} | coords)
    return dataset.assign(sum_rate_mbps=5 * dataset.throughput / np.array(weight))


@pytest.mark.parametrize(
    ("weight", "coords"),
    [
        (1, {"w_k": 0.0, "w_dl": 1.0}),
        (2, {"w_k": 2.0, "w_dl": 0.0, "min_ul_mbps": 1.0}),
        (0.5, {"w_k": 0.5, "w_dl": 0.5}),
        (3, {"w_k": ("user", [3.0, 0]), "w_dl": 3.0, "min_ul_mbps": ("user", [1.0, 0])}),
        ([[1], [4]], {"w_k": 0.0, "w_dl": ["[0, 1]", "4.0"]}),
    ],
)
def test_it_converts_wherever_the_links_in_use_have_one_weight(weight, coords):
    figure = plot(with_weights(weight, **coords), y="sum_rate_mbps", bound=True)
    for panel in figure.axes[: np.size(weight)]:
        drawn = {label: line.get_ydata() for label, line in lines(panel).items()}
        np.testing.assert_allclose(drawn["Upper bound"], 1.02 * drawn["Optimal"])
    assert legend(figure)[2] == "Upper bound"
    assert ("as long as the links of weight 0 are idle" in note(figure)) == (weight != 0.5)


@pytest.mark.parametrize(
    ("coords", "message"),
    [
        ({"w_k": 0.0, "w_dl": 0.0}, "all the same"),
        ({"w_k": 0.0, "w_dl": ("user", [1.0, 2.0])}, "all the same"),
        ({"w_k": ["[0, 1]", "[1, 2]"], "w_dl": 1.0}, "all the same"),
        ({"w_k": 0.0, "w_dl": 1.0, "min_ul_mbps": [0.0, 1.0]}, "weight 0 has a minimum rate"),
        ({"w_k": 1.0, "w_dl": ["[1, 0]"], "min_dl_mbps": ("user", [0, 1.0])}, "a minimum rate"),
        ({"w_k": ["low"], "w_dl": 1.0}, "w_k keeps its numbers"),
        ({"w_k": 0.0}, "keeps its coordinate w_dl"),
    ],
)
def test_and_nowhere_else(coords, message):
    with pytest.raises(InputError, match=message):
        plot(with_weights(1, **coords), y="sum_rate_mbps", bound=True)


def test_nor_beside_a_scheme_that_sends_on_a_link_without_weight():
    dataset = with_weights(1, w_k=0.0, w_dl=1.0)
    dataset["sum_rate_mbps"].loc["mine", 2, 0] += 0.01
    with pytest.raises(InputError, match="mine sends on one"):
        plot(dataset, y="sum_rate_mbps", bound=True)
    figure = plot(dataset, y="sum_rate_mbps", bound=True, select={"scheme": "optimal"})
    np.testing.assert_allclose(bound(figure), [51, 102, 153])


def test_nor_beside_an_own_metric_of_that_name():
    dataset = with_weights(1, w_k=1.0, w_dl=1.0)
    dataset["sum_rate_mbps"].attrs = {"units": "1", "long_name": "sum_rate_mbps"}
    with pytest.raises(InputError, match="says nothing of sum_rate_mbps"):
        plot(dataset, y="sum_rate_mbps", bound=True)


def test_each_duplex_mode_has_its_own():
    figure = plot(with_bounds({"optimal": 1}, C=[1, 2], duplex=["flexible", "tdd"]), bound=True)
    np.testing.assert_allclose(bound(figure, "Upper bound, TDD"), [5.1, 10.2])


def test_refusals():
    dataset = with_bounds({"exhaustive": 1, "optimal": 1})
    assert legend(plot(dataset, bound=False)) == ["Exhaustive", "Optimal"]
    for data, keywords, message in [
        (dataset, {"y": "ul_rate"}, "says nothing of ul_rate"),
        (dataset, {"x": "ul_rate"}, "does not apply to one mean against another"),
        (dataset.drop_vars("upper_bound"), {}, "has no upper_bound"),
        (dataset.assign(throughput=2 * dataset.throughput), {}, "exceeds upper_bound"),
    ]:
        with pytest.raises(InputError, match=message):
            plot(data, bound=True, **keywords)
