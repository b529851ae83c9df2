# SPDX-License-Identifier: GPL-3.0-or-later
"""Recordings as the ends of a flowgraph."""

from __future__ import annotations

import os
import time
from pathlib import Path
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .._arguments import choice, positive
from .._version import __version__
from ._recording import DATA, META, Segment, base_name, open_recording, sigmf_library, to_samples

_WORK_DONE = -1


class recording_source(gr.sync_block):
    """Streams a recording once, with gr-uhd's tags at the start of each capture segment.

    Args:
        path: a SigMF recording or archive, with or without its extension, or a raw file.
        datatype: of a raw file whose extension does not say: "cf32", "sc16", "int8", "uint8" or a
            complex SigMF datatype. Integers are scaled to a full scale of 1.
    """

    def __init__(self, path: str | os.PathLike[str], datatype: str | None = None) -> None:
        recording = open_recording(path, datatype)
        file = recording.path.open("rb")
        gr.sync_block.__init__(self, "recording_source", None, [np.complex64])
        self._recording, self._file = recording, file
        self._segments = (segment for segment in recording.segments if segment.count)
        self._left = 0
        self.set_min_output_buffer(0, 1 << 17)  # fewer calls into Python

    def samp_rate(self) -> float | None:
        """In hertz, if the recording says."""
        return self._recording.samp_rate

    def _begin(self, segment: Segment) -> None:
        self._file.seek(segment.offset)
        self._left = segment.count
        tags = {"rx_rate": self.samp_rate(), "rx_freq": segment.freq}
        values = {key: pmt.from_double(value) for key, value in tags.items() if value is not None}
        if segment.time:
            values["rx_time"] = pmt.make_tuple(
                pmt.from_uint64(segment.time[0]), pmt.from_double(segment.time[1])
            )
        for key, value in values.items():
            self.add_item_tag(0, self.nitems_written(0), pmt.intern(key), value)

    def work(self, input_items: Any, output_items: Any) -> int:
        if not self._left and (segment := next(self._segments, None)):
            self._begin(segment)
        component = self._recording.component
        count = min(self._left, len(output_items[0]))
        samples = to_samples(self._file.read(count * 2 * component.itemsize), component)
        output_items[0][: len(samples)] = samples
        self._left -= len(samples)
        return len(samples) or _WORK_DONE


class recording_sink(gr.sync_block):
    """Writes a SigMF recording, which is valid from the start and however the program ends.

    A gap or retune that the source tags starts a new capture segment.

    Args:
        path: with or without its extension.
        samp_rate: in hertz.
        center_freq: in hertz, until an rx_freq tag gives it.
        datatype: "cf32", or "sc16", which has its full scale at 1.
        overwrite: without it, an existing recording raises FileExistsError.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        samp_rate: float,
        center_freq: float | None = None,
        datatype: str = "cf32",
        overwrite: bool = False,
    ) -> None:
        library, base = sigmf_library(), base_name(path)
        choice("datatype", datatype, ("cf32", "sc16"))
        positive("samp_rate", samp_rate)
        if not np.isfinite(center_freq or 0):
            raise ValueError(f"center_freq is {center_freq}, but must be finite")
        if os.path.basename(base) in ("", ".", ".."):
            raise ValueError(f"path is {os.fspath(path)!r}, but must end in the recording's name")
        for name in (base + META, base + DATA):
            if os.path.lexists(name) and not overwrite:
                raise FileExistsError(f"{name} exists; choose another name, or set overwrite")
        file = Path(base + DATA).open("wb" if overwrite else "xb", buffering=0)  # noqa: SIM115
        gr.sync_block.__init__(self, "recording_sink", [np.complex64], None)
        self._library, self._file, self._meta = library, file, Path(base + META)
        self._rate, self._integers = float(samp_rate), datatype == "sc16"
        self._captures: list[dict[str, Any]] = [{"core:sample_start": 0}]
        if center_freq:
            self._captures[0]["core:frequency"] = float(center_freq)
        self._origin: tuple[int, float] | None = None  # the time of sample 0
        self._saved_at, self._unsaved, self._clipped = 0.0, False, False
        self._error: OSError | None = None
        self._save()

    def error(self) -> OSError | None:
        """What ended the writing early, such as a full disk."""
        return self._error

    def _save(self) -> None:
        info = {
            "core:datatype": "ci16_le" if self._integers else "cf32_le",
            "core:sample_rate": self._rate,
            "core:recorder": f"gr-chantrack {__version__}",
        }
        described = self._library.SigMFFile(global_info=info)
        described.get_captures().extend(self._captures)
        draft = self._meta.with_name(f".{self._meta.name}.{os.getpid()}")
        draft.write_text(described.dumps())
        draft.replace(self._meta)
        self._saved_at, self._unsaved = time.monotonic(), False

    def _note(self, offset: int, key: str, value: Any) -> None:
        last = self._captures[-1]
        start = last["core:sample_start"]
        capture = last | {"core:sample_start": offset}
        if "core:global_index" in last:
            capture["core:global_index"] += offset - start
        unchanged = dict(capture)
        if key == "rx_freq":
            capture["core:frequency"] = pmt.to_double(value)
        else:
            seconds, rest = pmt.to_python(value)
            self._origin = self._origin or (seconds, rest - offset / self._rate)
            index = round((seconds - self._origin[0] + rest - self._origin[1]) * self._rate)
            if index != capture.get("core:global_index", offset):
                capture["core:global_index"] = max(index, 0)
        if capture != unchanged:
            self._captures[len(self._captures) - (offset == start) :] = [capture]
            self._unsaved = True

    def _write(self, samples: Any) -> None:
        if self._integers:
            scaled = np.rint(np.nan_to_num(samples.view(np.float32)) * 32768)
            if not self._clipped and abs(scaled).max() > 32768:
                self._clipped = True
                gr.logger("recording_sink").warn(
                    "Samples beyond 1.0 clip in sc16. Scale them down, or use cf32."
                )
            samples = np.clip(scaled, -32768, 32767).astype("<i2")
        rest = memoryview(samples.tobytes())
        while rest:
            rest = rest[self._file.write(rest) :]
        if self._unsaved and time.monotonic() > self._saved_at + 1:
            self._save()

    def work(self, input_items: Any, output_items: Any) -> int:
        samples = input_items[0]
        for tag in self.get_tags_in_window(0, 0, len(samples)):
            key = str(tag.key)
            if (key == "rx_freq" and pmt.is_real(tag.value)) or (
                key == "rx_time" and pmt.is_tuple(tag.value)
            ):
                self._note(tag.offset, key, tag.value)
        return len(samples) if self._attempt(self._write, samples) else _WORK_DONE

    def stop(self) -> bool:
        self._attempt(self._save)
        return True

    def _attempt(self, action: Any, *arguments: Any) -> bool:
        try:
            action(*arguments)
        except OSError as error:
            if not self._error:
                gr.logger("recording_sink").error(
                    f"Stopped writing {self._file.name}: {error.strerror}"
                )
            self._error = self._error or error
        return not self._error
