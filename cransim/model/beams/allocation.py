"""A decision for every subcarrier, where several users may share one."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from cransim.model.allocation import Allocation, checked_field
from cransim.model.arrays import as_array, frozen
from cransim.model.errors import InputError


@dataclass(frozen=True, init=False, eq=False, repr=False)
class BeamAllocation:
    """The group of users on each subcarrier, its direction and RRHs, and each user's beam.

    Only the form is checked here; `evaluate` checks the constraints, and scores any beams. Each
    parameter is also an attribute, as a read-only copy. There are M RRHs with L antennas each, and
    N subcarriers with U places each. A place holds one user's stream. There may be more places
    than `users_per_subcarrier`, if no more than that many are used on any subcarrier.

    Parameters
    ----------
    users : array of int, shape (U, N)
        The users served, counted from 0; -1 for an unused place.
    uplink : array of bool, shape (N,)
        True for an uplink, false for a downlink. A group has one direction.
    rrhs : array of bool, shape (M, N)
        True for each RRH that receives or sends; none where the subcarrier is idle. Each counts
        once towards `fronthaul_limit`, whatever the size of the group.
    ul_power_w : array, shape (U, N)
        Each user's power in watts; 0 except on an uplink.
    beams : array of complex, shape (U, M, L, N)
        0 outside `rrhs` and in an unused place. On a downlink they are precoders in √W: user k
        receives stream u with the amplitude Σ `h_dl[k]`·`beams[u]`, summed over RRHs and antennas.
        On an uplink they are combiners of any scale: stream u is Σ `beams[u]`·(each antenna's
        quantized signal). Nothing is conjugated.

    Attributes
    ----------
    dl_power_w : array, shape (M, N)
        Each RRH's power in watts: Σ |`beams`|² over streams and antennas, and 0 on an uplink.

    Examples
    --------
    One RRH with two antennas sends 0.25 W to each of two users, from an antenna each:

    >>> beams = 0.5 * np.eye(2).reshape(2, 1, 2, 1)
    >>> allocation = cransim.BeamAllocation([[0], [1]], [False], [[True]], [[0], [0]], beams)
    >>> allocation, allocation.dl_power_w
    (BeamAllocation(U=2, M=1, L=2, N=1), array([[0.5]]))
    """

    users: np.ndarray
    uplink: np.ndarray
    rrhs: np.ndarray
    ul_power_w: np.ndarray
    beams: np.ndarray

    def __init__(
        self,
        users: ArrayLike,
        uplink: ArrayLike,
        rrhs: ArrayLike,
        ul_power_w: ArrayLike,
        beams: ArrayLike,
    ) -> None:
        places, grid = as_array("users", users).shape, as_array("rrhs", rrhs).shape
        if len(places) != 2 or not places[0]:
            raise InputError(
                f"users has shape {places}, but must have two axes (U, N), with U at least 1."
            )
        if len(grid) != 2 or grid[1] != places[1]:
            raise InputError(
                f"rrhs has shape {grid}, but must be (M, N), and users has N = {places[1]}."
            )
        match = "users, which is (U, N)"
        vars(self).update(
            users=checked_field("users", users, places, np.int64, match),
            uplink=checked_field("uplink", uplink, places[1:], np.bool_, match),
            rrhs=checked_field("rrhs", rrhs, grid, np.bool_, match),
            ul_power_w=checked_field("ul_power_w", ul_power_w, places, np.float64, match),
            beams=_beams(beams, places[0], *grid),
        )

    @classmethod
    def _adopt(
        cls,
        users: np.ndarray,
        uplink: np.ndarray,
        rrhs: np.ndarray,
        ul_power_w: np.ndarray,
        beams: np.ndarray,
    ) -> Self:
        """An allocation of these very arrays, which become read-only. Nothing is checked.

        They must be C-ordered, of matching shapes and of types int64, bool, bool, float64 and
        complex128, and nothing may write to their memory afterwards.
        """
        for array in (users, uplink, rrhs, ul_power_w, beams):
            array.setflags(write=False)
        self = object.__new__(cls)
        vars(self).update(users=users, uplink=uplink, rrhs=rrhs, ul_power_w=ul_power_w, beams=beams)
        return self

    @cached_property
    def dl_power_w(self) -> np.ndarray:
        """Each RRH's power on each subcarrier, in watts."""
        parts = self.beams.view(np.float64)  # real and imaginary in turn
        with np.errstate(over="ignore"):
            squares = np.einsum("umln,umln->mn", parts, parts)
            power = np.where(self.uplink, 0.0, squares[:, ::2] + squares[:, 1::2])
        power.setflags(write=False)
        return power

    def __repr__(self) -> str:
        return "BeamAllocation(U={}, M={}, L={}, N={})".format(*self.beams.shape)


AnyAllocation = Allocation | BeamAllocation


def groups_of(allocation: AnyAllocation) -> tuple[np.ndarray, np.ndarray]:
    """The users and their uplink powers, each (U, N). A plain allocation has one place."""
    if isinstance(allocation, BeamAllocation):
        return allocation.users, allocation.ul_power_w
    return allocation.user[None], allocation.ul_power_w[None]


def _beams(value: ArrayLike, n_places: int, n_rrhs: int, n_subcarriers: int) -> np.ndarray:
    array = as_array("beams", value, allow_complex=True)
    shape = array.shape
    if len(shape) != 4 or (*shape[:2], shape[3]) != (n_places, n_rrhs, n_subcarriers):
        raise InputError(
            f"beams has shape {shape}, but must be (U, M, L, N) = ({n_places}, {n_rrhs}, L, "
            f"{n_subcarriers}) to match users and rrhs."
        )
    return frozen(array, np.complex128)
