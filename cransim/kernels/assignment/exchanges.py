"""A local search for the assignment of subcarriers to links, by cycles of exchanges.

In the graph, an arc from one subcarrier to another gives the first to the second's link, which lets
go of the second. One more node stands for no subcarrier: an arc to it adds to a link, and one from
it takes away. If a cycle passes no link twice, its arcs add up to its gain. Bellman and Ford's
method finds such cycles, and the subcarriers' prices π keep most arcs from being tried.
"""

from typing import NamedTuple

import numpy as np

from cransim.kernels.assignment.table import COLUMNS, Table, fit_column, least_sum
from cransim.kernels.problem import Problem
from cransim.kernels.support.compiling import allocating, inlined, kernel, records, variable
from cransim.kernels.support.interrupts import is_interrupted, is_interrupted_at
from cransim.kernels.support.simd import LANES, maximum, min_lanes, minimum, vload, vstore, zeros

_TRY, _WRITE = variable(False), variable(True)
_LONGEST_CYCLE = 10
_AUCTION_ROUNDS = 8
_MOST_OFFERED = 12  # of a link's subcarriers: those that it values least above π

_HOLDER = records(
    worth="f8",  # exact
    listed="f8",  # by the table
    column="i8",  # that gives `listed`
    count="i8",
    least_surplus="f8",  # of its subcarriers in that column, over π
    is_frozen="i8",
)
_NODE = records(gain="f8", parent="i8", link="i8", is_due="i8")


class Assignment(NamedTuple):
    owner: np.ndarray  # (N,) each subcarrier's line of the table
    holders: np.ndarray  # (2K + 1,) _HOLDER
    members: np.ndarray  # (2K + 1, N) each link's subcarriers, the offered ones first
    sums: np.ndarray  # (2K + 1, COLUMNS) their values, with the constant
    pi: np.ndarray  # (N,)
    quotas: np.ndarray  # (groups, 2K + 1) 1 for each link in it, and the most subcarriers for them
    nodes: np.ndarray  # (N + 1,) _NODE
    cycle: np.ndarray  # (3, _LONGEST_CYCLE) its subcarriers, their takers, and the links before


@allocating
def new_assignment(
    table: Table, owner: np.ndarray, pi: np.ndarray, quotas: np.ndarray
) -> Assignment:
    n_lines = table.links.size
    return Assignment(
        owner,
        np.empty(n_lines, _HOLDER),
        np.empty((n_lines, owner.size), np.int64),
        np.empty((n_lines, COLUMNS)),
        pi,
        quotas,
        np.empty(owner.size + 1, _NODE),
        np.empty((3, _LONGEST_CYCLE + 1), np.int64),
    )


@kernel
def describe(problem: Problem, table: Table, now: Assignment, link: int, fits: bool) -> float:
    """Bring a link up to date with `owner`, and its worth too if it `fits`. Returns the worth."""
    holder = now.holders[link]
    members = now.members[link]
    count = 0
    for n in range(now.owner.size):
        members[count] = n
        count += now.owner[n] == link
    holder.count = count
    if fits:
        holder.worth = fit_column(problem, table, link, members[:count])
    for column in range(0, table.links[link].width, LANES):
        total = vload(table.constants, (link, column))
        for place in range(count):
            total += vload(table.values, (link, members[place], column))
        vstore(now.sums, (link, column), total)
    holder.listed = least_sum(table, link, now.sums[link])
    holder.column = 0
    while now.sums[link, holder.column] > holder.listed:
        holder.column += 1
    values = table.values[link]
    holder.least_surplus = np.inf
    for place in range(min(count, _MOST_OFFERED)):
        least = np.inf
        for other in range(place, count):
            surplus = values[members[other], holder.column] - now.pi[members[other]]
            if surplus < least:
                least = surplus
                members[place], members[other] = members[other], members[place]
        holder.least_surplus = minimum(least, holder.least_surplus)
    return holder.worth


@kernel
def _spare(now: Assignment, link: int, leaves: int) -> float:
    """The least room in the quotas that `link` is in, and the link `leaves` is not."""
    least = np.inf
    for quota in range(now.quotas.shape[0]):
        room = now.quotas[quota, -1]
        is_in = now.quotas[quota]
        idle = is_in.size - 1
        if link < idle and is_in[link] and not (leaves < idle and is_in[leaves]):
            for other in range(idle):
                room -= is_in[other] * now.holders[other].count
            least = minimum(room, least)
    return least


@kernel
def trim(problem: Problem, table: Table, now: Assignment) -> None:
    """Idle the subcarriers that are worth least, until the fronthaul could serve the rest."""
    none = now.owner.size
    idle = now.holders.size - 1
    while True:
        top = -1
        most = -np.inf
        for link in range(idle):
            holder = now.holders[link]
            if _spare(now, link, idle) < 0.0:
                for place in range(holder.count):
                    n = now.members[link, place]
                    gain = _changed(table, now, link, none, n) - now.pi[n]
                    if gain > most and not holder.is_frozen:
                        top = n
                        most = gain
        if top < 0 or is_interrupted():
            return
        link = now.owner[top]
        now.owner[top] = idle
        describe(problem, table, now, link, True)
        describe(problem, table, now, idle, False)


@kernel
def improve(problem: Problem, table: Table, now: Assignment, most_cycles: int) -> int:
    """Make exchanges while they gain. Returns how many of `most_cycles` are left."""
    cycle = now.cycle
    trim(problem, table, now)
    while most_cycles > 0:
        most_cycles -= 1
        length = _find_cycle(table, now)
        if length == 0:
            break
        for place in range(length):
            n = cycle[0, place]
            if n < now.owner.size:
                cycle[2, place] = now.owner[n]
                now.owner[n] = cycle[1, place]
        gain = 0.0
        n_columns = 0
        for place in range(length):
            link = cycle[1, place]
            gain -= now.holders[link].worth
            n_columns -= table.links[link].n_added
            gain += describe(problem, table, now, link, True)
            n_columns += table.links[link].n_added
        if gain < 0.0 and n_columns > 0:  # the table misled, and now knows better
            for place in range(length):
                if cycle[0, place] < now.owner.size:
                    now.owner[cycle[0, place]] = cycle[2, place]
            for place in range(length):
                describe(problem, table, now, cycle[1, place], True)
    return most_cycles


@inlined
def set_clearing_prices(table: Table, now: Assignment) -> None:
    """Set π to the lowest prices at which no link wants one more subcarrier, or another one.

    They rise from 0 as in an auction. If they settle, the bound by link is near the worth.
    """
    none = now.owner.size
    for n in range(none):
        now.pi[n] = 0.0
    for _ in range(_AUCTION_ROUNDS):
        most = 0.0
        for link in range(now.holders.size - 1):
            if is_interrupted_at(link, none):
                return
            for n in range(none):
                if now.owner[n] == link:
                    continue
                for place in range(-1, min(now.holders[link].count, _MOST_OFFERED)):
                    leaves = now.members[link, place] if place >= 0 else none
                    gain = _changed(table, now, link, n, leaves)
                    if gain > 0.0:
                        now.pi[n] += gain
                        most = maximum(gain, most)
        if most <= table.accuracy:
            return


@inlined
def _changed(table: Table, now: Assignment, link: int, joins: int, leaves: int) -> float:
    """What the table says that a link gains, less π. Either subcarrier may be none."""
    least = zeros() + np.inf
    none = now.owner.size
    for column in range(0, table.links[link].width, LANES):
        total = vload(now.sums, (link, column))
        if joins != none:
            total += vload(table.values, (link, joins, column))
        if leaves != none:
            total -= vload(table.values, (link, leaves, column))
        least = minimum(total, least)
    paid = (now.pi[joins] if joins != none else 0.0) - (now.pi[leaves] if leaves != none else 0.0)
    return min_lanes(least) - now.holders[link].listed - paid


@kernel
def _find_cycle(table: Table, now: Assignment) -> int:
    """Put the best of the shortest gaining cycles into `now.cycle`, and return its length."""
    nodes = now.nodes
    none = now.owner.size
    length = 0
    best = table.accuracy
    for n in range(none + 1):
        node = nodes[n]
        node.gain = 0.0
        node.parent = -1
        node.is_due = 1
        node.link = now.owner[n] if n < none else -1
    for _ in range(_LONGEST_CYCLE):
        has_changed = False
        for tail in range(none, -1, -1):
            if is_interrupted_at(tail, now.holders.size):
                return 0
            if not nodes[tail].is_due:
                continue
            nodes[tail].is_due = 0
            origin = tail
            for _ in range(_LONGEST_CYCLE):
                if nodes[origin].parent >= 0:
                    origin = nodes[origin].parent
            for link in range(now.holders.size):
                holder = now.holders[link]
                gain = nodes[tail].gain
                if link == nodes[tail].link or holder.is_frozen:
                    continue
                most = gain  # by the link's own column, before it lets go of any
                if tail < none:
                    most += table.values[link, tail, holder.column] - now.pi[tail]
                n_offered = min(holder.count, _MOST_OFFERED) if most > holder.least_surplus else 0
                may_close = (
                    holder.count > n_offered > 0 and origin < none and now.owner[origin] == link
                )
                first = -1 if tail < none and most > nodes[none].gain else 0
                for place in range(first, n_offered + may_close):
                    head = origin
                    if place < 0:
                        head = none
                    elif place < n_offered:
                        head = now.members[link, place]
                    reached = gain + _changed(table, now, link, tail, head)
                    if not reached > nodes[head].gain + 0.1 * table.accuracy:
                        continue
                    meets = _walk_back(nodes, tail, head, link)
                    if meets == 0:
                        node = nodes[head]
                        has_changed = True
                        node.gain = reached
                        node.parent = tail
                        node.link = link
                        node.is_due = 1
                    elif meets > 0 and reached - nodes[head].gain > best:
                        total = _close(table, now, tail, head, link, meets, _TRY)
                        if total > best:
                            best = total
                            length = meets
                            _close(table, now, tail, head, link, meets, _WRITE)
        if length > 0 or not has_changed:
            break
    return length


@inlined
def _walk_back(nodes: np.ndarray, tail: int, head: int, link: int) -> int:
    """The length of the cycle that an arc closes; 0 for none, and -1 if it would repeat a link."""
    for steps in range(1, _LONGEST_CYCLE + 1):
        if tail == head:
            return steps
        if nodes[tail].link == link:
            return -1
        tail = nodes[tail].parent
        if tail < 0:
            return 0
    return -1


@kernel
def _close(
    table: Table, now: Assignment, tail: int, head: int, link: int, length: int, writes: bool
) -> float:
    """The gain of the cycle that an arc closes, or −∞ if it cannot be made.

    Changed parents may have made it repeat a link, or the fronthaul may be too small for it.
    """
    total = 0.0
    nodes = now.nodes
    none = now.owner.size
    idle = now.holders.size - 1
    gains = loses = idle
    for place in range(length):
        total += _changed(table, now, link, tail, head)
        if writes:
            now.cycle[0, place] = tail
            now.cycle[1, place] = link
        if head == none:
            gains = link
        if tail == none:
            loses = link
        earlier = tail
        for _ in range(place + 1, length):
            if nodes[earlier].link == link:
                total = -np.inf
            earlier = nodes[earlier].parent
        head = tail
        link = nodes[tail].link
        tail = nodes[tail].parent
    return total if _spare(now, gains, loses) >= 1.0 else -np.inf
