import numpy as np
import pytest

import cransim
from cransim.plots.files import save_figure
from cransim.plots.solution import solution_figure


def test_grids_and_links_show_the_allocation():
    channels = cransim.draw_channels()
    solution = cransim.solve(channels, cransim.System(ul_weight=1.25))
    chosen = solution.allocation
    area, *grids = solution_figure(channels, solution).axes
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
    figure = solution_figure(channels, cransim.solve(channels))
    assert "no positions" in figure.axes[0].get_title()
    save_figure(figure, tmp_path / "figure.svg")
