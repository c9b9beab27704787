"""Sweeps with several users on a subcarrier, through own schemes."""

import dataclasses
import re
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from beam_cases import in_turn
from sweeps.support import spec

import cransim
from cransim.solver import api
from cransim.sweeps.analysis.export import as_csv, summary_table
from cransim.sweeps.execution import worker
from cransim.sweeps.report import status_lines
from cransim.sweeps.spec.reader import parse_spec, with_defaults
from cransim.sweeps.storage.results import Results

pytestmark = pytest.mark.quick

SIZES = {"K": 3, "M": 2, "N": 4, "C": 3}


def grid(**axes):
    return spec(realizations=2, fixed=SIZES, axes=axes, store=["allocations"])


def single(channels, system):
    return cransim.Allocation([0, -1, -1, -1], [1, 0, 0, 0], [[1, 0, 0, 0]] * 2, [0.1, 0, 0, 0])


def test_an_own_scheme_is_scored_at_each_point(sweep):
    dataset = sweep(spec(realizations=1, fixed=SIZES, axes={"U": [1, 3], "L": [1, 2]}), in_turn)
    for size, n_antennas in np.ndindex(2, 2):
        cell = dataset.isel(U=size, L=n_antennas).squeeze()
        channels = cransim.draw_channels(3, 2, 4, n_antennas=int(cell.L))
        system = cransim.System(users_per_subcarrier=int(cell.U), fronthaul_limit=3)
        report = cransim.evaluate(channels, system, in_turn(channels, system))
        assert (cell.throughput, cell.power_w) == (report.throughput, report.power_w)
        assert cell.ul_subcarriers == 1


def test_the_mmse_example_in_the_docs(client, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "own-schemes.md").read_text()
    monkeypatch.setattr(cransim, "sweep", partial(cransim.sweep, client=client, quiet=True))
    names = {"np": np, "cransim": cransim}
    exec(re.search(r"```python\n(def mmse.*?)```", page, re.DOTALL)[1], names)
    two, four = names["dataset"].throughput.mean(["scheme", "realization"], skipna=False).values
    assert four > 1.5 * two > 0


def test_over_slots_too(sweep):
    dataset = sweep(spec(fixed=SIZES | {"U": 2, "L": 2, "slots": 3}, realizations=1), in_turn)
    assert dataset.status.item() == "feasible" and dataset.throughput.item() > 0


def test_the_causes_of_infeasible_beams(sweep):
    def crowded(channels, system):
        return in_turn(channels, dataclasses.replace(system, users_per_subcarrier=3))

    def rounded(channels, system):
        found = in_turn(channels, system)
        scale = np.sqrt(1.000001 / found.dl_power_w.sum(axis=1).max())
        return dataclasses.replace(found, beams=scale * found.beams)

    causes = r"(?s)more than U = 2 users.*users_per_subcarrier=2.*n_antennas=2.*beams by 0.99999"
    with pytest.warns(UserWarning, match=causes):
        sweep(spec(fixed=SIZES | {"U": 2, "L": 2}, realizations=1), crowded, rounded)


def test_with_one_user_beams_are_stored_as_a_plain_allocation(sweep):
    dataset = sweep(grid(U=[1], L=[2]), in_turn, single)
    assert not {"place", "rrh_antenna", "beams_real"} & set(dataset.variables)
    assert dataset.assigned_user.sel(scheme="in_turn")[0, 0, 0].values.tolist() == [0, 1, 2, -1]
    assert not any("zero" in array.long_name for array in dataset.values())


def test_exports_and_reports_name_the_scope_of_the_bound(sweep):
    dataset = sweep(spec(fixed=SIZES, axes={"U": [1, 2]}), single)
    header, *rows = as_csv(summary_table(dataset, ["gap"], None)).decode().splitlines()
    assert header.endswith(",bound_is_zero_forcing_only,worst_gap,n_gap_above_1_percent")
    assert [row.split(",")[-3] for row in rows] == ["0", "1"]
    assert b"zero" not in as_csv(summary_table(dataset.sel(U=[1]), ["gap"], None))
    for sizes in ([1], [1, 2]):
        results = Results(
            with_defaults(parse_spec({"realizations": 1, "axes": {"U": sizes}}, {})), {}
        )
        assert ("zero-forcing" in "".join(status_lines(results))) == (len(sizes) > 1)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, [None]),
        ({"axes": {"U": [2, 1, 4]}}, [(2, "throughput")]),
        ({"fixed": {"U": 2}, "axes": {"objective": ["throughput", "max-min"]}}, [(2, "max-min")]),
        (
            {"axes": {"K": [2, 3]}, "linked": {"U": {"axis": "K"}}},
            [(2, "throughput")],
        ),
    ],
)
def test_workers_compile_for_groups_if_any_point_has_them(keys, expected, monkeypatch):
    given = []
    monkeypatch.setattr(api, "warm_up", lambda _, system: given.append(system))
    worker.warm_up_for(with_defaults(parse_spec(keys, {})))
    assert sorted(s and (s.users_per_subcarrier, s.objective) for s in given) == expected


@pytest.mark.parametrize("name", ["U", "L", "place", "beams_real"])
def test_a_metric_keeps_its_name_unless_the_sweep_needs_it(name, sweep):
    def counting(channels, system):
        return single(channels, system), {name: 7}

    assert (sweep(grid(), counting)[name] == 7).all()
    with pytest.warns(UserWarning, match=f"the metric {name} has the name of"):
        sweep(grid(U=[2], L=[1]), counting)
