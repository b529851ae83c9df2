# SPDX-License-Identifier: GPL-3.0-or-later
"""A SigMF recording as the end of a flowgraph."""

from __future__ import annotations

import os
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import gr

from ..._arguments import choice, positive, whole
from ..._format import OfdmFormat
from ...blocks._python_block import WORK_DONE, SyncBlock
from ._link import link_fields
from ._metadata_writer import MetadataWriter, write_all
from ._recording import MOST_CHANNELS
from ._sigmf import DATA, META, base_name, sigmf_library
from ._timeline import Timeline

_DATATYPES = {"cf32": "cf32_le", "sc16": "ci16_le"}
_FULL_SCALE = 2**15  # of sc16


def _free_name(path: str | os.PathLike[str], overwrite: bool) -> str:
    base = base_name(path)
    if os.path.basename(base) in ("", ".", ".."):
        raise ValueError(f"path is {os.fspath(path)!r}, but must end in the recording's name")
    for name in (base + META, base + DATA):
        if os.path.lexists(name) and not overwrite:
            raise FileExistsError(
                f"{name} exists; choose another name, or set overwrite (--overwrite in a command)"
            )
    return base


class recording_sink(SyncBlock):
    """Writes a SigMF recording, which is valid from the start and however the program ends.

    A gap, retune or change of rate that the source tags starts a new capture segment, with the
    radio's time. After a restart of the flowgraph, the same recording goes on.

    Args:
        path: with or without its extension.
        samp_rate: in hertz. A first rx_rate tag within 5 % is the radio's rounding, and replaces
            it. One further off has passed a resampler, so only its changes are followed.
        center_freq: in hertz, until an rx_freq tag gives it.
        datatype: "cf32", or "sc16", which has its full scale at 1.
        overwrite: without it, an existing recording raises FileExistsError.
        link: what is being sent, so that the commands rx, compare and sound need no flags: the
            format of a continuous link, or the constellation and code of the packets of
            `chantrack tx`, as in ("qpsk", True). For two transmit antennas, add the streams and
            Alamouti, as in ("qpsk", True, 2, False).

    Keyword Args:
        channels: each has an input, and the file a sample of each in turn. Tags are read from the
            first.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        samp_rate: float,
        center_freq: float | None = None,
        datatype: str = "cf32",
        overwrite: bool = False,
        link: OfdmFormat | tuple[Any, ...] | None = None,
        *,
        channels: int = 1,
    ) -> None:
        sigmf_library()  # its absence must leave no file behind
        choice("datatype", datatype, _DATATYPES)
        samp_rate = positive("samp_rate", samp_rate)
        channels = whole("channels", channels, 1, MOST_CHANNELS)
        if not np.isfinite(center_freq or 0):
            raise ValueError(f"center_freq is {center_freq}, but must be finite")
        fields = None if link is None else link_fields(link)
        base = _free_name(path, overwrite)
        super().__init__("recording_sink", [np.complex64] * channels, None)
        self._file = Path(base + DATA).open("wb" if overwrite else "xb", buffering=0)  # noqa: SIM115
        self._when_freed(self._file.close)
        self._timeline = Timeline(samp_rate, float(center_freq) if center_freq else None)
        self._meta = MetadataWriter(
            Path(base + META), _DATATYPES[datatype], channels, self._timeline.state, fields
        )
        self._written = 0  # GNU Radio's item counters restart with the flowgraph
        self._integers, self._clipped = datatype == "sc16", False
        self._error: OSError | None = None

    def error(self) -> OSError | None:
        """What ended the writing early, such as a full disk."""
        return self._error

    def _describe(self, count: int) -> None:
        shift = self._written - self.nitems_read(0)
        for offset, tags in groupby(self.get_tags_in_window(0, 0, count), attrgetter("offset")):
            capture = self._timeline.follow(offset + shift, tags)
            self._meta.set_rate(self._timeline.first_rate)
            if capture:
                self._meta.add(capture)

    def _to_integers(self, samples: Any) -> Any:
        values = np.nan_to_num(samples.view(np.float32))
        if not self._clipped and abs(values).max() > 1:
            self._clipped = True
            gr.logger("recording_sink").warn(
                "Samples beyond 1.0 clip in sc16. Scale them down, or use cf32."
            )
        return np.rint(values.clip(-1, 1 - 1 / _FULL_SCALE) * _FULL_SCALE).astype("<i2")

    def work(self, input_items: Any, output_items: Any) -> int:
        if self._error:
            return WORK_DONE
        samples = np.stack(input_items, axis=1)
        stored = self._to_integers(samples) if self._integers else samples
        try:
            self._describe(len(samples))
            write_all(self._file, stored.tobytes())
        except OSError as error:
            self._error = error
            gr.logger("recording_sink").error(
                f"Stopped writing {self._file.name!r}: {error.strerror}"
            )
            return WORK_DONE
        self._written += len(samples)
        return len(samples)
