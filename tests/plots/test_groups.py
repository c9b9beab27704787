"""Figures with several users on a subcarrier."""

import dataclasses

import numpy as np
import pytest
from beam_cases import as_solution, complex_channels, random_beams
from plots.support import legend, lines, note, sweep

import cransim
from cransim.cli.output.saving import save_result

SCOPE = "for zero-forcing beams only"


def test_a_solution_shows_every_member_of_a_group(tmp_path):
    channels = complex_channels(5, 3, 2, 12)
    chosen = random_beams(channels, 3)
    solution = as_solution(channels, cransim.System(users_per_subcarrier=3), chosen)
    save_result(solution, tmp_path / "saved.nc")
    for source in (solution, tmp_path / "saved.nc"):
        figure = cransim.plot(source)
        assert figure.get_suptitle().endswith(SCOPE)
        patches = zip(legend(figure)[3:], figure.legends[0].get_patches(), strict=True)
        user_of = {patch.get_facecolor(): int(text.split()[1]) for text, patch in patches}
        for grid, uplink in zip(figure.axes[1:], (True, False), strict=True):
            assert grid.get_ylim() == (2.5, -0.5)
            stripes = grid.images[0].get_array().reshape(3, -1, 12, 4)
            for (rrh, n), serves in np.ndenumerate(chosen.rrhs & (chosen.uplink == uplink)):
                shown = {user_of.get(tuple(colour), -1) for colour in stripes[rrh, :, n]}
                assert shown - {-1} == (set(chosen.users[:, n]) - {-1} if serves else set())


def test_a_solution_may_serve_nobody():
    channels = complex_channels(2, 1, 2, 4)
    some = random_beams(channels, 2)
    idle = {name: 0 * getattr(some, name) for name in ("rrhs", "ul_power_w", "beams")}
    chosen = dataclasses.replace(some, users=np.full((2, 4), -1), **idle)
    solution = as_solution(channels, cransim.System(users_per_subcarrier=2), chosen)
    assert "0 uplink, 0 downlink, 4 idle" in solution._repr_html_()
    assert cransim.plot(solution).axes[2].get_title() == "Downlink: 0 of 4 subcarriers"


def test_an_own_scheme_may_pass_a_bound_on_zero_forcing():
    figure = cransim.plot(sweep({"optimal": 1, "mmse": 1.1}, U=[2, 4]), bound=True)
    assert legend(figure) == ["Optimal", "mmse", "Upper bound on zero-forcing"]
    assert f"holds {SCOPE}. mmse passes it in 8 of 8 solves." in note(figure)
    means, losses = map(lines, figure.axes)
    assert means["mmse"].get_ydata() == pytest.approx([22, 44])
    assert losses["mmse"].get_ydata() == pytest.approx([-10, -10])
    assert figure.axes[0].get_ylim()[1] > 44 and figure.axes[1].get_ylim()[0] < -10


@pytest.mark.parametrize(("scheme", "sizes"), [("heuristic", [2, 4]), ("mmse", [1, 2])])
def test_no_other_result_may(scheme, sizes):
    dataset = sweep({"optimal": 1, scheme: 1.1}, U=sizes)
    with pytest.raises(cransim.InputError, match="throughput exceeds upper_bound"):
        cransim.plot(dataset, bound=True)


def test_but_one_that_quantizes_each_antenna():
    figure = cransim.plot(sweep({"optimal": 1, "mine": 1.1}, L=[2, 4]), bound=True)
    assert "each RRH combines its antennas before it quantizes. mine passes" in note(figure)


def test_the_scope_is_named_only_where_it_applies():
    dataset = sweep({"optimal": 1}, U=[1, 2], C=[8, 16, 32])
    assert f"{SCOPE}, unless U = 1" in note(cransim.plot(dataset, bound=True))
    assert f"bounds and gaps hold {SCOPE}" in note(cransim.plot(dataset, y="upper_bound"))
    assert f"the built-in schemes solve {SCOPE}" in note(cransim.plot(dataset))
    assert "zero-forcing" not in note(cransim.plot(dataset.assign_coords(scheme=["mine"])))
    assert "zero-forcing" not in note(cransim.plot(dataset, bound=True, select={"U": 1}))
    dataset["U"].attrs["long_name"] = "U"  # an own function's keyword
    assert "zero-forcing" not in note(cransim.plot(dataset, bound=True))


@pytest.mark.parametrize("sizes", [[1, 2], [1, 2, 3, 4, 6, 8], list(range(1, 17))])
def test_u_has_whole_ticks(sizes):
    figure = cransim.plot(sweep({"optimal": 1}, U=sizes, L=[1, 2]), x="U", curves="L")
    assert legend(figure) == ["$L$ = 1", "$L$ = 2"]
    assert not (figure.axes[0].get_xticks() % 1).any()
