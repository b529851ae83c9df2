# SPDX-License-Identifier: GPL-3.0-or-later
"""Each packet's channel and received power, as a CSV file."""

from __future__ import annotations

import csv
from collections.abc import Sequence
from itertools import groupby, product
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np
import pmt

from ..blocks._pmts import number, seconds, symbol
from ..blocks._python_block import WORK_DONE, SyncBlock

FORMAT_VERSION = 1
_FIGURES = ("packet_num", "snr_db", "power_db", "carrier_offset", "doppler")


class CsiWriter(SyncBlock):
    """Takes the bytes of an `ofdm_rx` with `csi`. A row is on the disk as soon as its packet is in.

    An OSError ends it, and stays in `error`.
    """

    def __init__(
        self, path: Path, carriers: Sequence[int], antennas: int, transmitters: int, overwrite: bool
    ) -> None:
        file = path.open("w" if overwrite else "x", newline="", buffering=1)
        super().__init__("csi_writer", [np.uint8], None)
        self._when_freed(file.close)
        self._rows, self._carriers = csv.writer(file), np.array(carriers)
        links = [f"_rx{a}_tx{t}" for a, t in product(range(antennas), range(transmitters))]
        self._links = len(links)
        names = product(links if len(links) > 1 else [""], carriers, ("re", "im"))
        gains = (f"{part}_{carrier}{link}" for link, carrier, part in names)
        self._rows.writerow(["format_version", "rx_time", *_FIGURES, *gains])
        self.error: OSError | None = None

    def _row(self, tags: dict[str | None, Any]) -> list[Any]:
        channel = np.array(pmt.c32vector_elements(tags["channel"]), np.complex64)
        rows = channel.reshape(self._links, -1)
        gains = rows[:, self._carriers + rows.shape[1] // 2].ravel().view(np.float32)
        time = seconds(tags.get("rx_time", pmt.PMT_NIL))
        # To the nanosecond, which a float would lose of a date.
        when = "" if time is None else "{}.{:09}".format(*divmod(round(time * 10**9), 10**9))
        values = (*(number(tags[key]) for key in _FIGURES), *gains)
        return [FORMAT_VERSION, when, *("" if each is None else f"{each:.7g}" for each in values)]

    def work(self, input_items: Any, output_items: Any) -> int:
        count = len(input_items[0])
        try:
            for _, together in groupby(self.get_tags_in_window(0, 0, count), attrgetter("offset")):
                tags = {symbol(tag.key): tag.value for tag in together}
                if "channel" in tags:
                    self._rows.writerow(self._row(tags))
        except OSError as error:
            self.error = error
            return WORK_DONE
        return count
