# SPDX-License-Identifier: GPL-3.0-or-later
"""A radio at the end of a flowgraph, whichever of UHD and SoapySDR drives it."""

from __future__ import annotations

from typing import Any

from ._soapy import open_soapy
from ._transmit import tx_conditioner, uhd_tx_monitor
from ._tuning import Tuning
from ._uhd import open_usrp


def open_source(tuning: Tuning) -> Any:
    """Only UHD's has time tags."""
    return open_usrp(tuning) if tuning.api == "uhd" else open_soapy(tuning)


def connect_sink(
    top: Any, signal: Any, tuning: Tuning, length_tag_key: str, backoff_db: float
) -> tuple[tx_conditioner, uhd_tx_monitor | None]:
    """Sends the block `signal` by a radio: as bursts, or with an empty key as a stream.

    Gives the conditioner that suits the radio, and a monitor if the radio reports its faults.
    """
    conditioner = tx_conditioner(length_tag_key, backoff_db)
    if tuning.api == "soapy":
        top.connect(signal, conditioner, open_soapy(tuning, transmit=True))
        return conditioner, None
    usrp, monitor = open_usrp(tuning, length_tag_key), uhd_tx_monitor()
    top.connect(signal, conditioner, usrp)
    top.msg_connect(usrp, "async_msgs", monitor, "async_msgs")
    return conditioner, monitor
