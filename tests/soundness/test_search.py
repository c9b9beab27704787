"""The quick part of `make soundness`, and that it notices each kind of fault."""

import dataclasses
import itertools
import warnings

import numpy as np
import pytest

import cransim
from cransim.model.declaration import Parameter
from cransim.model.parameters import in_group
from soundness import judging
from soundness.drawing import Network, draw_keywords
from soundness.judging import FAILURES, PLAIN, Request, findings
from soundness.reproduction import reproduction
from soundness.trial import run_trial

DRAWN = cransim.draw_channels(2, 2, 3, n_antennas=2)
NETWORK = Network(DRAWN.h_ul, DRAWN.h_dl)
GROUPS = {"users_per_subcarrier": 2, "dl_weight": 0.0, "fronthaul_limit": 3}


def test_no_result_contradicts_another():
    trials = [run_trial(seed) for seed in range(100)]
    failed = [
        (trial.network, finding)
        for trial in trials
        for finding in trial.findings
        if finding.kind in FAILURES
    ]
    assert not failed, reproduction(*failed[0])

    solved = [request for trial in trials for request in trial.solved]
    assert len(solved) > 1000
    assert {request.scheme for request in solved} >= set(judging.SCHEMES)
    for parameter in in_group("system"):
        values = {request.system.get(parameter.name, parameter.default) for request in solved}
        assert len(values) >= (len(parameter.choices) or 4), parameter.name


def test_a_new_parameter_is_drawn_over_its_whole_range():
    new = Parameter("v", "speed", "system", "Speed", None, "m/s", low=1e-3, high=1e3, per="user")
    rng = np.random.default_rng(0)
    drawn = [draw_keywords(rng, (new,), (3, 2, 1, 1)).get("speed") for _ in range(200)]
    values = np.hstack([new.check(each) for each in drawn if each is not None])
    assert values.min() < 1e-2 and values.max() > 1e2


@pytest.fixture
def spoil(monkeypatch):
    """Makes `solve` return what a function makes of its solution."""

    def patch(change, solve=cransim.solve):
        monkeypatch.setattr(cransim, "solve", lambda *given, **more: change(solve(*given, **more)))

    return patch


def kinds(*requests):
    return {finding.kind for finding in findings(NETWORK, requests)}


@pytest.mark.parametrize("objective", ["throughput", "max-min", "power", "energy-efficiency"])
def test_a_bound_that_is_slightly_off_in_other_units_is_noticed(spoil, objective):
    system = GROUPS | {"objective": objective, "min_ul_mbps": (1.0, 2.0)}
    requests = Request(system), Request(system, disguise=1)
    assert kinds(*requests) == set()

    def off(found):
        if found.system.bandwidth_hz == cransim.System().bandwidth_hz:
            return found
        bound = found.objective_value * (1.00001 if objective == "power" else 0.99999)
        return dataclasses.replace(found, upper_bound=bound, _bound=bound)

    spoil(off)
    assert kinds(*requests) == {judging.FALSE_BOUND}


@pytest.mark.parametrize(
    ("rates", "changes", "kind"),
    [
        (0.1, {"status": "unattainable"}, judging.FALSE_OUTAGE),
        ((0.1, 1e4), {"_limiting": (2,)}, judging.FALSE_BLAME),
        (0.1, {"upper_bound": np.inf}, judging.NO_BOUND),
        (0.1, {"throughput": 0.0}, judging.BEATEN_ZERO),
        (0.1, {"status": "undecided"}, judging.MISSED),
    ],
)
def test_each_false_claim_is_noticed(spoil, rates, changes, kind):
    system = GROUPS | {"min_ul_mbps": rates}
    requests = Request(system), Request(system, PLAIN)
    assert kinds(*requests) == set()
    spoil(lambda found: dataclasses.replace(found, **changes))
    assert kinds(*requests) == {kind}


def test_a_numpy_warning_is_a_failure(spoil):
    spoil(lambda found: (np.log(np.zeros(1)), found)[1])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        assert kinds(Request({})) == {judging.ERROR}


def test_a_failure_is_shrunk_to_a_program_that_shows_it(spoil, capsys):
    def off(found):
        is_spoilt = found.system.quantizer_bits == 4
        return dataclasses.replace(found, upper_bound=found.upper_bound * (1 - 0.5 * is_spoilt))

    spoil(off)
    system = {"quantizer_bits": 4, "ul_weight": (1.0, 2.0), "snr_gap_db": 3.0}
    (finding,) = findings(NETWORK, [Request(system)])
    program, names = reproduction(NETWORK, finding), {}
    exec(program, names)
    assert capsys.readouterr().out.startswith("false bound: ")
    assert names["h_ul"].size == 1
    assert set(itertools.chain(*(each.system for each in names["requests"]))) == {"quantizer_bits"}
