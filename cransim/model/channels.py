"""One realization of the channels."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from cransim.model.arrays import as_array, frozen, require
from cransim.model.errors import InputError
from cransim.model.parameters import check_size

Pair = tuple[np.ndarray, np.ndarray]  # the uplink's and the downlink's
_LARGEST = 1e150  # a coefficient whose square, summed over the antennas, is still finite


class Coefficients:
    """Both directions' complex arrays, or a function that makes them when they are first needed.

    The function must be picklable. The arrays are C-ordered complex128, of shape (K, M, L, N).
    Phases that are `drawn` come from the same seed as the gains, so they change only with those.
    """

    __slots__ = ("_counts", "_made", "_source", "drawn", "n_antennas")

    def __init__(
        self, n_antennas: int, source: Pair | Callable[[], Pair], drawn: bool = False
    ) -> None:
        self.n_antennas, self.drawn = n_antennas, drawn
        self._source = source
        self._made: Pair | None = None
        self._counts: tuple[int, ...] | None = None

    def arrays(self) -> Pair:
        if self._made is None:
            made = self._source() if callable(self._source) else self._source
            for array in made:
                array.setflags(write=False)
            self._made = made
        return self._made

    def antenna_counts(self) -> tuple[int, ...]:
        """Each RRH's antennas, and at least 1. One that is zero everywhere does not exist."""
        if self._counts is None:
            uplink, downlink = self.arrays()
            exists = downlink[0, :, :, 0] != 0
            if not exists.all():
                exists = uplink.any(axis=(0, 3)) | downlink.any(axis=(0, 3))
            self._counts = tuple(exists.sum(axis=1).clip(1).tolist())
        return self._counts

    def __reduce__(self) -> tuple[Any, ...]:
        """The same whether or not the arrays have been made."""
        return type(self), (self.n_antennas, self._source, self.drawn)


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Channels:
    """One realization of the channels between K users and M RRHs, on N subcarriers.

    Each parameter is also an attribute, as a read-only copy. These are channels of gains only,
    and so is what `dataclasses.replace` returns. `Channels.from_coefficients` takes complex
    values, for one antenna on each RRH or for several.

    Parameters
    ----------
    gain_ul, gain_dl : array, shape (K, M, N)
        Linear power gains |h|², path loss included. 0 is a blocked channel.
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
    h_ul, h_dl : array, shape (K, M, L, N), or None
        The complex coefficients. Channels of gains only have none.
    n_antennas : int
        L, the antennas on each RRH; 1 without coefficients.

    Examples
    --------
    >>> gain = np.full((3, 2, 16), 1e-10)  # a loss of 100 dB on every channel
    >>> cransim.Channels(gain, gain)
    Channels(K=3, M=2, N=16)
    """

    # The private attributes have slots, so that `vars(channels)` holds just the arguments.
    __slots__ = ("__dict__", "__weakref__", "_coefficients", "_has_phases")
    if TYPE_CHECKING:
        _has_phases: bool = field(init=False)  # which does not make lazy coefficients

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
        self._attach(None)

    @classmethod
    def from_coefficients(
        cls,
        h_ul: ArrayLike,
        h_dl: ArrayLike,
        user_xy: ArrayLike | None = None,
        rrh_xy: ArrayLike | None = None,
    ) -> Self:
        """Channels with phases, for L antennas on each RRH.

        Parameters
        ----------
        h_ul, h_dl : array, shape (K, M, L, N)
            Complex amplitudes, path loss included. What is sent is multiplied by them, and
            nothing is conjugated. Pad an RRH that has fewer than L antennas with zeros: an
            antenna that is zero everywhere, in both directions, does not exist.
        user_xy, rrh_xy : array, optional
            The positions, as for `Channels`.

        Returns
        -------
        Channels
            With `gain_ul` and `gain_dl` the sums of |h|² over each RRH's antennas.

        Examples
        --------
        >>> h = np.full((3, 2, 4, 16), 1e-5j)
        >>> cransim.Channels.from_coefficients(h, h)
        Channels(K=3, M=2, L=4, N=16)
        """
        uplink = _coefficients("h_ul", h_ul)
        downlink = uplink if h_dl is h_ul else _coefficients("h_dl", h_dl)
        if uplink.shape != downlink.shape:
            raise InputError(
                f"h_ul has shape {uplink.shape} and h_dl {downlink.shape}, "
                "but they must have the same (K, M, L, N)."
            )
        gain_ul = _summed_power(uplink)
        gain_dl = gain_ul if downlink is uplink else _summed_power(downlink)
        self = cls(gain_ul, gain_dl, user_xy, rrh_xy)
        return self._attach(Coefficients(uplink.shape[2], (uplink, downlink)))

    @classmethod
    def _adopt(
        cls,
        gain_ul: np.ndarray,
        gain_dl: np.ndarray,
        user_xy: np.ndarray,
        rrh_xy: np.ndarray,
        coefficients: Coefficients | None = None,
    ) -> Self:
        """Channels of these very arrays, which become read-only. Nothing is checked.

        They must be valid, C-ordered and of type float64, and nothing may write to their memory
        afterwards.
        """
        for array in (gain_ul, gain_dl, user_xy, rrh_xy):
            array.setflags(write=False)
        self = object.__new__(cls)
        vars(self).update(gain_ul=gain_ul, gain_dl=gain_dl, user_xy=user_xy, rrh_xy=rrh_xy)
        return self._attach(coefficients)

    def _attach(self, coefficients: Coefficients | None) -> Self:
        """Give new channels the coefficients whose Σ|h|² their gains are. Nothing is checked."""
        object.__setattr__(self, "_coefficients", coefficients)
        object.__setattr__(self, "_has_phases", coefficients is not None)
        return self

    def _phases(self) -> Coefficients | None:
        return getattr(self, "_coefficients", None)

    def _antenna_counts(self) -> tuple[int, ...]:
        """(M,) the antennas that each RRH really has, where the coefficients are padded."""
        return phases.antenna_counts() if (phases := self._phases()) else (1,) * self.n_rrhs

    @property
    def h_ul(self) -> np.ndarray | None:
        """The uplink's coefficients, shape (K, M, L, N); None for channels of gains only."""
        return phases.arrays()[0] if (phases := self._phases()) else None

    @property
    def h_dl(self) -> np.ndarray | None:
        """The downlink's coefficients, shape (K, M, L, N); None for channels of gains only."""
        return phases.arrays()[1] if (phases := self._phases()) else None

    @property
    def n_antennas(self) -> int:
        return phases.n_antennas if (phases := self._phases()) else 1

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
        antennas = f"L={self.n_antennas}, " if self.n_antennas > 1 else ""
        return f"Channels(K={self.n_users}, M={self.n_rrhs}, {antennas}N={self.n_subcarriers})"

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | ({"_coefficients": phases} if (phases := self._phases()) else {})

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._attach(vars(self).pop("_coefficients", None))


def _coefficients(name: str, value: ArrayLike) -> np.ndarray:
    array = as_array(name, value, allow_complex=True)
    if array.ndim != 4:
        advice = f" For one antenna, pass {name}[:, :, None, :]." if array.ndim == 3 else ""
        raise InputError(
            f"{name} has shape {array.shape}, but must have four axes (K, M, L, N).{advice}"
        )
    n_users, n_rrhs, n_antennas, n_subcarriers = array.shape
    check_size(n_users, n_rrhs, n_subcarriers, n_antennas)
    values = frozen(array, np.complex128)
    parts = values.view(np.float64)
    if not (parts.min() > -_LARGEST and parts.max() < _LARGEST):
        require(name, values, np.abs(values) < _LARGEST, f"finite, and below {_LARGEST:g} in size")
    return values


def _summed_power(h: np.ndarray) -> np.ndarray:
    gains = np.zeros(h[:, :, 0].shape)
    for antenna in np.moveaxis(h, 2, 0):
        gains += antenna.real**2 + antenna.imag**2
    return gains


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
