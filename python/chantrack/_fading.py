# SPDX-License-Identifier: GPL-3.0-or-later
"""The options of a fading channel, for the block and for arrays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arguments import array, choice, fill, positive, warn, warn_ignored, whole
from ._replay import as_sounding, replay_config
from ._track import MOST_ANTENNAS
from .models import MODELS, delay_profile, shaping_filter
from .models._ar import LARGEST_FDT, ignored_by, lattice
from .models._lattice import angles_of

_SHAPING_LENGTH = 2048  # its tails fall slowly, and hold the spectrum's peaks
# The thesis's model steps once an OFDM symbol, at a Doppler of some thousandths of a cycle. A
# step under both of these is neither such a symbol nor one of a single carrier.
_SHORTEST_SYMBOL = 16
_SLOWEST_STEP = 1e-3
# The options that describe random taps.
_RANDOM_TAPS = (
    "doppler",
    "powers_db",
    "model",
    "profile",
    "delay_spread",
    "order",
    "ar",
    "k_factor",
    "ray_shift",
    "correlation",
)
# 3GPP TS 36.101 annex B.2.3: between the outermost antennas of the sender, and of the receiver.
CORRELATIONS = {"low": (0.0, 0.0), "medium": (0.3, 0.9), "high": (0.9, 0.9)}


@dataclass(frozen=True)
class TapModel:
    """How taps move, but for their speed."""

    model: str
    samp_rate: float
    hold: int
    order: int | None
    ar: Sequence[float] | None
    moving_ray: bool

    def motion(self, doppler: float) -> Any:
        choice("model", self.model, MODELS)
        rate = doppler / positive("samp_rate", self.samp_rate)
        fdt = rate * whole("hold", self.hold, 1, 2**30)
        stepped = self.ar is None and self.model not in ("jakes", "shaping")
        fastest = LARGEST_FDT / self.hold if stepped else 0.5
        if not 0 <= rate <= fastest:
            raise ValueError(
                f"doppler is {doppler}, but the model {self.model} needs 0 to "
                f"{fastest * self.samp_rate:g} Hz at a samp_rate of {self.samp_rate:g}"
            )
        motion = fill(_native.Motion(), doppler=rate)
        if self.ar is not None:
            if doppler and not self.moving_ray:
                warn("doppler is ignored: ar sets the speed of the taps")
            motion.lattice = angles_of(self.ar).tolist()
        elif self.model == "shaping":
            motion.shaping = shaping_filter(1 / motion.shaping_rate, _SHAPING_LENGTH).tolist()
        elif self.model != "jakes":
            motion.lattice = lattice(self.model, fdt, self.order).tolist()
        return motion

    def check_hold(self, doppler: float) -> None:
        fdt = doppler / self.samp_rate * self.hold
        too_short = self.hold < _SHORTEST_SYMBOL and 0 < fdt < _SLOWEST_STEP
        if self.model == "ar2" and self.ar is None and too_short:
            warn(
                f"hold is {self.hold}, but the model 'ar2' is made for one step a symbol. Set hold "
                "to the symbol's length, or use 'jakes' for taps that move within a symbol"
            )


def _ignored(options: dict[str, Any]) -> dict[str, str]:
    """The options of `fading_config` that the others leave without effect, with the reason."""
    reasons = {name: why for name, why in ignored_by(options["model"]).items() if name in options}
    if options["ar"] is not None:
        reasons |= dict.fromkeys(("model", "order"), "ar takes its place")
    if options["profile"]:
        reasons |= dict.fromkeys(("delays", "powers_db"), "profile takes its place")
    else:
        reasons["delay_spread"] = "there is no profile"
    if not options["k_factor"]:
        reasons["ray_shift"] = "k_factor is 0"
    if options["antennas"] == options["transmitters"] == 1:
        reasons["correlation"] = "there is one antenna at each end"
    if options["replay"] is None:
        reasons |= dict.fromkeys(("replay_rate", "replay_start"), "there is no replay")
    else:
        reasons = dict.fromkeys(_RANDOM_TAPS, "replay takes its place")
        if as_sounding(options["replay"]):
            reasons["delays"] = "a sounding has its own"
    for name, other in (("impulse_var", "impulse_prob"), ("impulse_prob", "impulse_var")):
        if not options[other]:
            reasons[name] = f"{other} is 0"
    return reasons


def _correlations(correlation: str | Sequence[float]) -> dict[str, float]:
    if isinstance(correlation, str):
        correlation = CORRELATIONS[choice("correlation", correlation, CORRELATIONS)]
    pair = array("correlation", correlation, float, 0, 1)
    if pair.shape not in ((), (2,)):
        raise ValueError(f"correlation has {len(pair)} values, but there are two ends")
    return dict(zip(("tx_correlation", "rx_correlation"), np.broadcast_to(pair, 2), strict=True))


def fading_config(
    doppler: float | None = None,
    samp_rate: float = 1.0,
    delays: ArrayLike = (0,),
    powers_db: ArrayLike | None = None,
    model: str = "jakes",
    hold: int = 1,
    noise_var: float = 0.0,
    seed: int = 0,
    *,
    profile: str | None = None,
    delay_spread: float = 100e-9,
    order: int | None = None,
    ar: Sequence[float] | None = None,
    k_factor: float = 0.0,
    ray_shift: float = 0.0,
    impulse_prob: float = 0.0,
    impulse_var: float = 0.0,
    replay: Any = None,
    replay_rate: float | None = None,
    replay_start: float = 0.0,
    antennas: int = 1,
    transmitters: int = 1,
    correlation: str | Sequence[float] = "low",
) -> tuple[Any, TapModel | None]:
    """The C++ form of the options that `fading_channel` describes. A replay has no model."""
    warn_ignored(fading_config, locals(), _ignored(locals()))
    config = fill(
        _native.FadingConfig(),
        antennas=whole("antennas", antennas, 1, MOST_ANTENNAS),
        transmitters=whole("transmitters", transmitters, 1, MOST_ANTENNAS),
        hold=hold,
        noise_var=noise_var,
        impulse_prob=impulse_prob,
        impulse_var=impulse_var,
        seed=whole("seed", seed, -(2**63), 2**64 - 1) % 2**64,
    )
    if replay is not None:
        links = config.antennas, config.transmitters
        gains, delays = replay_config(replay, delays, links, samp_rate, replay_rate, replay_start)
        return fill(config, replay=gains, delays=delays), None
    if doppler is None:
        raise TypeError("a fading channel needs a doppler, or a replay")
    if profile:
        delays, powers_db = delay_profile(profile, samp_rate, delay_spread)
    delays = array("delays", delays, float, 1)
    taps = TapModel(model, samp_rate, hold, order, ar, bool(k_factor and ray_shift))
    fill(
        config,
        motion=taps.motion(doppler),
        delays=delays,
        powers_db=np.zeros(len(delays)) if powers_db is None else powers_db,
        k_factor=k_factor,
        ray_shift=ray_shift,
        **_correlations(correlation),
    )
    taps.check_hold(doppler)
    return config, taps


def fade(
    samples: ArrayLike, doppler: float | None = None, **options: Any
) -> tuple[NDArray[np.complex64], NDArray[np.complex64]]:
    """What `fading_channel` makes of the samples, and each path's gain at each.

    Samples of several transmitters are rows. With those, or with `antennas`, the results are
    antennas x samples and samples x antennas x transmitters x paths.
    """
    sent = array("samples", samples, np.complex64, 1, 2)
    rows = np.atleast_2d(sent)
    config = fading_config(doppler, **{"transmitters": len(rows)} | options)[0]
    faded, gains = _native.fade(rows, config)
    if sent.ndim == 1 and "antennas" not in options:
        return faded[0], gains
    return faded, gains.reshape(len(gains), config.antennas, len(rows), len(config.delays))
