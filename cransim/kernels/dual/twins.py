"""Equal RRHs and equal users, whose prices move as one.

The dual function is convex, and swapping two twins leaves it unchanged, so it has a minimum at
which their prices are equal. Away from that it has so many corners that Newton's method is slow.
Any prices give a valid bound, so twins need to be equal only nearly.
"""

import numpy as np

from cransim.kernels.gains import USERS, gain_at
from cransim.kernels.prices import DualState, price_offsets
from cransim.kernels.problem import ANY, BRANCH, DOWN, PADDING, UP, Problem
from cransim.kernels.support.compiling import inlined, kernel

_TOLERANCE = 1e-4  # relative


@kernel
def tie_twins(problem: Problem, dual: DualState, strongest: np.ndarray) -> None:
    """Make each price's first twin its `leader`.

    A branch may treat twins differently, so it has none. Only the gains are compared, which suits
    a family that does not see phases.
    """
    first_row, first_user = price_offsets(problem)
    terms = dual.terms
    is_branch = problem.membership.size > 0
    for j in range(problem.rows.size):
        is_branch |= problem.rows[j].kind == BRANCH
    has_own_terms = is_branch or problem.has_guarantees  # such as a user's minimum rate
    if not is_branch:
        for m in range(problem.rrhs.size):
            for other in range(m):
                may_lead = terms[other].leader == other and terms[other].cost == terms[m].cost
                if may_lead and _are_twin_rrhs(problem, strongest, m, other):
                    terms[m].leader = other
                    break
    if has_twin_rrhs(problem, dual):
        for j in range(problem.rows.size):
            row = problem.rows[j]
            if row.rrh != ANY and row.kind != PADDING:
                for i in range(j):
                    other_row = problem.rows[i]
                    if other_row.kind == row.kind and other_row.rrh == terms[row.rrh].leader:
                        terms[first_row + j].leader = first_row + i
    if not has_own_terms:
        for k in range(terms.size - first_user):
            for other in range(k):
                may_lead = terms[first_user + other].leader == first_user + other
                if may_lead and _are_twin_users(problem, strongest, k, other):
                    terms[first_user + k].leader = first_user + other
                    break


@inlined
def has_twin_rrhs(problem: Problem, dual: DualState) -> bool:
    found = False
    for m in range(problem.rrhs.size):
        found |= dual.terms[m].leader != m
    return found


@inlined
def _is_near(one: float, other: float) -> bool:
    return abs(one - other) <= _TOLERANCE * one


@inlined
def _are_twin_rrhs(problem: Problem, strongest: np.ndarray, m: int, other: int) -> bool:
    ours = problem.rrhs[m]
    theirs = problem.rrhs[other]
    for direction in (DOWN, UP):
        if not _is_near(strongest[direction, m], strongest[direction, other]):
            return False
    is_alike = ours.capacity == theirs.capacity and ours.rate_limit == theirs.rate_limit
    if not is_alike or strongest[DOWN, m] + strongest[UP, m] == 0.0:
        return False
    for link in range(problem.weight.size):
        for n in range(problem.allowed.shape[1]):
            if not _is_near(gain_at(problem, link, n, m), gain_at(problem, link, n, other)):
                return False
    return True


@inlined
def _are_twin_users(problem: Problem, strongest: np.ndarray, k: int, other: int) -> bool:
    """Only uplinks have a price."""
    if not _is_near(strongest[USERS, k], strongest[USERS, other]) or strongest[USERS, k] == 0.0:
        return False
    ours = problem.weight.size // 2 + k
    theirs = problem.weight.size // 2 + other
    for n in range(problem.allowed.shape[1]):
        for m in range(problem.rrhs.size):
            if not _is_near(gain_at(problem, ours, n, m), gain_at(problem, theirs, n, m)):
                return False
    return True


@kernel
def average_twins(values: np.ndarray, dual: DualState) -> None:
    """Give twins the mean of their `values`, which are laid out like the first prices.

    `dual.step` is scratch.
    """
    members = dual.step
    for j in range(values.size):
        leader = dual.terms[j].leader
        members[j] = 1.0
        if leader != j:
            values[leader] += values[j]
            members[leader] += 1.0
    for j in range(values.size):
        leader = dual.terms[j].leader
        values[j] = values[j] / members[j] if leader == j else values[leader]
