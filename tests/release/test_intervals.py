"""Each scheme and parameter poses the problem that it did, however well it is now solved."""

import pytest
from release.support import interval_of, overlap, stored_table

import cransim

pytestmark = pytest.mark.quick


@pytest.mark.parametrize(
    "row",
    stored_table("solves.json") + stored_table("objective-solves.json"),
    ids=lambda row: str(row["system"] | row["solve"]),
)
def test_the_optimum_is_where_the_release_proved_it_to_be(row):
    channels, system = cransim.draw_channels(**row["draw"]), cransim.System(**row["system"])
    found = cransim.solve(channels, system, **row["solve"])
    low, high = row["interval"]
    assert overlap(interval_of(found), (low, high))
    assert found.gap <= 1 - low / high + 0.02  # a wide interval would overlap anything
