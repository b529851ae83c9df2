# SPDX-License-Identifier: GPL-3.0-or-later
"""A radio at the end of a flowgraph, whichever of UHD and SoapySDR drives it."""

from __future__ import annotations

from typing import Any

from ..blocks._wiring import connect_all
from ._soapy import open_soapy
from ._transmit import tx_conditioner, uhd_tx_monitor
from ._tuning import Tuning
from ._uhd import open_usrp

# What a SoapySDR driver may still hold when its stream closes. HackRF's queues 15 buffers of
# 2**17 samples, at 1 MS/s or more. Five more are allowed for those on their way over USB.
_LONGEST_QUEUE = 20 << 17
_LONGEST_QUEUE_SECONDS = _LONGEST_QUEUE / 1e6


def open_source(tuning: Tuning) -> Any:
    """Only UHD's has time tags."""
    return open_usrp(tuning) if tuning.api == "uhd" else open_soapy(tuning)


def connect_sink(
    top: Any, signal: Any, tuning: Tuning, length_tag_key: str, backoff_db: float
) -> tuple[tx_conditioner, uhd_tx_monitor | None]:
    """Sends the block `signal` by a radio: as bursts, or with an empty key as a stream.

    Gives the conditioner that suits the radio, and a monitor if the radio reports its faults.
    """
    if tuning.api == "soapy":
        # Few of these drivers know bursts, so the sink gets an unbroken stream and no key.
        tail = min(_LONGEST_QUEUE, round(_LONGEST_QUEUE_SECONDS * tuning.samp_rate))
        conditioner = tx_conditioner(
            length_tag_key,
            backoff_db,
            idle_zeros=bool(length_tag_key),
            tail=tail,
            transmitters=tuning.channels,
        )
        connect_all(top, signal, conditioner, open_soapy(tuning, transmit=True))
        return conditioner, None
    # Two channels start on the same sample only at a set time, which gr-uhd gives to a stream and
    # not to bursts.
    unbroken = bool(length_tag_key) and tuning.channels > 1
    conditioner = tx_conditioner(
        length_tag_key, backoff_db, idle_zeros=unbroken, transmitters=tuning.channels
    )
    usrp, monitor = open_usrp(tuning, "" if unbroken else length_tag_key), uhd_tx_monitor()
    connect_all(top, signal, conditioner, usrp)
    top.msg_connect(usrp, "async_msgs", monitor, "async_msgs")
    return conditioner, monitor
