# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens and tunes USRPs."""

from __future__ import annotations

import time
from typing import Any

from ._tuning import Tuning
from ._virtual import why_unusable

_NO_RADIO = """\
cannot open a USRP with the arguments {args!r}{channels}: {reason}
Check that:
  - it has power and its cable is in, and `uhd_find_devices` lists it
  - the arguments name it, such as type=b200 or addr=192.168.10.2
  - the FPGA images are there (`sudo uhd_images_downloader`)
  - you may use USB devices (the udev rules of the uhd-host package), or are on its subnet
  - no other program has it open"""

# In sample rates from the centre. The stream ends at 0.5, and the decimator's skirt soon after.
_LO_OFFSET = 0.6
_STREAM_EDGE = 0.5
_OCCUPIED_EDGE = 26.5 / 64  # the outer edge of the packet link's last carrier
_COMMAND_DELAY = 0.1  # seconds, in which a command reaches every channel


def open_usrp(tuning: Tuning, length_tag_key: str | None = None) -> Any:
    """A source, or with a key a sink: for bursts, or with an empty key for a stream.

    Several channels are one stream, which gr-uhd starts at a time just ahead, as UHD requires.
    Raises OSError with what to check.
    """
    try:
        from gnuradio import uhd
    except ImportError as error:
        raise OSError("this GNU Radio has no gr-uhd, so it cannot use a USRP") from error
    stream = uhd.stream_args(cpu_format="fc32", channels=list(range(tuning.channels)))
    try:
        if length_tag_key is None:
            usrp = uhd.usrp_source(tuning.args, stream)
        else:
            usrp = uhd.usrp_sink(tuning.args, stream, length_tag_key)
    except (RuntimeError, LookupError) as error:
        if "chantrack" in tuning.args:
            cause = "; ".join(why_unusable() or [str(error)])
            raise OSError(f"cannot open the virtual radio: {cause}") from None
        reason = " ".join(str(error).split())
        raise OSError(
            _NO_RADIO.format(args=tuning.args, channels=tuning.which_channels(), reason=reason)
        ) from None
    try:
        request = _tune(usrp, tuning, uhd.tune_request)
        if tuning.channels > 1:
            _tune_together(usrp, tuning, request, uhd.time_spec)
    except LookupError as error:
        raise ValueError(f"this radio does not have {tuning.channels} channels: {error}") from None
    return usrp


def _tune(usrp: Any, tuning: Tuning, request: Any) -> Any:
    """Sets up the first channel, and gives the tune request that suits it."""
    gains = usrp.get_gain_range()
    tuning.check_gain(gains.start(), gains.stop())
    usrp.set_gain(tuning.gain_db)
    usrp.set_samp_rate(tuning.samp_rate)
    tuning.check_rate(usrp.get_samp_rate())
    if tuning.antenna:
        tuning.check_antenna(usrp.get_antennas())
        usrp.set_antenna(tuning.antenna)
    return _set_freq(usrp, tuning, request)


def _tune_together(usrp: Any, tuning: Tuning, request: Any, time_spec: Any) -> None:
    """Every channel gets the same request, since a B210's share an oscillator, and at one time."""
    if usrp.get_num_mboards() > 1:
        usrp.set_time_unknown_pps(time_spec(0.0))
    for channel in range(1, tuning.channels):
        usrp.set_gain(tuning.gain_db, channel)
        if tuning.antenna:
            usrp.set_antenna(tuning.antenna, channel)
    boards, when = range(usrp.get_num_mboards()), usrp.get_time_now() + time_spec(_COMMAND_DELAY)
    for board in boards:
        usrp.set_command_time(when, board)
    for channel in range(tuning.channels):
        usrp.set_center_freq(request, channel)
    for board in boards:
        usrp.clear_command_time(board)
    time.sleep(_COMMAND_DELAY)
    for channel in range(tuning.channels):
        tuning.check_freq(usrp.get_center_freq(channel))


def _lo_offset(usrp: Any, rate: float) -> float:
    """How far from the centre the oscillator can sit, with the band still inside the radio's own.

    That is the narrower of the analogue filter and the converters' clock. The result is 0 if the
    oscillator would not clear the stream, or the radio does not say.
    """
    try:
        bandwidth = min(usrp.get_bandwidth(), usrp.get_clock_rate())
    except (RuntimeError, LookupError):
        return 0.0
    offset = min(_LO_OFFSET * rate, bandwidth / 2 - _OCCUPIED_EDGE * rate)
    return offset if offset > _STREAM_EDGE * rate else 0.0


def _set_freq(usrp: Any, tuning: Tuning, request: Any) -> Any:
    """Put the oscillator, with its DC and leakage, beside the band or else on the empty DC carrier.

    UHD clamps without an error, so each attempt is read back: at the end of its range the
    oscillator stops short of its offset, and a radio with no digital mixer misses the frequency.
    """
    freq, rate = tuning.freq, tuning.samp_rate
    if offset := _lo_offset(usrp, rate):
        for side in (offset, -offset):
            oscillator = usrp.set_center_freq(request(freq, side)).actual_rf_freq
            beside = abs(oscillator - freq) >= _STREAM_EDGE * rate
            if beside and tuning.is_tuned(usrp.get_center_freq()):
                return request(freq, side)
    usrp.set_center_freq(request(freq, 0.0))
    tuning.check_freq(usrp.get_center_freq())
    return request(freq, 0.0)
