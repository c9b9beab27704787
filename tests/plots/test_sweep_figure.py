"""The figures draw the right numbers, and own up to what they leave out."""

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from plots.support import APART, T_3, headings, legend, lines, note, sweep

from cransim import InputError, plot
from cransim.plots.output.files import save_plot
from cransim.plots.selection import selected


def test_means_bands_and_losses():
    dataset = sweep({"optimal": 1, "epa": 0.9}, C=[32, 16, 24])
    dataset["C"].attrs = {"long_name": "Fronthaul limit", "units": "subcarriers per RRH"}
    means, losses = plot(dataset).axes
    np.testing.assert_allclose(lines(means)["EPA"].get_xydata(), [[16, 144], [24, 216], [32, 288]])
    band = means.collections[0].get_paths()[0].vertices
    assert band[:, 1].max() == pytest.approx(32 * (10 + T_3 * (2 / 3) ** 0.5 / 2))
    np.testing.assert_allclose(lines(losses)["EPA"].get_ydata(), 10)
    assert means.get_ylabel() == "Throughput (bit/symbol)"
    assert losses.get_xlabel() == "Fronthaul limit $C$ (subcarriers per RRH)"


def test_a_scheme_keeps_its_look_and_no_two_share_a_marker():
    names = ["optimal", "heuristic", "epa", "asa", "nrs", "epa-heuristic", "asa-heuristic", "mine"]
    many = lines(plot(sweep(dict.fromkeys(names, 1), C=[1, 2])).axes[0])
    alone = lines(plot(sweep({"nrs": 1}, C=[1, 2])).axes[0])["NRS"]
    assert len({line.get_marker() for line in many.values()}) == len(names)
    assert alone.get_color() == many["NRS"].get_color()
    assert alone.get_marker() == many["NRS"].get_marker()


def test_the_note_counts_what_is_left_out():
    dataset = sweep({"exhaustive": 1, "optimal": 1, "mine": 0.5}, N=[8, 16])
    for scheme, realization, status in [
        ("mine", 0, "infeasible"),
        ("mine", 1, "failed"),
        ("optimal", 3, "missing"),
        ("exhaustive", 2, "work_limit"),
    ]:
        dataset["status"].loc[scheme, 16, realization] = status
    dataset["upper_bound"].loc["exhaustive"] = np.nan
    figure = plot(dataset)
    for text in (
        "Means of 2 to 4 draws",
        "1 of 24 solves have not run",
        "mine: 1 failed of 8",
        "mine: 1 infeasible of 8",
        "Exhaustive stopped at its work limit in 1 of 4 draws at $N$ = 16",
    ):
        assert text in note(figure)
    means, losses = map(lines, figure.axes)
    np.testing.assert_allclose(means["mine"].get_ydata(), [40, np.nan])
    np.testing.assert_allclose(means[f"mine{APART}"].get_xydata(), [[16, 84]])
    np.testing.assert_allclose(losses["Upper bound"].get_ydata(), [-0.5, np.nan])
    assert "No bound at 1 of 2 points, where Optimal lacks draws" in note(figure)


@pytest.mark.parametrize("status", ["infeasible", "failed", "missing", "skipped"])
@pytest.mark.parametrize(
    ("axes", "x"), [({"C": [1, 2]}, None), ({"C": [1, 2]}, "ul_rate"), ({}, None)]
)
def test_a_mean_over_easy_draws_is_no_curve(status, axes, x):
    dataset = sweep({"optimal": 1, "mine": 0.99}, **axes)
    dataset["status"].loc[{"scheme": "mine", "realization": [0, 1, 2]}] = status
    figure = plot(dataset, x=x)
    drawn = lines(figure.axes[0])
    assert np.isnan(drawn["mine"].get_ydata()).all()
    apart = drawn[f"mine{APART}"]
    np.testing.assert_allclose(apart.get_ydata(), 1.089 * drawn["Optimal"].get_ydata())
    strengths = [1 - min(to_rgb(line.get_color())) for line in (apart, drawn["mine"])]
    assert (apart.get_linestyle(), strengths[0] < 0.5 * strengths[1]) == ("None", True)
    assert legend(figure) == ["Optimal", f"mine{APART}"]


def test_draws_that_no_scheme_has_run_leave_the_curves_comparable():
    dataset = sweep({"optimal": 1, "mine": 0.5}, C=[1, 2])
    dataset["status"].loc[{"realization": 3}] = "missing"
    assert list(lines(plot(dataset).axes[0])) == ["Optimal", "mine"]


def test_a_variable_that_some_solves_lack_is_set_apart():
    dataset = sweep({"optimal": 1}, C=[1, 2])
    dataset["ul_rate"].loc[{"C": 2, "realization": 0}] = np.nan
    figure = plot(dataset, y="ul_rate")
    assert lines(figure.axes[0])[f"Optimal{APART}"].get_xdata().tolist() == [2]
    assert "1 solves have no ul_rate" in note(figure)


@pytest.mark.parametrize(
    ("axis", "fixed", "mbps"),
    [({"B": [1e6, 2e6]}, {"N": 5}, [2e6, 8e6]), ({"N": [4, 8]}, {"B": 3e6}, [30, 30])],
)
def test_rates_are_in_mbps_where_a_symbols_length_varies(axis, fixed, mbps):
    dataset = sweep({"optimal": 1, "epa": 0.9}, **axis).assign_coords(fixed)
    means, losses = plot(dataset).axes
    np.testing.assert_allclose(lines(means)["Optimal"].get_ydata(), mbps)
    np.testing.assert_allclose(lines(losses)["EPA"].get_ydata(), 10)
    assert means.get_ylabel() == "Throughput (Mbit/s)"


def test_a_users_variables_are_not_converted_to_mbps():
    dataset = sweep({"optimal": 1}, B=[1, 2]).assign_coords(N=4)
    inherited = {"units": "bit/symbol"}
    for name, attrs in {"gap": inherited, "mine": inherited | {"long_name": "Mine"}}.items():
        mine = dataset.assign({name: dataset["ul_rate"].assign_attrs(attrs)})
        (panel,) = plot(mine, y=name).axes
        np.testing.assert_allclose(lines(panel)["Optimal"].get_ydata(), [2.5, 5])
        assert name == "mine" or panel.get_ylabel() == "gap"


def test_a_value_stored_in_single_precision_is_selected_by_its_decimal():
    dataset = sweep({"optimal": 1}, w_k=[0.10000000149, 0.5])
    assert selected(dataset, {"w_k": [0.1]})["w_k"].values.tolist() == [0.10000000149]


def test_a_users_variable_is_not_labelled_as_what_it_was_made_from():
    dataset = sweep({"optimal": 1}, C=[1, 2]).assign_coords(B=1e7, N=64)
    dataset["B"].attrs = {"long_name": "Bandwidth", "units": "Hz"}
    dataset["N"].attrs = {"long_name": "Subcarriers", "units": "1"}
    rate = dataset.throughput * dataset.B / dataset.N / 1e6
    for array, label in [
        (rate, "mine"),
        (dataset.throughput / 64, "mine"),
        (rate.assign_attrs(units="Mbit/s"), "mine (Mbit/s)"),
        (rate.assign_attrs(units="Mbit/s", long_name="My rate"), "My rate (Mbit/s)"),
    ]:
        assert plot(dataset.assign(mine=array), y="mine").axes[0].get_ylabel() == label


def test_further_axes_become_panels_and_duplex_becomes_lines():
    dataset = sweep({"optimal": 1}, w_k=[1.0, 2.0], duplex=["flexible", "tdd"], M=[2, 4, 6])
    _, _, means, losses = plot(dataset).axes
    assert headings(means) == ["Uplink weight $w_{k}$ = 2"]
    np.testing.assert_allclose(lines(means)["Optimal, TDD"].get_ydata(), [20, 40, 60])
    np.testing.assert_allclose(lines(losses)["Optimal, TDD"].get_ydata(), 50)


def test_one_variable_against_another():
    (panel,) = plot(sweep({"optimal": 1, "nrs": 0.5}, w_k=[1.0, 2.0]), x="ul_rate").axes
    np.testing.assert_allclose(lines(panel)["NRS"].get_xydata(), [[1.25, 5], [2.5, 10]])


@pytest.mark.parametrize(
    ("axes", "x", "expected"),
    [
        ({}, None, [5]),
        ({"C": [3]}, None, [15]),
        ({"C": [3]}, "C", [15]),
        ({"duplex": ["flexible", "fdd"]}, None, [5, 2.5]),
        ({"P_u": ["[1, 2]", "[2, 3]"]}, "user_power_dbm", [5, 2.5]),
        ({"K": [1, 2, 3, 4, 5], "M": [1, 2]}, "m", [5, 10]),
    ],
)
def test_odd_sweeps_are_drawn(axes, x, expected, tmp_path):
    figure = plot(sweep({"optimal": 1, "$my_$": 0.5}, **axes), x=x)
    np.testing.assert_allclose(lines(figure.axes[0])[r"\$my_\$"].get_ydata(), expected)
    figure.savefig(tmp_path / "figure.svg")


@pytest.mark.parametrize(("suffix", "start"), [(".png", b"\x89PNG"), (".pdf", b"%PDF")])
def test_the_same_figure_gives_the_same_bytes(suffix, start, tmp_path):
    paths = [tmp_path / f"{name}{suffix}" for name in "ab"]
    for path in paths:
        save_plot(sweep({"optimal": 1}, C=[1, 2]), [path])
    assert paths[0].read_bytes() == paths[1].read_bytes()
    assert paths[0].read_bytes().startswith(start)
    assert b"CreationDate" not in paths[0].read_bytes()


def test_refusals():
    dataset = sweep({"optimal": 1}, K=list(range(1, 41)), M=list(range(1, 41)))
    with pytest.raises(InputError, match=r"40 panels.*--select M=1"):
        plot(dataset)
    assert len(plot(dataset, select={"m": [1, 2]}).axes) == 2
    with pytest.raises(InputError, match="M has no value 0"):
        selected(dataset, {"M": [0]})
    with pytest.raises(InputError, match="Did you mean 'throughput'"):
        plot(dataset, y="thruput")
    dataset["status"][:] = "missing"
    with pytest.raises(InputError, match="nothing to draw"):
        plot(dataset)


def test_an_axis_as_curves_in_one_panel():
    dataset = sweep({"optimal": 1}, beta=[2, 4], fronthaul_mbps=[50, 20, 100])
    dataset["fronthaul_mbps"].attrs = {"long_name": "Fronthaul rate", "units": "Mbit/s"}
    figure = plot(dataset, curves="fronthaul_mbps")
    (panel,) = figure.axes
    assert list(lines(panel)) == ["20 Mbit/s", "50 Mbit/s", "100 Mbit/s"]
    np.testing.assert_allclose(lines(panel)["50 Mbit/s"].get_xydata(), [[2, 1000], [4, 2000]])
    assert len({line.get_marker() for line in panel.lines}) == 3
    assert figure.legends[0].get_title().get_text() == "Fronthaul rate"
    assert "scheme = Optimal" in note(figure)


def test_curves_of_several_schemes_and_their_refusals():
    dataset = sweep({"optimal": 1, "epa": 0.5}, K=[1, 2], M=range(1, 10))
    drawn = lines(plot(dataset, curves="n_users").axes[0])
    assert drawn["EPA, $K$ = 2"].get_ydata()[0] == 10
    assert len({(line.get_color(), line.get_marker()) for line in drawn.values()}) == 4
    for x, by, message in [("K", "K", "both"), ("K", "M", "9 values"), ("K", "C", "unknown axis")]:
        with pytest.raises(InputError, match=message):
            plot(dataset, x=x, curves=by)
