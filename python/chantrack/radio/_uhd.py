# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens and tunes USRPs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

_NO_RADIO = """\
cannot open a USRP with the arguments {args!r}: {reason}
Check that:
  - it has power and its cable is in, and `uhd_find_devices` lists it
  - the arguments name it, such as type=b200 or addr=192.168.10.2
  - the FPGA images are there (`sudo uhd_images_downloader`)
  - you may use USB devices (the udev rules of the uhd-host package), or are on its subnet
  - no other program has it open"""


@dataclass(frozen=True)
class Tuning:
    args: str
    freq: float
    samp_rate: float
    gain_db: float
    antenna: str | None = None


def open_usrp(tuning: Tuning, length_tag_key: str | None = None) -> Any:
    """A source, or with a key a sink for bursts. Raises OSError with what to check."""
    try:
        from gnuradio import uhd
    except ImportError as error:
        raise OSError("this GNU Radio has no gr-uhd, so it cannot use a USRP") from error
    stream = uhd.stream_args(cpu_format="fc32", channels=[0])
    try:
        if length_tag_key is None:
            usrp = uhd.usrp_source(tuning.args, stream)
        else:
            usrp = uhd.usrp_sink(tuning.args, stream, length_tag_key)
    except (RuntimeError, LookupError) as error:
        reason = " ".join(str(error).split())
        raise OSError(_NO_RADIO.format(args=tuning.args, reason=reason)) from None
    _tune(usrp, tuning, uhd.tune_request)
    return usrp


def _tune(usrp: Any, tuning: Tuning, request: Any) -> None:
    usrp.set_gain(tuning.gain_db)
    usrp.set_samp_rate(tuning.samp_rate)
    rate = usrp.get_samp_rate()
    if abs(rate / tuning.samp_rate - 1) > 1e-6:  # the other end would run at another rate
        raise ValueError(
            f"this radio cannot sample at {tuning.samp_rate:g}; the nearest is {rate:.9g}"
        )
    if tuning.antenna:
        if tuning.antenna not in usrp.get_antennas():
            raise ValueError(
                f"antenna is {tuning.antenna!r}, but this radio has {usrp.get_antennas()}"
            )
        usrp.set_antenna(tuning.antenna)
    # The oscillator sits beside the band, which puts its DC and leakage outside.
    usrp.set_center_freq(request(tuning.freq, min(0.6 * rate, 5e6)))
    if abs(usrp.get_center_freq() - tuning.freq) > 1e3:  # UHD clamps without an error
        raise ValueError(
            f"this radio cannot tune to {tuning.freq:g} Hz; it went to {usrp.get_center_freq():g}"
        )
