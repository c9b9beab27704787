"""The same problem in another order and in other units."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

import cransim
from cransim.model.parameters import in_group
from soundness.drawing import Keywords, Network, log_uniform


class Disguise:
    """Permutes the nodes, antennas and subcarriers, turns the phases, and rescales watts, hertz,
    weights and the noise. The parameters follow by their units.
    """

    def __init__(self, seed: int, shape: tuple[int, ...], system: cransim.System) -> None:
        rng = np.random.default_rng(seed)
        self._system = system
        self.users, self.rrhs, self.antennas, self.subcarriers = map(rng.permutation, shape)
        if system.duplex == "fdd":  # its bands go by position
            self.subcarriers.sort()
        self._turn = np.exp(2j * np.pi * rng.random((shape[0], 1, 1, shape[3])))
        self.watt, self.hertz, self.weight, self.noise = (
            log_uniform(rng, 1e-3, 1e3) for _ in range(4)
        )

    def network(self, network: Network) -> Network:
        order = np.ix_(self.users, self.rrhs, self.antennas, self.subcarriers)
        scale = math.sqrt(self.noise * self.hertz / self.watt)
        return Network(*(scale * (self._turn * h)[order] for h in network))

    def keywords(self) -> Keywords:
        keywords = asdict(self._system)
        factors = {"W": self.watt, "Hz": self.hertz, "Mbit/s": self.hertz}
        shifts = {"dBm": 10 * math.log10(self.watt), "dBm/Hz": 10 * math.log10(self.noise)}
        for parameter in in_group("system"):
            if keywords[parameter.name] is None or parameter.choices:
                continue
            value = np.array(keywords[parameter.name])
            if value.ndim:
                value = value[self.users if parameter.per == "user" else self.rrhs]
            is_weight = parameter.name.endswith("_weight")
            value = value * (self.weight if is_weight else factors.get(parameter.unit, 1))
            keywords[parameter.name] = value + shifts.get(parameter.unit, 0)
        return keywords

    def value(self, disguised: float) -> float:
        """An objective's value or bound in the original units."""
        factor = {
            "throughput": self.weight,
            "max-min": self.hertz / self.weight,
            "power": self.watt,
            "energy-efficiency": self.weight * self.hertz / self.watt,
        }
        return disguised / factor[self._system.objective]

    def allocation(self, found: Any) -> Any:
        """An allocation for the original problem. Turned phases change no rate."""
        rrhs, antennas, places = map(np.argsort, (self.rrhs, self.antennas, self.subcarriers))
        users = np.append(self.users, -1)
        uplink, sets = found.uplink[places], found.rrhs[np.ix_(rrhs, places)]
        ul_power_w = found.ul_power_w[..., places] / self.watt
        if isinstance(found, cransim.Allocation):
            dl_power_w = found.dl_power_w[np.ix_(rrhs, places)] / self.watt
            user = users[found.user[places]]
            return cransim.Allocation(user, uplink, sets, ul_power_w, dl_power_w)
        beams = found.beams[:, rrhs][:, :, antennas][..., places] / math.sqrt(self.watt)
        return cransim.BeamAllocation(
            users[found.users[:, places]], uplink, sets, ul_power_w, beams
        )
