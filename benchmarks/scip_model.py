"""The same problem for a general solver: a mixed-integer model for SCIP with a convex relaxation.

Usage: scip_model.py K M N C SECONDS. Prints one JSON object. Run it in a process of its own, as
solver.py does, because SCIP can crash on the larger models.
"""

import itertools
import json
import math
import sys
import time
from typing import Any

import numpy as np
from pyscipopt import Model, log, quicksum

import cransim
from cransim.model.limits import limits_of


def build(channels: cransim.Channels, system: cransim.System) -> Model:
    """Powers are shares of their budgets, and each SNR is a share of its largest value."""
    n_users, n_rrhs, n_subcarriers = channels.shape
    limits = limits_of(system, channels.shape)
    eta = 3 / 4**system.quantizer_bits
    ul_snr = channels.gain_ul * limits.user_power_w[:, None, None] / limits.noise_w / (1 + eta)
    dl_snr = channels.gain_dl * limits.rrh_power_w[:, None] / limits.noise_w
    rrhs, model = range(n_rrhs), Model()
    objective, fronthaul = [], [[] for _ in rrhs]
    user_power, rrh_power = [[] for _ in range(n_users)], [[] for _ in rrhs]

    def share() -> Any:
        return model.addVar(lb=0, ub=1)

    def add_link(weight: float, snr_share: Any, peak: float) -> Any:
        """Add a link's rate to the objective. Returns the binary that switches it on."""
        chosen, rate = model.addVar(vtype="B"), model.addVar(lb=0)
        model.addCons(rate <= math.log1p(peak) * chosen)
        model.addCons(rate <= math.log(peak) + log(1 / peak + snr_share))
        objective.append(weight / math.log(2) * rate)
        return chosen

    for n in range(n_subcarriers):
        serves, links = [model.addVar(vtype="B") for _ in rrhs], []
        powers = [share() for _ in rrhs]
        for m in rrhs:
            model.addCons(powers[m] <= serves[m])
            fronthaul[m].append(serves[m])
            rrh_power[m].append(powers[m])
        products = {(m, m): powers[m] for m in rrhs}
        for i, j in itertools.combinations(rrhs, 2):
            products[i, j] = products[j, i] = share()
            model.addCons(products[i, j] ** 2 <= powers[i] * powers[j])
        for k in range(n_users):
            amplitude = np.sqrt(dl_snr[k, :, n])
            peak = amplitude.sum() ** 2
            beam = quicksum(
                amplitude[i] * amplitude[j] / peak * x for (i, j), x in products.items()
            )
            links.append(add_link(limits.dl_weight[k], beam, peak))

            gains, power, parts = ul_snr[k, :, n], share(), [share() for _ in rrhs]
            for m in rrhs:
                model.addCons(parts[m] <= serves[m])
                saturation = eta * gains[m]  # part ≤ (1 + s)·p/(1 + s·p), which is concave
                model.addCons(parts[m] * (1 + saturation * power) <= (1 + saturation) * power)
            peaks = gains / (1 + eta * gains)
            combined = quicksum(peaks[m] / peaks.sum() * parts[m] for m in rrhs)
            links.append(add_link(limits.ul_weight[k], combined, peaks.sum()))
            user_power[k].append(power)
        model.addCons(quicksum(links) <= 1)
    for shares in user_power + rrh_power:
        model.addCons(quicksum(shares) <= 1)
    for m in rrhs:
        model.addCons(quicksum(fronthaul[m]) <= limits.fronthaul_limit[m])
    model.setObjective(quicksum(objective), "maximize")
    return model


def main() -> None:
    *shape, limit, seconds = map(int, sys.argv[1:])
    model = build(cransim.draw_channels(*shape), cransim.System(fronthaul_limit=limit))
    model.hideOutput()
    model.setParams({"limits/time": seconds, "limits/gap": 1e-4})
    start = time.perf_counter()
    model.optimize()
    result = {
        "seconds": time.perf_counter() - start,
        "status": model.getStatus(),
        "throughput": model.getPrimalbound() if model.getNSols() else 0.0,
        "upper_bound": model.getDualbound(),
    }
    print(json.dumps(result))


if __name__ == "__main__":
    main()
