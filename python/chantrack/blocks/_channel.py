# SPDX-License-Identifier: GPL-3.0-or-later
"""What happens to a signal between two radios."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _native
from .._arguments import arguments_for, array, fill, warn
from .._fading import fading_config

if TYPE_CHECKING:
    from ..sounding import Sounding

_EMITTER_FIELDS = ("frequency", "level_db", "bandwidth", "drift", "period", "duty", "angle")


class fading_channel(_native.fading_channel):
    """A fading multipath channel with noise: y[n] = sum of h_p[n] x[n - delay_p], plus noise.

    The paths' powers are scaled to a total of 1, and the taps are stationary from the first
    sample. Output n belongs to input n: fractional delays look up to 16 samples ahead instead of
    adding latency. The optional last output is a vector of each path's gain at each sample.

    With several inputs or outputs, each pair of them has such a channel, and an output is the sum
    of its own. The gains are then antennas x transmitters x paths. Each output has its own noise,
    and the first input's tags. The first pair fades as a single one does with the same seed.

    With `replay` the gains are given, and keep their level. After the last they run backwards to
    the first, and so on, so that they never jump::

        fading_channel(samp_rate=1e6, replay="drive", noise_var=0.01)  # of `chantrack sound`
        fading_channel(samp_rate=1e6, delays=[0, 2.5], replay=taps, replay_rate=2000)

    Args:
        doppler: the largest shift in hertz; not for a replay.
        samp_rate: in hertz.
        delays: in samples, whole or not.
        powers_db: one for each delay; equal by default.
        model: one of `models.MODELS`. The AR models take one step a hold.
        hold: samples between steps of the taps; a symbol's length for block fading.
        noise_var: the complex variance of the Gaussian noise.
        seed: the same seed gives the same channel and noise.

    Keyword Args:
        profile: one of `models.PROFILES`, in place of `delays` and `powers_db`.
        delay_spread: of the TDL profiles, in seconds.
        order: of "yule_walker" and "truncated_ar".
        ar: an AR model of your own, in place of `model` and `doppler`.
        k_factor: the power of a steady ray on the first path, over all scattered power.
        ray_shift: that ray's frequency over `doppler`, from -1 to 1.
        impulse_prob: the share of samples that get further noise.
        impulse_var: that noise's variance.
        replay: a `sounding.Sounding`, its file or its folder; or an array of times x paths, with
            a path for each of `delays`, or of times x antennas x transmitters x paths.
            Between its rows it is interpolated, which is exact for a
            Doppler up to 0.43 of their rate.
        replay_rate: rows a second. A sounding has its own, and twice that doubles its Doppler.
        replay_start: seconds of the replay to skip.
        antennas, transmitters: the numbers of outputs and of inputs, 1 to 8.
        correlation: between the antennas: "low", "medium" or "high" of 3GPP TS 36.101, or that of
            the outermost two at the sender and at the receiver. "medium" is (0.3, 0.9).
    """

    def __init__(
        self,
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
        replay: str | os.PathLike[str] | Sounding | ArrayLike | None = None,
        replay_rate: float | None = None,
        replay_start: float = 0.0,
        antennas: int = 1,
        transmitters: int = 1,
        correlation: str | Sequence[float] = "low",
    ) -> None:
        config, taps = fading_config(**arguments_for(fading_config, locals()))
        super().__init__(config)
        self._taps = taps

    def set_doppler(self, doppler: float) -> None:
        """Change the speed. The taps carry on from where they are."""
        if self._taps:
            self._set_motion(self._taps.motion(doppler))
        else:
            warn("doppler is ignored: replay takes its place")

    def set_noise_var(self, noise_var: float) -> None:
        """Change the complex variance of the Gaussian noise."""
        self._set_noise_var(noise_var)


def _radio_options(arguments: dict[str, Any]) -> dict[str, Any]:
    """Those of a caller's `locals()` that are fields of the radio, and are given."""
    fields = vars(_native.RadioConfig)
    return {
        name: value
        for name, value in arguments.items()
        if isinstance(fields.get(name), property) and value is not None
    }


def _emitter(fields: Mapping[str, float]) -> Any:
    if not isinstance(fields, Mapping) or not {"frequency", "level_db"} <= fields.keys():
        raise ValueError(
            f"an interferer is {fields!r}, but must be a dict with a frequency and a level_db"
        )
    for name in fields:
        if name not in _EMITTER_FIELDS:
            raise ValueError(f"an interferer has no {name!r}, only {', '.join(_EMITTER_FIELDS)}")
    return fill(_native.Emitter(), **fields)


def _radio_config(options: dict[str, Any]) -> Any:
    interferers = options.get("interferers", ())
    if not isinstance(interferers, Sequence) or isinstance(interferers, str):
        interferers = [interferers]
    own: dict[str, Any] = {"interferers": [_emitter(each) for each in interferers]}
    if np.ndim(options["gain_db"]):
        own |= {"gain_db": 0, "antenna_gains_db": array("gain_db", options["gain_db"], float, 1)}
    if options.get("saturation_db") == math.inf:
        own["saturation_db"] = None
    return fill(_native.RadioConfig(), **options | own)


class simulated_radio(_native.simulated_radio):
    """Radios and a shared band, with the rx_time, rx_rate and rx_freq tags of gr-uhd's source.

    In order: the sender's pull and compression, clock offset, carrier offset, phase noise,
    interferers and impulses, gain, I/Q imbalance, DC, rounding, clipping, swapped I and Q, and
    overflows. Tags on the input are dropped, as the air drops them. Levels in dB are powers at the
    input, where a magnitude of 1 is 0 dB.

    Several channels share the oscillators, the clock and the overflows, as those of a B210 do.

    Args:
        samp_rate: in hertz.

    Keyword Args:
        center_freq: the value of the rx_freq tag.
        carrier_offset: in hertz.
        clock_offset_ppm: positive if the receiver samples faster than the sender.
        linewidth: in hertz; the phase walks by 2 pi linewidth square radians a second.
        gain_db: before the converter; one for all channels, or one for each.
        dc: a complex offset.
        iq_gain_db, iq_phase_deg: of the Q branch against the I branch.
        bits: of the converter; 0 leaves the samples unrounded.
        clip: at 1.0 on I and on Q.
        overflow_every: samples delivered between overflows; 0 for none.
        overflow_len: samples that each one loses.
        tag_overflows: if False, samples go missing without a tag.
        seed: of the phase noise, the interferers and the impulses.
        interferers: a dict for each, with its "frequency" in hertz and its "level_db". It is a
            tone, or with a "bandwidth" in hertz flat noise. It may "drift", in hertz a second, and
            be on for a share "duty", by default 0.5, of each "period" in seconds. It comes
            from an "angle" of -90 to 90 degrees off broadside, by default 0, to antennas that stand
            in a line, half a wavelength apart.
        impulse_rate, impulse_db: how many impulses come a second, and their mean level.
        swap_iq: mirrors the spectrum.
        saturation_db: the level at which the sender's amplifier saturates, by Rapp's model.
        pull, pull_time: hertz by which the sender's oscillator is off as a burst begins, and the
            seconds in which that falls to 1 / e.
        length_tag_key: the tag that opens a burst, as "tx_sob" does.
        antennas: 1 to 8, each with an input and an output.
    """

    def __init__(
        self,
        samp_rate: float = 1.0,
        *,
        center_freq: float = 0.0,
        carrier_offset: float = 0.0,
        clock_offset_ppm: float = 0.0,
        linewidth: float = 0.0,
        gain_db: float | Sequence[float] = 0.0,
        dc: complex = 0,
        iq_gain_db: float = 0.0,
        iq_phase_deg: float = 0.0,
        bits: int = 0,
        clip: bool = True,
        overflow_every: int = 0,
        overflow_len: int = 2000,
        tag_overflows: bool = True,
        seed: int = 0,
        interferers: Sequence[Mapping[str, float]] = (),
        impulse_rate: float = 0.0,
        impulse_db: float = 0.0,
        swap_iq: bool = False,
        saturation_db: float = math.inf,
        pull: float = 0.0,
        pull_time: float = 1e-4,
        length_tag_key: str = "packet_length",
        antennas: int = 1,
    ) -> None:
        options = _radio_options(locals())
        super().__init__(_radio_config(options))
        self._options = options

    def set(
        self,
        *,
        samp_rate: float | None = None,
        center_freq: float | None = None,
        carrier_offset: float | None = None,
        clock_offset_ppm: float | None = None,
        linewidth: float | None = None,
        gain_db: float | Sequence[float] | None = None,
        dc: complex | None = None,
        iq_gain_db: float | None = None,
        iq_phase_deg: float | None = None,
        bits: int | None = None,
        clip: bool | None = None,
        overflow_every: int | None = None,
        overflow_len: int | None = None,
        tag_overflows: bool | None = None,
        seed: int | None = None,
        interferers: Sequence[Mapping[str, float]] | None = None,
        impulse_rate: float | None = None,
        impulse_db: float | None = None,
        swap_iq: bool | None = None,
        saturation_db: float | None = None,
        pull: float | None = None,
        pull_time: float | None = None,
    ) -> None:
        """Change options while it runs. A new `center_freq` or `samp_rate` is tagged.

        An option that is left at None stays as it is, and so does `seed`.
        """
        options = self._options | _radio_options(locals())
        if seed not in (None, self._options.get("seed")):
            warn("seed is ignored: it cannot change once the block exists")
        self._configure(_radio_config(options))
        self._options = options
