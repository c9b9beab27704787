"""A batch's draws, which are made ahead of their solves."""

import numpy as np
import pytest
from sweeps.support import spec

import cransim
from cransim.sweeps.execution import draws
from cransim.sweeps.spec.request import make_request

pytestmark = pytest.mark.quick


@pytest.fixture
def drawn(monkeypatch):
    """The realizations that were drawn. Drawing number 7 fails."""
    seen = []

    def draw(*shape, realization, **options):
        if realization == 7:
            raise MemoryError
        seen.append(realization)
        return cransim.draw_channels(*shape, realization=realization, **options)

    monkeypatch.setattr(draws, "draw_channels", draw)
    return seen


def seeded(seed):
    return make_request(spec(schemes=["optimal"], seed=seed)).spec


def points(**keys):
    checked = make_request(spec(schemes=["optimal"], **keys)).spec
    return [checked.point(index) for index in range(checked.n_points)]


def test_each_wanted_realization_is_drawn_once_for_points_that_share_it(drawn):
    wanted = [3, 5, 15, 16, 18]
    source, (first, second) = draws.DrawCache(seeded(4), wanted), points(axes={"C": [1, 2]})
    order = [(first, 5), (first, 15), (second, 3), (second, 5), (first, 16), (first, 18)]
    for point, realization in order:
        expected = cransim.draw_channels(2, 2, 4, seed=4, realization=realization)
        np.testing.assert_array_equal(source.get(point, realization).gain_ul, expected.gain_ul)
    assert sorted(drawn) == wanted


def test_a_failing_draw_fails_only_its_own_solve(drawn):
    source, (point,) = draws.DrawCache(seeded(0), [6, 7, 8]), points()
    source.get(point, 6)
    assert sorted(drawn) == [6, 8]
    with pytest.raises(MemoryError):
        source.get(point, 7)


def test_a_large_network_is_not_drawn_ahead(drawn):
    (point,) = points(fixed={"K": 20, "M": 16, "N": 1024})
    draws.DrawCache(seeded(0), range(4)).get(point, 0)
    assert drawn == [0]
