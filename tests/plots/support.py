"""Sweeps with known numbers, and reading figures back."""

import numpy as np
import xarray as xr

APART = ": draws left out, not comparable"
T_3 = 3.182446  # Student's t for 95 % with three degrees of freedom
ODD_NAMES = ["$x_1$", "=1+1", "_a", "a,b", "a/b", r"\undefined{ 50% #&~^", r"a\$b"]


def sweep(shares, **axes):
    """Throughput is share × the product of the numeric axes × (9, 10, 10, 11)."""
    throughput = xr.DataArray(list(shares.values()), {"scheme": list(shares)})
    for name, values in axes.items():
        factors = [1 / (1 + i) if isinstance(v, str) else v for i, v in enumerate(values)]
        throughput = throughput * xr.DataArray(factors, {name: values})
    throughput = throughput * xr.DataArray([9.0, 10, 10, 11], {"realization": range(4)})
    return xr.Dataset(
        {
            "throughput": throughput.assign_attrs(units="bit/symbol", long_name="Throughput"),
            "upper_bound": 1.005 * throughput,
            "ul_rate": 0.25 * throughput,
            "status": throughput.copy(data=np.full(throughput.shape, "converged", "U16")),
        }
    )


def with_outages(objective="throughput"):
    """At three minimum rates, optimal misses 0, 0 and 1 of its first draws, and nrs 0, 2 and 4."""
    dataset = sweep({"optimal": 1, "nrs": 0.5}, min_dl_mbps=[1.0, 2.0, 3.0])
    dataset["status"][0, 2, 0] = dataset["status"][1, 1:, 0] = "unattainable"
    dataset["status"][1, 1, 1] = dataset["status"][1, 2, 1:] = "undecided"
    value = dataset["throughput"].where(dataset["status"] == "converged")
    bound = 1.02 * dataset["throughput"].where(dataset["status"] != "unattainable")
    dataset["upper_bound"] = bound.assign_attrs(units="bit/symbol")
    if objective == "power":
        value = (100 / value).assign_attrs(units="W", long_name="Power consumed")
        dataset["upper_bound"], bound = np.nan * bound, 100 / bound
    dataset = dataset.assign(objective_value=value, objective_bound=bound)
    return dataset.assign_coords(objective=objective)


def lines(panel):
    return {line.get_label(): line for line in panel.lines if line.get_label()[0] != "_"}


def note(figure):
    return " ".join(figure.get_supxlabel().split())


def headings(panel):
    """Its title and its row's label, each as one line."""
    return [" ".join(text.get_text().split()) for text in (panel.title, *panel.texts)]


def legend(figure):
    return [text.get_text() for text in figure.legends[0].texts]
