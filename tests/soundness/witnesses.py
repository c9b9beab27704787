"""Allocations that no part of the solver has made."""

import dataclasses
from typing import Any

import numpy as np

import cransim
from cransim.model.limits import limits_of
from soundness.drawing import Network

_WELL_CONDITIONED = 1e-6  # the least singular value of a group's channels, relative to the largest


def plain_zero_forcing(network: Network, system: cransim.System) -> cransim.BeamAllocation:
    """The links that count take turns in full groups, on every RRH with room, at full power."""
    n_users, n_rrhs, n_antennas, n_subcarriers = network.h_ul.shape
    limits = limits_of(system, (n_users, n_rrhs, n_subcarriers))
    need = np.array([limits.min_dl_bits, limits.min_ul_bits])
    if system.objective == "max-min" or not need.any():
        need = need + np.array([limits.dl_weight, limits.ul_weight])
    turns = np.where(need > 0, 0.0, np.inf)
    if system.duplex == "tdd":
        turns[need.sum(axis=1).argmin()] = np.inf
    room = np.tile(limits.fronthaul_limit.astype(float), (2, 1))  # for each direction
    if limits.fronthaul_bits is not None:
        whole_uplinks = limits.fronthaul_bits // (2 * system.quantizer_bits * n_antennas)
        room[1] = np.minimum(whole_uplinks, room[1])

    users = np.full((system.users_per_subcarrier, n_subcarriers), -1)
    uplink = np.zeros(n_subcarriers, bool)
    rrhs = np.zeros((n_rrhs, n_subcarriers), bool)
    beams = np.zeros((len(users), n_rrhs, n_antennas, n_subcarriers), complex)
    for n in range(n_subcarriers):
        is_open = np.array([limits.may_downlink[n], limits.may_uplink[n]])
        waiting = np.where(is_open[:, None], turns, np.inf)
        direction = int(waiting.min(axis=1).argmin())
        has_room = room[direction] > 0
        h = (network.h_dl, network.h_ul)[direction][..., n] * has_room[:, None]
        queue = [k for k in np.argsort(waiting[direction]) if waiting[direction, k] < np.inf]
        group = _independent(h.reshape(n_users, -1), queue)[: len(users)]
        if group:
            inverse = np.linalg.pinv(h[group].reshape(len(group), -1)).T
            beams[: len(group), ..., n] = inverse.reshape(h[group].shape) * has_room[:, None]
            users[: len(group), n], uplink[n], rrhs[:, n] = group, direction, has_room
            turns[direction, group] += 1
            room -= has_room

    seats = np.bincount(users[(users >= 0) & uplink], minlength=n_users)
    ul_power_w = (limits.user_power_w / seats.clip(1))[users] * (users >= 0) * uplink
    load = (np.abs(beams) ** 2 * ~uplink).sum(axis=(0, 2, 3)) / limits.rrh_power_w
    beams[..., ~uplink] /= np.sqrt(load.max()) or 1.0
    return cransim.BeamAllocation(users, uplink, rrhs, ul_power_w, beams)


def _independent(channels: np.ndarray, queue: list[int]) -> list[int]:
    group: list[int] = []
    for user in queue:
        values = np.linalg.svd(channels[[*group, user]], compute_uv=False)
        if values.size > len(group) and values[-1] > _WELL_CONDITIONED * values[0]:
            group.append(user)
    return group


def with_power(allocation: Any, factor: float) -> Any:
    """The same with every power multiplied. Zero-forcing beams stay so."""
    changes = {"ul_power_w": factor * allocation.ul_power_w}
    if isinstance(allocation, cransim.Allocation):
        changes["dl_power_w"] = factor * allocation.dl_power_w
    else:
        changes["beams"] = np.sqrt(factor) * allocation.beams
    return dataclasses.replace(allocation, **changes)


def as_beams(network: Network, single: cransim.Allocation) -> cransim.BeamAllocation:
    """The same users, sets and powers, with maximal-ratio beams."""
    every = np.arange(single.user.size)
    h_ul, h_dl = (h[single.user, ..., every].transpose(1, 2, 0) for h in network)
    norm = np.linalg.norm(h_dl, axis=1, keepdims=True)
    down = h_dl * np.sqrt(single.dl_power_w)[:, None] / np.where(norm > 0, norm, 1.0)
    beams = np.where(single.uplink, h_ul, down).conj() * single.rrhs[:, None]
    return cransim.BeamAllocation(
        single.user[None], single.uplink, single.rrhs, single.ul_power_w[None], beams[None]
    )
