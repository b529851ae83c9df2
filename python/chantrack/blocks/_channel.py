# SPDX-License-Identifier: GPL-3.0-or-later
"""What happens to a signal between two radios."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from .. import _native
from .._arguments import fill
from .._fading import fading_config


class fading_channel(_native.fading_channel):
    """A fading multipath channel with noise: y[n] = sum of h_p[n] x[n - delay_p], plus noise.

    The paths' powers are scaled to a total of 1, and the taps are stationary from the first
    sample. Output n belongs to input n: fractional delays look up to 16 samples ahead instead of
    adding latency. The optional second output is a vector of each path's gain at each sample.

    Args:
        doppler: the largest shift in hertz.
        samp_rate: in hertz.
        delays: in samples, whole or not.
        powers_db: one for each delay; equal by default.
        model: one of `models.MODELS`. The AR models take one step a hold.
        hold: samples between steps of the taps; a symbol's length for block fading.
        noise_var: the complex variance of the Gaussian noise.
        seed: the same seed gives the same channel and noise.

    Keyword Args:
        profile: one of `models.PROFILES`, in place of `delays` and `powers_db`.
        delay_spread: of the TDL profiles, in seconds; 100e-9.
        order: of "yule_walker" and "truncated_ar".
        ar: an AR model of your own, in place of `model`.
        k_factor: the power of a steady ray on the first path, over all scattered power.
        ray_shift: that ray's frequency over `doppler`, from -1 to 1.
        impulse_prob: the share of samples that get further noise.
        impulse_var: that noise's variance.
    """

    def __init__(
        self,
        doppler: float,
        samp_rate: float = 1.0,
        delays: ArrayLike = (0,),
        powers_db: ArrayLike | None = None,
        model: str = "jakes",
        hold: int = 1,
        noise_var: float = 0.0,
        seed: int = 0,
        **options: Any,
    ) -> None:
        config, taps = fading_config(
            doppler, samp_rate, delays, powers_db, model, hold, noise_var, seed, **options
        )
        super().__init__(config)
        self._taps = taps

    def set_doppler(self, doppler: float) -> None:
        """Change the speed. The taps carry on from where they are."""
        self._set_motion(self._taps.motion(doppler))


class simulated_radio(_native.simulated_radio):
    """A receiver's front end, with the rx_time, rx_rate and rx_freq tags of gr-uhd's source.

    In order: clock offset, gain, carrier offset, phase noise, I/Q imbalance, DC, rounding,
    clipping and overflows. Tags on the input are dropped, as the air drops them.

    Args:
        samp_rate: in hertz.

    Keyword Args:
        center_freq: the value of the rx_freq tag.
        carrier_offset: in hertz.
        clock_offset_ppm: positive if the receiver samples faster than the sender.
        linewidth: in hertz; the phase walks by 2 pi linewidth square radians a second.
        gain_db: before the converter.
        dc: a complex offset.
        iq_gain_db, iq_phase_deg: of the Q branch against the I branch.
        bits: of the converter; 0, the default, leaves the samples unrounded.
        clip: at 1.0 on I and on Q; True.
        overflow_every: samples delivered between overflows; 0, the default, for none.
        overflow_len: samples that each one loses; 2000.
        tag_overflows: if False, samples go missing without a tag.
        seed: of the phase noise.
    """

    def __init__(self, samp_rate: float = 1.0, **options: Any) -> None:
        options["samp_rate"] = samp_rate
        super().__init__(self._config(options))
        self._options = options

    @staticmethod
    def _config(options: dict[str, Any]) -> Any:
        config = _native.RadioConfig()
        for name in options:
            if not hasattr(config, name):
                raise TypeError(f"simulated_radio has no option {name!r}")
        return fill(config, **options)

    def set(self, **options: Any) -> None:
        """Change options while it runs. A new `center_freq` or `samp_rate` is tagged."""
        self._configure(self._config(self._options | options))
        self._options |= options
