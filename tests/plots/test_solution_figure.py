import numpy as np
import pytest
from matplotlib.figure import Figure

import cransim

pytestmark = pytest.mark.quick


def test_grids_and_links_show_the_allocation():
    channels = cransim.draw_channels()
    solution = cransim.solve(channels, cransim.System(ul_weight=1.25))
    chosen = solution.allocation
    area, *grids = cransim.plot(solution, channels=channels).axes
    colours = area.collections[2].get_facecolors()
    for grid, links, uplink in zip(grids, area.collections, (True, False), strict=False):
        used = chosen.rrhs & (chosen.uplink == uplink) & (chosen.user >= 0)
        assert used.any()
        rrh, subcarrier = np.nonzero(used)
        user, image = chosen.user[subcarrier], np.asarray(grid.images[0].get_array())
        np.testing.assert_array_equal(image[used], colours[user])
        assert len(np.unique(image[~used], axis=0)) == 1
        expected = np.hstack([channels.user_xy[user], channels.rrh_xy[rrh]])
        drawn = np.reshape(links.get_segments(), (-1, 4))
        np.testing.assert_array_equal(np.unique(drawn, axis=0), np.unique(expected, axis=0))


@pytest.mark.parametrize(("shape", "gain"), [((1, 1, 1), 0), ((30, 2, 4), 1e-10)])
def test_channels_without_positions(shape, gain, tmp_path):
    channels = cransim.Channels(np.full(shape, gain), np.full(shape, gain))
    figure = cransim.plot(cransim.solve(channels), channels=channels)
    assert "no positions" in figure.axes[0].get_title()
    figure.savefig(tmp_path / "figure.svg")


def test_a_saved_solution_the_users_axes_and_refusals(tmp_path):
    solution = cransim.solve(cransim.draw_channels(2, 2, 4), scheme="epa")
    solution.to_xarray().to_netcdf(tmp_path / "s.nc")
    assert (
        cransim.plot(tmp_path / "s.nc").get_suptitle().startswith(f"EPA: {solution.throughput:g}")
    )
    figure = Figure()
    assert cransim.plot(solution, ax=figure.subplots(3)) is figure
    assert [len(panel.images) for panel in figure.axes] == [0, 1, 1]
    for keywords, message in [
        ({"channels": cransim.draw_channels()}, r"\(8, 4, 64\), the solution \(2, 2, 4\)"),
        ({"y": "gap"}, "y is given, but does not apply to a solution"),
        ({"select": {"K": 2}}, "only to a sweep"),
        ({"ax": figure.axes[:2]}, "holds 2 axes"),
    ]:
        with pytest.raises(cransim.InputError, match=message):
            cransim.plot(solution, **keywords)


def test_a_bound_for_one_assignment_says_so():
    channels, system = cransim.draw_channels(), cransim.System()
    solution = cransim.solve(channels, system)
    repowered = cransim.optimize_powers(channels, system, solution.allocation)
    assert cransim.plot(solution).get_suptitle().endswith("upper bound")
    assert cransim.plot(repowered).get_suptitle().endswith("for this assignment only")
