# SPDX-License-Identifier: GPL-3.0-or-later
"""Joins the channels of separate bursts into one.

One packet is too short to show a Doppler under its own inverse length. But both radios'
oscillators run on between packets. So all bursts are turned back by one oscillator, and each is put
on the sender's grid of samples.
"""

from __future__ import annotations

from collections import Counter

import numpy as np

from ._snapshots import Array, Probe, snapshots, turns

_SYMBOLS = 2  # in a snapshot; at a Doppler of a tenth of the symbol rate their mean loses 0.4 dB
_LONGEST_FILL = 20  # snapshots of a gap; the smoother sees so far
_LONGEST_PAUSE = 8192  # snapshots, after which the clocks have drifted apart
_EDGE = 3  # snapshots at a burst's end whose mean is compared with the next burst's start
_SAME_SHAPE = 0.9  # correlation at which two responses show their relative delay by themselves
_MEMORY = 0.1  # weight of the newest burst in the mean offset and delay profile
_OTHER_SENDER = 0.25  # carrier spacings between two offsets
_USUAL_SHARE = (
    0.25  # of the pauses so far that must have one length, for it to be the sender's habit
)
_USUAL_COUNT = 3  # and their number
_DOUBT = 4  # samples by which fading may move the match between two bursts
_LEAST_REACH = 4  # samples, for a link with next to no prefix


class Joiner:
    """`continuous` says that the sender makes no pauses."""

    def __init__(
        self,
        carriers: Array,
        fft_len: int,
        cp_len: int,
        samp_rate: float,
        continuous: bool,
        antennas: int,
    ) -> None:
        self._continuous = continuous
        self._pauses: Counter[int] = Counter()  # in the sender's samples, less whole symbols
        self._carriers, self._fft_len, self._samp_rate = carriers, fft_len, samp_rate
        self._symbol_len = fft_len + cp_len
        self._step = _SYMBOLS * self._symbol_len
        self.probe = Probe(
            frequencies=carriers * samp_rate / fft_len,
            snapshot_rate=samp_rate / self._step,
            reach=min(max(cp_len, _LEAST_REACH), fft_len / 2) / samp_rate,
            combs=np.zeros(len(carriers), int),
            antennas=antennas,
        )
        self._shifts = np.arange(fft_len) - fft_len // 2
        self.restart()

    def restart(self) -> None:
        """The next burst owes nothing to those before."""
        self._last: int | None = None  # the number of the newest snapshot
        self._edge = np.zeros((self.probe.antennas, len(self._carriers)), complex)  # its response
        self._bursts = self._delay = self._start = self._sent_at = 0
        self._phase = self._offset = 0.0
        self._profile = np.zeros(self._fft_len)

    def derotated(self, samples: Array, start: int, offset: float) -> Array:
        """A burst from sample `start` on, whose offset seems to be so many turns a sample."""
        paused = self._last is not None and start / self._step - self._last > _LONGEST_PAUSE
        if paused or abs(offset - self._offset) * self._fft_len > _OTHER_SENDER:
            self.restart()
        self._phase, self._start = float(self._phase_at(start)), start
        self._bursts += 1
        self._offset += (offset - self._offset) * self._weight()
        return samples * turns(-self._phase_at(start + np.arange(len(samples))))[:, None]

    def _weight(self) -> float:
        return max(1 / self._bursts, _MEMORY)

    def _phase_at(self, place: Array | float) -> Array:
        return self._phase + self._offset * np.subtract(place, self._start)

    def _delays(self, responses: Array) -> Array:
        """Along the last axis: the gain at each of the shifts."""
        rows = np.zeros((*responses.shape[:-1], self._fft_len), complex)
        rows[..., self._carriers] = responses
        return np.fft.fftshift(np.fft.ifft(rows, norm="forward"), axes=-1)

    def _matched_shift(self, channel: Array, profile: Array) -> int:
        opening = channel[:_EDGE].mean(axis=0)
        match = abs(self._delays(self._edge * opening.conj()).sum(axis=0))
        if match.max() < _SAME_SHAPE * np.linalg.norm(self._edge) * np.linalg.norm(opening):
            lags = np.fft.fft(self._profile) * np.fft.fft(profile).conj()
            match = np.fft.fftshift(np.fft.ifft(lags).real)
        return int(self._shifts[match.argmax()])

    def _shift(self, channel: Array, profile: Array) -> int:
        """The whole samples by which this burst was cut out later than the last.

        The responses show it, unless the channel has moved too far. The sender's rhythm is surer.
        """
        seeming, size = self._start - self._delay - self._sent_at, self._symbol_len
        if self._continuous:
            return (seeming + size // 2) % size - size // 2
        matched = self._matched_shift(channel, profile)
        self._pauses[(seeming - matched) % size] += 1
        near = range(matched - _DOUBT, matched + _DOUBT + 1)
        count, usual = max((self._pauses[(seeming - shift) % size], shift) for shift in near)
        habit = count >= max(_USUAL_SHARE * self._pauses.total(), _USUAL_COUNT)
        return usual if habit else matched

    def _align(self, channel: Array) -> None:
        profile = np.mean(abs(self._delays(channel)) ** 2, axis=(0, 1))
        shift = 0 if self._last is None else self._shift(channel, profile)
        self._delay += shift
        self._sent_at = self._start - self._delay
        self._edge = channel[-_EDGE:].mean(axis=0)
        self._profile = np.roll(self._profile, -shift)
        self._profile += (profile - self._profile) * self._weight()

    def add(self, received: Array, sent: Array) -> Array:
        """The snapshots up to the end of the burst that was last derotated.

        `received` is its symbols x antennas x carriers, and `sent` its symbols x carriers. A symbol
        counts if no cell of `sent` is 0.
        """
        rows = np.flatnonzero(np.all(sent != 0, axis=1))
        middles = self._start + (rows + 1) * self._symbol_len - self._fft_len // 2
        fresh = middles // self._step > (-1 if self._last is None else self._last)
        if not fresh.any():
            return snapshots(0, self.probe)
        rows, middles = rows[fresh], middles[fresh]
        numbers, firsts = np.unique(middles // self._step, return_index=True)
        energies = np.add.reduceat(abs(sent[rows]) ** 2, firsts)
        matched = np.add.reduceat(received[rows] * sent[rows, None].conj(), firsts)
        channel = matched / energies[:, None]
        self._align(channel)

        gaps = np.diff(numbers, prepend=numbers[0] - 1 if self._last is None else self._last) - 1
        opens = gaps > _LONGEST_FILL
        counts = np.where(opens, 1, gaps + 1)  # each brings the blanks before it
        places = np.cumsum(counts) - 1
        batch = snapshots(places[-1] + 1, self.probe)
        times = (np.repeat(numbers - places, counts) + np.arange(len(batch)) + 0.5) * self._step
        batch["time"], batch["phase"] = times / self._samp_rate, self._phase_at(times)
        batch["delay"] = self._delay / self._samp_rate
        batch["response"][places], batch["known"][places] = channel, True
        batch["energy"][places] = 1 / np.mean(1 / energies, axis=1)
        batch["opens_segment"][places] = opens
        if self._last is None:
            batch["opens_run"][0] = batch["opens_segment"][0] = True
        self._last = int(numbers[-1])
        return batch
