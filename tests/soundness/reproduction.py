"""From a finding to a short program that shows it."""

from collections.abc import Iterator

import numpy as np

from cransim.model.parameters import PARAMETERS
from soundness.drawing import Keywords, Network
from soundness.judging import Finding, Request, findings

Case = tuple[Network, tuple[Request, ...]]

_MOST_ATTEMPTS = 300


def reproduction(network: Network, finding: Finding) -> str:
    """A program for the smallest case found that has a finding of the same kind."""
    network, requests = _shrunk((network, finding.requests), finding.kind)
    return "\n".join(
        (
            "import numpy as np",
            "from soundness.judging import Network, Request, findings",
            *(f"{name} = np.array({h.tolist()})" for name, h in network._asdict().items()),
            "requests = [",
            *(f"    {request!r}," for request in requests),
            "]",
            "for finding in findings(Network(h_ul, h_dl), requests):",
            "    print(finding.kind, finding.text, sep=': ')",
        )
    )


def _shrunk(case: Case, kind: str) -> Case:
    attempts = 0
    while True:
        for smaller in _simpler(*case):
            attempts += 1
            if attempts > _MOST_ATTEMPTS:
                return case
            if any(finding.kind == kind for finding in findings(*smaller)):
                case = smaller
                break
        else:
            return case


def _simpler(network: Network, requests: tuple[Request, ...]) -> Iterator[Case]:
    """The case without one node, antenna, subcarrier or keyword, or with fewer digits."""
    for axis, per in ((3, None), (1, "RRH"), (0, "user"), (2, None)):
        length = network.h_ul.shape[axis]
        for index in range(length if length > 1 else 0):
            yield (
                Network(*(np.delete(h, index, axis) for h in network)),
                tuple(each._replace(system=_without(each.system, per, index)) for each in requests),
            )
    for name in dict.fromkeys(name for each in requests for name in each.system):
        systems = [{k: v for k, v in each.system.items() if k != name} for each in requests]
        pairs = zip(requests, systems, strict=True)
        yield network, tuple(each._replace(system=system) for each, system in pairs)
    rounded = Network(*map(np.vectorize(lambda h: complex(f"{h:.3g}")), network))
    if not np.array_equal(rounded, network):
        yield rounded, requests


def _without(system: Keywords, per: str | None, index: int) -> Keywords:
    return {
        name: value[:index] + value[index + 1 :]
        if isinstance(value, tuple) and PARAMETERS[name].per == per
        else value
        for name, value in system.items()
    }
