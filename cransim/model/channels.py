"""One realization of the channels."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from cransim.model.arrays import as_array, frozen, require
from cransim.model.errors import InputError
from cransim.model.parameters import check_size


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Channels:
    """One realization of the channels between K users and M RRHs, on N subcarriers.

    Each parameter is also an attribute, as a read-only copy.

    Parameters
    ----------
    gain_ul, gain_dl : array, shape (K, M, N)
        Linear power gains |h|², path loss included. 0 is a blocked link.
    user_xy : array, shape (K, 2) or (K, 3), optional
        The users' positions in metres; a third column is the height.
    rrh_xy : array, shape (M, 2) or (M, 3), optional
        The RRHs' positions. Without both, the scheme "nrs" takes the strongest RRH for the nearest.

    Attributes
    ----------
    shape : tuple of int
        (K, M, N).
    n_users, n_rrhs, n_subcarriers : int
        K, M and N.

    Examples
    --------
    >>> gain = np.full((3, 2, 16), 1e-10)  # a loss of 100 dB on every link
    >>> cransim.Channels(gain, gain)
    Channels(K=3, M=2, N=16)
    """

    gain_ul: np.ndarray
    gain_dl: np.ndarray
    user_xy: np.ndarray | None
    rrh_xy: np.ndarray | None

    def __init__(
        self,
        gain_ul: ArrayLike,
        gain_dl: ArrayLike,
        user_xy: ArrayLike | None = None,
        rrh_xy: ArrayLike | None = None,
    ) -> None:
        uplink = _gains("gain_ul", gain_ul)
        downlink = uplink if gain_dl is gain_ul else _gains("gain_dl", gain_dl)
        if uplink.shape != downlink.shape:
            raise InputError(
                f"gain_ul has shape {uplink.shape} and gain_dl {downlink.shape}, "
                "but they must have the same (K, M, N)."
            )
        users = _positions("user_xy", user_xy, uplink.shape[0])
        rrhs = _positions("rrh_xy", rrh_xy, uplink.shape[1])
        if users is not None and rrhs is not None and users.shape[1] != rrhs.shape[1]:
            raise InputError("user_xy and rrh_xy must both have a height column, or neither.")
        vars(self).update(gain_ul=uplink, gain_dl=downlink, user_xy=users, rrh_xy=rrhs)

    @classmethod
    def _adopt(
        cls, gain_ul: np.ndarray, gain_dl: np.ndarray, user_xy: np.ndarray, rrh_xy: np.ndarray
    ) -> Self:
        """Channels of these very arrays, which become read-only. Nothing is checked.

        They must be valid, C-ordered and of type float64, and nothing may write to their memory
        afterwards.
        """
        for array in (gain_ul, gain_dl, user_xy, rrh_xy):
            array.setflags(write=False)
        self = object.__new__(cls)
        vars(self).update(gain_ul=gain_ul, gain_dl=gain_dl, user_xy=user_xy, rrh_xy=rrh_xy)
        return self

    @property
    def shape(self) -> tuple[int, int, int]:
        """(K, M, N)."""
        n_users, n_rrhs, n_subcarriers = self.gain_ul.shape
        return n_users, n_rrhs, n_subcarriers

    @property
    def n_users(self) -> int:
        return self.shape[0]

    @property
    def n_rrhs(self) -> int:
        return self.shape[1]

    @property
    def n_subcarriers(self) -> int:
        return self.shape[2]

    def __repr__(self) -> str:
        return "Channels(K={}, M={}, N={})".format(*self.shape)


def _gains(name: str, value: ArrayLike) -> np.ndarray:
    array = as_array(name, value)
    if array.ndim != 3:
        raise InputError(f"{name} has shape {array.shape}, but must have three axes (K, M, N).")
    check_size(*array.shape)
    gains = frozen(array, np.float64)
    if not (gains.min() >= 0 and gains.max() < np.inf):
        require(name, gains, np.isfinite(gains) & (gains >= 0), "a finite linear gain, 0 or more")
    return gains


def _positions(name: str, value: ArrayLike | None, count: int) -> np.ndarray | None:
    if value is None:
        return None
    array = as_array(name, value)
    if array.shape not in ((count, 2), (count, 3)):
        raise InputError(
            f"{name} has shape {array.shape}, but must be ({count}, 2), or ({count}, 3) "
            "with heights."
        )
    require(name, array, np.isfinite(array), "finite")
    return frozen(array, np.float64)
