"""Valid inputs that are most likely a mistake of units, and the advice that fits each."""

import math
import warnings
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from cransim.model.channels import Channels
from cransim.model.limits import noise_power_w
from cransim.model.system import System

# With the default powers and noise, the SNR is 96 dB at a distance of 1 m and 6 dB at 1 km.
_LEAST_BEST_SNR_DB, _MOST_BEST_SNR_DB, _MOST_MEDIAN_SNR_DB = 0, 115, 85
_LEAST_LOSS_DB = 45  # free space at 2 GHz loses that much in 2 m
_MOST_FADING_DB = 15  # a median gain above this is no fading without path loss
_LEAST_BANDWIDTH_HZ, _LEAST_SPACING_HZ = 1e5, 1e3
_USUAL_NOISE_DBM_PER_HZ = (-180, -140)
_USUAL_RRH_POWER_DBM = (0, 60)
_MOST_SORTED = 2**20  # gains; all of the largest network's take seconds and a gigabyte


Origin = Literal["model", "file", "generator"]  # of the channels


class GainLevels(NamedTuple):
    """The gains that are not zero, in dB. Each is a sum over an RRH's antennas."""

    least: float
    median: float
    best: float
    array_gain: float = 0  # what that sum adds to one antenna's gain


def gain_levels(channels: Channels, n_antennas: float | None = None) -> GainLevels | None:
    """None when every channel is blocked. Of very many gains, the median is that of a sample.

    `n_antennas` make up a typical gain, if the channels' own count does not.
    """
    parts = channels.gain_ul, channels.gain_dl
    count = sum(np.count_nonzero(part) for part in parts)
    if not count:
        return None
    step = count // _MOST_SORTED | 1  # odd, so that it goes round the subcarriers
    least, best, sample = math.inf, 0.0, []
    for part in parts:
        for block in np.array_split(part.ravel(), step):
            gains = block[block > 0]
            least, best = gains.min(initial=least), gains.max(initial=best)
            sample.append(gains[::step].copy())
    median = np.percentile(np.concatenate(sample), 50)
    return GainLevels(*10 * np.log10([least, median, best, n_antennas or channels.n_antennas]))


def snr_db(gain_db: float, system: System) -> float:
    """A channel's SNR with the strongest RRH's power spread evenly over the subcarriers."""
    noise_dbm = 10 * math.log10(noise_power_w(system, 1)) + 30
    return gain_db + float(np.max(system.rrh_power_dbm)) - noise_dbm


def unit_warnings(
    levels: GainLevels | None, system: System, n_subcarriers: int, origin: Origin
) -> dict[str, str]:
    """A warning for each likely mistake, under a key that is the same for all of its kind."""
    found = {}
    bandwidth, noise = system.bandwidth_hz, system.noise_dbm_per_hz
    if bandwidth < _LEAST_BANDWIDTH_HZ and bandwidth / n_subcarriers < _LEAST_SPACING_HZ:
        meant = f"{bandwidth:g} MHz is {bandwidth:g}e6" if bandwidth <= 2000 else "10 MHz is 10e6"
        found["bandwidth"] = (
            f"B is {bandwidth:g} Hz, which is implausibly narrow. It is given in Hz: {meant}."
        )
    if 0 < noise < 1e-6:
        found["noise"] = (
            f"N0 is {noise:g} dBm/Hz, which is implausibly high. It is given in dBm/Hz: "
            f"{noise:g} W/Hz is {10 * math.log10(noise) + 30:.1f}."
        )
    if levels is None:
        return found | {"zero": "every gain is zero, so the throughput is 0."}
    # The SNRs get a warning of their own only if putting the above right would not mend them.
    right = replace(system, bandwidth_hz=System().bandwidth_hz) if "bandwidth" in found else system
    if "noise" in found:
        right = replace(right, noise_dbm_per_hz=System().noise_dbm_per_hz)
    best = snr_db(levels.best, system)
    if all(_is_too_high(levels, either) for either in (system, right)):
        cause = _gain_too_high(levels, origin) or _system_cause(right, origin)
        found["high"] = f"SNRs up to {best:.0f} dB are implausibly high. {cause}"
    elif max(best, snr_db(levels.best, right)) < _LEAST_BEST_SNR_DB:
        cause = _system_cause(right, origin)
        found["low"] = f"the best SNR, {best:.0f} dB, is implausibly low. {cause}"
    return found


def warn_about_units(
    channels: Channels,
    system: System,
    source: str | None = None,
    stacklevel: int = 3,
    levels: GainLevels | None = None,
) -> None:
    """Issue the `unit_warnings` about one network. `source` names the file of its channels."""
    levels = levels or gain_levels(channels)
    found = unit_warnings(levels, system, channels.n_subcarriers, "file" if source else "model")
    for kind, text in found.items():
        is_about_file = source and kind not in ("bandwidth", "noise")
        warnings.warn(f"{source}: {text}" if is_about_file else text, stacklevel=stacklevel)


def _is_too_high(levels: GainLevels, system: System) -> bool:
    median, best = (snr_db(db - levels.array_gain, system) for db in (levels.median, levels.best))
    return best > _MOST_BEST_SNR_DB or median > _MOST_MEDIAN_SNR_DB


def _gain_too_high(levels: GainLevels, origin: Origin) -> str | None:
    median = levels.median - levels.array_gain
    if median < -_LEAST_LOSS_DB:
        return None
    gain = f"The median gain{' of one antenna' * bool(levels.array_gain)} is {round(median)} dB"
    if origin == "generator":
        return f"{gain}, but gains are linear |h|² with the path loss, such as 1e-10 for 100 dB."
    if origin == "model":
        return (
            f"{gain}, so there is hardly any path loss. Check path_loss_exponent, "
            "reference_loss_db, carrier_hz (in Hz) and area_m (in m)."
        )
    normalized = (
        "If the gains are SNRs at 1 W, as when the noise is taken to be 1, give "
        "--noise-normalized (noise_normalized=True); P_r is in dBm, and 1 W is 30."
    )
    if median > _MOST_FADING_DB:
        return f"{gain}, which no channel has. Check the unit. {normalized}"
    return (
        f"{gain}, so path loss seems to be missing. {normalized} Otherwise add the loss with "
        "--power-scale (power_scale=), whose value is 10^(-X/10) for a loss of X dB."
    )


def _system_cause(system: System, origin: Origin) -> str:
    noise, power = system.noise_dbm_per_hz, float(np.max(system.rrh_power_dbm))
    if not _USUAL_NOISE_DBM_PER_HZ[0] <= noise <= _USUAL_NOISE_DBM_PER_HZ[1]:
        return f"Check N0, which is {noise:g}: it is in dBm/Hz, and thermal noise has -174."
    if not _USUAL_RRH_POWER_DBM[0] <= power <= _USUAL_RRH_POWER_DBM[1]:
        return f"Check P_r, which is {power:g}: it is in dBm, and 1 W is 30."
    return (
        "Check the path loss and area_m." if origin == "model" else "Check the unit of the gains."
    )
