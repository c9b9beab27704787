"""A decision for every subcarrier."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from cransim.model.arrays import as_array, frozen, require
from cransim.model.errors import InputError


@dataclass(frozen=True, init=False, eq=False)
class Allocation:
    """Who uses each subcarrier, which way, through which RRHs and at what power.

    Only the form is checked here; `evaluate` checks the constraints. Each parameter is also an
    attribute, as a read-only copy. M is the number of RRHs, and N that of subcarriers.

    Parameters
    ----------
    user : array of int, shape (N,)
        The user served, counted from 0; -1 where the subcarrier is idle.
    uplink : array of bool, shape (N,)
        True for an uplink, false for a downlink.
    rrhs : array of bool, shape (M, N)
        True for each RRH that receives or sends; none where the subcarrier is idle.
    ul_power_w : array, shape (N,), optional
        The user's power in watts; 0 except on an uplink.
    dl_power_w : array, shape (M, N), optional
        Each RRH's power in watts; 0 outside a downlink's `rrhs`. Powers that are left out are
        0, and carry nothing until `optimize_powers` sets them.

    Examples
    --------
    One RRH receives user 0 on subcarrier 0, and sends to user 1 on subcarrier 1:

    >>> allocation = cransim.Allocation([0, 1], [True, False], [[1, 1]], [0.1, 0], [[0, 1.0]])
    >>> allocation.rrhs.shape
    (1, 2)
    """

    user: np.ndarray
    uplink: np.ndarray
    rrhs: np.ndarray
    ul_power_w: np.ndarray
    dl_power_w: np.ndarray

    def __init__(
        self,
        user: ArrayLike,
        uplink: ArrayLike,
        rrhs: ArrayLike,
        ul_power_w: ArrayLike | None = None,
        dl_power_w: ArrayLike | None = None,
    ) -> None:
        row, grid = as_array("user", user).shape, as_array("rrhs", rrhs).shape
        if len(row) != 1:
            raise InputError(f"user has shape {row}, but must have one axis (N,).")
        if len(grid) != 2 or grid[1:] != row:
            raise InputError(
                f"rrhs has shape {grid}, but must be (M, N), and user has N = {row[0]}."
            )
        ul_power_w = np.zeros(row) if ul_power_w is None else ul_power_w
        dl_power_w = np.zeros(grid) if dl_power_w is None else dl_power_w
        vars(self).update(
            user=checked_field("user", user, row, np.int64),
            uplink=checked_field("uplink", uplink, row, np.bool_),
            rrhs=checked_field("rrhs", rrhs, grid, np.bool_),
            ul_power_w=checked_field("ul_power_w", ul_power_w, row, np.float64),
            dl_power_w=checked_field("dl_power_w", dl_power_w, grid, np.float64),
        )

    @classmethod
    def _adopt(
        cls,
        user: np.ndarray,
        uplink: np.ndarray,
        rrhs: np.ndarray,
        ul_power_w: np.ndarray,
        dl_power_w: np.ndarray,
    ) -> Self:
        """An allocation of these very arrays, which become read-only. Nothing is checked.

        They must be C-ordered, of matching shapes and of types int64, bool, bool, float64 and
        float64, and nothing may write to their memory afterwards.
        """
        for array in (user, uplink, rrhs, ul_power_w, dl_power_w):
            array.setflags(write=False)
        self = object.__new__(cls)
        vars(self).update(
            user=user, uplink=uplink, rrhs=rrhs, ul_power_w=ul_power_w, dl_power_w=dl_power_w
        )
        return self


def checked_field(
    name: str,
    value: ArrayLike,
    shape: tuple[int, ...],
    dtype: type,
    match: str = "rrhs, which is (M, N)",
) -> np.ndarray:
    """A read-only copy of this shape and type. `match` says where the shape comes from."""
    array = as_array(name, value)
    if array.shape != shape:
        raise InputError(f"{name} has shape {array.shape}, but must have {shape} to match {match}.")
    if array.dtype != dtype:
        if dtype is np.bool_:
            require(name, array, (array == 0) | (array == 1), "true or false")
        elif dtype is np.int64:
            whole = (array == np.round(array)) & (np.abs(array.astype(float)) < 2**53)
            require(name, array, whole, "a user's index, or -1 when idle")
    return frozen(array, dtype)
