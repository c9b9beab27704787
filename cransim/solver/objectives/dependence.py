"""Users whose channels are dependent cannot share a subcarrier by zero-forcing.

So of a set T of links in one direction, subcarrier n seats at most min(U, the rank of their
channels on n). If that sums to less than |T|, one of them has no rate. Such a T, if there is one,
turns up when links are seated one by one, each moving others where it must (matroid partitioning).
"""

from collections import defaultdict

import numpy as np

from cransim.kernels.problem import DOWN, UP, Problem
from cransim.solver.instance import seats

_ROUNDING = 2e-15  # of the largest singular value; the kernels take more than this for dependent
_NEGLIGIBLE = 1e-200  # a √SNR whose square is 0


def dependent_links(problem: Problem, is_asked: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As `starved_links`, for the shortage that dependent channels cause."""
    n_users = is_asked.size // 2
    starved = np.zeros_like(is_asked)
    served = is_asked.copy()
    for direction in (DOWN, UP):
        links = direction * n_users + np.flatnonzero(is_asked.reshape(2, -1)[direction])
        seating = _Seating(problem, direction)
        if seating.is_roomy(links):
            continue
        for link in links.tolist():
            rivals = seating.seat(link)
            served[link] = not rivals
            if rivals and not starved.any() and seating.most_seats(rivals) < len(rivals):
                starved[rivals] = True
    return starved, served


class _Seating:
    """Groups of independent links, one for each subcarrier."""

    def __init__(self, problem: Problem, direction: int) -> None:
        self._problem = problem
        self._channels = problem.family.ul if direction == UP else problem.family.dl
        self._groups: dict[int, list[int]] = defaultdict(list)
        self._most = seats(problem)[0]
        self._immovable: set[int] = set()

    def is_roomy(self, links: np.ndarray) -> bool:
        """Whether the subcarriers that they may use are as many as the links."""
        return bool((self._problem.allowed[links].sum(axis=1) >= links.size).all())

    def most_seats(self, links: list[int]) -> int:
        return sum(self._seats(links, n) for n in range(self._channels.shape[3]))

    def seat(self, newcomer: int) -> list[int]:
        """Returns nothing if it has got a seat, and else the links that compete for too few."""
        displacer: dict[int, tuple[int, int]] = {}  # who would take a link's seat, and where
        queue = [newcomer]
        for link in queue:
            allowed = np.flatnonzero(self._problem.allowed[link]).tolist()
            groups = {n: self._groups[n] for n in allowed if link not in self._groups[n]}
            for n, group in groups.items():
                if len(group) < self._most and self._seats([*group, link], n) > len(group):
                    self._move(link, n, displacer)
                    return []
            for n, group in groups.items():
                for member in set(group) - displacer.keys() - self._immovable:
                    others = [each for each in group if each != member]
                    if self._seats([*others, link], n) == len(group):
                        displacer[member] = link, n
                        queue.append(member)
        self._immovable.update(queue)
        return queue

    def _move(self, link: int, n: int, displacer: dict[int, tuple[int, int]]) -> None:
        self._groups[n].append(link)
        while link in displacer:
            successor, n = displacer[link]
            self._groups[n].remove(link)
            self._groups[n].append(successor)
            link = successor

    def _seats(self, links: list[int], n: int) -> int:
        """The most of `links` that can share subcarrier `n`.

        The channels are taken as √SNR, so what this calls dependent is so within the rounding of
        the strongest link.
        """
        problem = self._problem
        scale = np.sqrt(problem.snr_per_channel[links]) * problem.allowed[links, n, None]
        users = np.array(links) % len(self._channels)
        h = (self._channels[users, :, :, n] * scale[..., None]).reshape(len(links), -1)
        for axis in (0, 1):  # a weak antenna or user counts as much as a strong one
            largest = np.abs(h).max(axis=axis, keepdims=True)
            h = h / np.maximum(largest, _NEGLIGIBLE)
        values = np.linalg.svd(h, compute_uv=False)
        return min(int((values > _ROUNDING * values[0]).sum()), self._most)
