# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens and tunes the radios of SoapySDR: RTL-SDR, HackRF, Pluto, Lime and others."""

from __future__ import annotations

from typing import Any

from ._tuning import Tuning

_NO_RADIO = """\
cannot open a radio to {verb} with the arguments {args!r}{channels}: {reason}
Check that:
  - it has power and its cable is in, and `SoapySDRUtil --find` lists it
  - the arguments name it, such as driver=rtlsdr, driver=hackrf, driver=plutosdr or driver=lime
  - its SoapySDR module is installed (on Debian, soapysdr-module-rtlsdr and the like)
  - it can {verb}, and no other program has it open"""


def open_soapy(tuning: Tuning, transmit: bool = False) -> Any:
    """A source or a sink. Raises OSError with what to check.

    The oscillator sits on the empty DC carrier, since few of these radios have a digital mixer.
    """
    try:
        from gnuradio import soapy
    except ImportError as error:
        raise OSError("this GNU Radio has no gr-soapy, so it cannot use --soapy") from error
    make, verb = (soapy.sink, "transmit") if transmit else (soapy.source, "receive")
    blanks = [""] * tuning.channels
    try:
        radio = make(tuning.args, "fc32", tuning.channels, "", "", blanks, blanks)
    except (RuntimeError, ValueError) as error:
        reason = " ".join(str(error).split())
        raise OSError(
            _NO_RADIO.format(
                verb=verb, args=tuning.args, channels=tuning.which_channels(), reason=reason
            )
        ) from None
    try:
        for channel in range(tuning.channels):
            _tune(radio, tuning, channel)
    except RuntimeError as error:
        raise ValueError(f"this radio refuses a setting: {error}") from None
    return radio


def _tune(radio: Any, tuning: Tuning, channel: int) -> None:
    radio.set_sample_rate(channel, tuning.samp_rate)
    tuning.check_rate(radio.get_sample_rate(channel))
    if tuning.antenna:
        tuning.check_antenna(radio.list_antennas(channel))
        radio.set_antenna(channel, tuning.antenna)
    radio.set_frequency(channel, tuning.freq)
    tuning.check_freq(radio.get_frequency(channel))
    # The narrowest analogue filter that passes the whole stream.
    widths = radio.get_bandwidth_range(channel)
    if wide := [each.minimum() for each in widths if each.maximum() >= tuning.samp_rate]:
        radio.set_bandwidth(channel, max(min(wide), tuning.samp_rate))
    if radio.has_gain_mode(channel):
        radio.set_gain_mode(channel, False)  # an AGC would step in the middle of a packet
    gains = radio.get_gain_range(channel)
    tuning.check_gain(gains.minimum(), gains.maximum())
    radio.set_gain(channel, min(max(tuning.gain_db, gains.minimum()), gains.maximum()))
