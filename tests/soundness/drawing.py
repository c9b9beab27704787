"""Random networks and parameters, over many orders of magnitude.

Values come from the parameter table. A parameter's unit says where its interesting values lie, and
one with an unknown unit is drawn over its whole range, so a new one needs no line here.
"""

import math
from typing import Any, NamedTuple

import numpy as np

import cransim
from cransim.model.declaration import Parameter
from cransim.model.limits import limits_of
from cransim.model.parameters import in_group

Keywords = dict[str, Any]
Random = np.random.Generator

_SNR_DB, _EXTREME_SNR_DB = (-30, 60), (-120, 160)
_SET = 0.3  # how often a number leaves its default
_OFTEN_SET = {"users_per_subcarrier": 0.6, "objective": 0.9, "quantizer_bits": 0.6}
_ANYWHERE = 0.03  # how often it is drawn over its whole range


class Network(NamedTuple):
    """Coefficients of shape (K, M, L, N)."""

    h_ul: np.ndarray
    h_dl: np.ndarray

    def channels(self) -> cransim.Channels:
        return cransim.Channels.from_coefficients(self.h_ul, self.h_dl)


def pick(rng: Random, *values: Any) -> Any:
    return values[rng.integers(len(values))]


def log_uniform(rng: Random, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def draw_shape(rng: Random) -> tuple[int, ...]:
    """(K, M, L, N). Most are tiny, where bounds are tight and solves are quick."""
    n_users = pick(rng, 1, 2, 2, 2, 3, 3, 4, 4, 6)
    n_rrhs = pick(rng, 1, 1, 2, 2, 2, 3, 3, 4)
    n_antennas = pick(rng, 1, 1, 2, 2, 3)
    n_subcarriers = pick(rng, 1, 1, 1, 2, 2, 3, 4, 5, 8)
    rarity = rng.random()
    if rarity < 0.03:  # past the number of RRHs at which the searches for sets change
        return min(n_users, 3), pick(rng, 6, 9, 11, 13, 14), 1, min(n_subcarriers, 3)
    if rarity < 0.06:
        return min(n_users, 3), min(n_rrhs, 3), min(n_antennas, 2), pick(rng, 16, 32, 64)
    if rarity < 0.062:  # so many that a sample of them gives the first prices
        return min(n_users, 2), min(n_rrhs, 2), 1, 512
    return n_users, n_rrhs, n_antennas, n_subcarriers


def draw_keywords(
    rng: Random, parameters: tuple[Parameter, ...], shape: tuple[int, ...]
) -> Keywords:
    """Values for some of `parameters`. Later ones are drawn to suit the earlier ones."""
    keywords: Keywords = {}
    for parameter in sorted(parameters, key=lambda each: each.unit in ("Mbit/s", "W")):
        if rng.random() < _OFTEN_SET.get(parameter.name, _SET):
            keywords[parameter.name] = draw_value(rng, parameter, shape, keywords)
    return keywords


def draw_value(rng: Random, parameter: Parameter, shape: tuple[int, ...], known: Keywords) -> Any:
    """A valid value, which may differ by user or RRH."""
    if parameter.choices:
        return pick(rng, parameter.default, *parameter.choices)
    if parameter.per is None or rng.random() < 0.5:
        return _number(rng, parameter, shape, known)
    count = shape[0] if parameter.per == "user" else shape[1]
    return tuple(_number(rng, parameter, shape, known) for _ in range(count))


def _number(rng: Random, parameter: Parameter, shape: tuple[int, ...], known: Keywords) -> Any:
    usual = None if rng.random() < _ANYWHERE else _usual(rng, parameter, shape, known)
    value = _anywhere(rng, parameter) if usual is None else usual
    return within_range(parameter, float(f"{value:.4g}"))


def within_range(parameter: Parameter, value: float) -> Any:
    value = min(max(value, parameter.low), parameter.high)
    return round(value) if parameter.kind is int else float(value)


def _usual(
    rng: Random, parameter: Parameter, shape: tuple[int, ...], known: Keywords
) -> float | None:
    """A value at which a parameter of this unit is likely to matter, if the unit is known."""
    unit, n_subcarriers = parameter.unit, shape[3]
    if unit.startswith("subcarriers"):
        return rng.integers(n_subcarriers + 1)
    if unit.startswith("dB"):
        return (parameter.default or 0.0) + rng.uniform(-30, 30)
    if unit == "Mbit/s":
        megahertz = known.get("bandwidth_hz", cransim.System().bandwidth_hz) / 1e6
        is_a_floor = parameter.default == 0
        bits = log_uniform(rng, 1e-5, 3) if is_a_floor else log_uniform(rng, 0.3, 100)
        return pick(rng, 0, *[bits * megahertz] * 7)
    if unit == "W":
        return log_uniform(rng, 1e-8, 1e3)
    if unit == "bit/symbol":
        return log_uniform(rng, 0.1, 20)
    if unit == "bits":
        return pick(rng, 1, 2, 3, 4, 4, 6, 8, 12)
    if not unit and parameter.default:
        spread = log_uniform(rng, 1.5, 5) if parameter.kind is int else log_uniform(rng, 0.1, 10)
        return pick(rng, parameter.low, *[parameter.default * spread] * 3)
    return None


def _anywhere(rng: Random, parameter: Parameter) -> float:
    if parameter.low < 0 or parameter.unit.startswith("dB"):
        return rng.uniform(parameter.low, parameter.high)
    if rng.random() < 0.1:
        return pick(rng, parameter.low, parameter.high)
    least = 1 if parameter.kind is int else min(1e-9, 1e-3 * parameter.high)
    return log_uniform(rng, parameter.low or least, parameter.high)


def draw_network(rng: Random, shape: tuple[int, ...], keywords: Keywords) -> Network:
    """Channels whose SNRs, at the budgets of `keywords`, lie about a level in each direction."""
    n_users, n_rrhs, _, n_subcarriers = shape
    limits = limits_of(cransim.System(**keywords), (n_users, n_rrhs, n_subcarriers))
    pair = _from_a_model(rng, shape) if rng.random() < 0.2 else _rayleigh(rng, shape)
    if rng.random() < 0.2:
        pair[1] = pair[0]
    _make_awkward(rng, pair)
    levels_db = rng.uniform(*_EXTREME_SNR_DB if rng.random() < _ANYWHERE else _SNR_DB, 2)
    if rng.random() < 0.5:
        levels_db[1] = levels_db[0]
    for h, level_db, budgets in zip(
        pair, levels_db, (limits.user_power_w, limits.rrh_power_w), strict=True
    ):
        strongest = float((np.abs(h) ** 2).mean(axis=(2, 3)).max()) or 1.0
        h *= math.sqrt(10 ** (level_db / 10) * limits.noise_w / budgets.max() / strongest)
    return Network(*pair)


def _noise(rng: Random, shape: tuple[int, ...]) -> np.ndarray:
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def _rayleigh(rng: Random, shape: tuple[int, ...]) -> np.ndarray:
    """Both directions' coefficients, with links of more or less unequal mean gains."""
    spread_db = pick(rng, 0, 3, 10, 20)
    return 10 ** (spread_db * rng.normal(size=(*shape[:2], 1, 1)) / 20) * _noise(rng, (2, *shape))


def _from_a_model(rng: Random, shape: tuple[int, ...]) -> np.ndarray:
    n_users, n_rrhs, n_antennas, n_subcarriers = shape
    while True:
        model = draw_keywords(rng, in_group("channel"), shape)
        seed = int(rng.integers(2**31))
        try:
            drawn = cransim.draw_channels(
                n_users, n_rrhs, n_subcarriers, n_antennas=n_antennas, seed=seed, **model
            )
        except cransim.InputError:  # keywords of different models
            continue
        return np.array([drawn.h_ul, drawn.h_dl])


def _make_awkward(rng: Random, pair: np.ndarray) -> None:
    """At times make users, RRHs or subcarriers equal or nearly so, and block links or antennas."""
    for axis, chance in ((1, 0.3), (2, 0.1), (4, 0.15)):
        lines = np.moveaxis(pair, axis, 0)
        if rng.random() < chance:
            copies = slice(1, pick(rng, 2, None))
            distance = pick(rng, 0, 0, 1e-9, 1e-4, 1e-2, 0.3)
            factor = pick(rng, 1, 1, 0.5j)
            lines[copies] = factor * lines[0] * (1 + distance * _noise(rng, lines[copies].shape))
    if rng.random() < 0.25:
        places = *pair.shape[1:3], 1, pick(rng, 1, 1, pair.shape[4])
        pair *= rng.random(places) > pick(rng, 0.2, 0.45)
    if pair.shape[3] > 1 and rng.random() < 0.25:
        pair *= rng.random((*pair.shape[2:4], 1)) > 0.35
