"""Handing uplink subcarriers to other users, with the same RRHs.

Among many similar users the pool holds only a few, so one may be left without a subcarrier while
another has two. Rates are estimated with each user's power spread evenly.
"""

import numpy as np

from cransim.kernels.families.single.recovery.toggles import give_to_link
from cransim.kernels.gains import gain_address, gain_at
from cransim.kernels.one_rrh import quantized_snr
from cransim.kernels.pool.options import Pool
from cransim.kernels.problem import IDLE, Problem
from cransim.kernels.support.compiling import kernel
from cransim.kernels.support.interrupts import is_interrupted
from cransim.kernels.support.logarithm import log1p

# The lines of the scratch `users`: a user's subcarriers, and their gain with one fewer or one more.
_COUNT, _FEWER, _MORE = range(3)


@kernel
def exchange_users(problem: Problem, chosen: Pool, least_gain: float, users: np.ndarray) -> None:
    """Give each uplink in turn to the user with whom the throughput rises most, if by enough.

    A user without any subcarrier may also take a downlink's, unless that could exceed a rate limit.
    """
    n_users = problem.weight.size // 2
    for k in range(n_users):
        _describe_user(problem, chosen, k, users)
    for n in range(chosen.count.size):
        if is_interrupted():
            return
        option = chosen.options[n]
        owner = option.link - n_users if option.uplink else IDLE
        if option.uplink and users[_COUNT, owner] > 1.0:  # `_FEWER` includes this subcarrier
            loss = _throughput(problem, chosen, n, owner, users[_COUNT, owner] - 1.0)
            loss -= users[_FEWER, owner]
        elif not option.uplink and option.rate > 0.0 and problem.n_rate_rows == 0:
            freed_power = 0.0 if problem.equal_power else option.level * option.signal
            loss = option.weight * option.rate - freed_power
        else:
            continue
        taker = -1
        most = least_gain + loss
        for k in range(n_users):
            if k == owner or (owner == IDLE and users[_COUNT, k] > 0.0):
                continue
            gain = _throughput(problem, chosen, n, k, users[_COUNT, k] + 1.0)
            if gain > 0.0 and gain + users[_MORE, k] > most:
                taker = k
                most = gain + users[_MORE, k]
        if taker >= 0:
            for m in range(problem.rrhs.size):
                if chosen.gains[n, m] > 0.0:
                    chosen.gains[n, m] = gain_at(problem, n_users + taker, n, m)
            give_to_link(problem, chosen, n, n_users + taker)
            for k in (max(owner, 0), taker):
                _describe_user(problem, chosen, k, users)


@kernel
def _describe_user(problem: Problem, chosen: Pool, k: int, users: np.ndarray) -> None:
    link = problem.weight.size // 2 + k
    count = 0.0
    for n in range(chosen.count.size):
        count += chosen.options[n].link == link
    users[_COUNT, k] = count
    users[_FEWER, k] = 0.0
    users[_MORE, k] = 0.0
    for n in range(chosen.count.size):
        if chosen.options[n].link == link:
            now = _throughput(problem, chosen, n, k, count)
            users[_FEWER, k] += _throughput(problem, chosen, n, k, max(count - 1.0, 1.0)) - now
            users[_MORE, k] += _throughput(problem, chosen, n, k, count + 1.0) - now


@kernel
def _throughput(problem: Problem, chosen: Pool, n: int, k: int, count: float) -> float:
    """User `k`'s on subcarrier `n` and its RRHs, with a share of 1/`count` of its power."""
    link = problem.weight.size // 2 + k
    snr = 0.0
    first, step = gain_address(problem, link, n)
    power = 1.0 if problem.equal_power else 1.0 / count
    for m in range(problem.rrhs.size):
        if chosen.gains[n, m] > 0.0:
            snr += quantized_snr(power * problem.gains[first + m * step], problem.eta)
    return problem.weight[link] * log1p(min(snr, problem.max_snr))
