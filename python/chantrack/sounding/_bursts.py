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
_MEMORY = 0.1  # weight of the newest burst in the mean offset and covariance
_STEPS = 8  # shifts that are tried in each sample, so that the covariance follows a clock's drift
_UNSEEN = 0.003  # of the power, which a burst may have in shapes that no earlier one had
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
        self._covariance: Array = np.zeros((0, 0))  # over the carriers, at the last burst's timing
        self.restart()

    def restart(self) -> None:
        """The next burst owes nothing to those before."""
        self._last: int | None = None  # the number of the newest snapshot
        self._bursts = self._delay = self._start = self._sent_at = 0
        self._phase = self._offset = 0.0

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

    def _likeliest_shift(self, covariance: Array) -> float:
        """That at which a burst's responses fit the covariance of the earlier ones best.

        Those lie among few shapes, however the paths fade, and a wrong shift leaves them.
        """
        count, size = len(self._carriers), _STEPS * self._fft_len
        weights = np.linalg.inv(self._covariance + _UNSEEN * np.eye(count))
        by_distance = np.zeros(size, complex)
        distances = np.subtract.outer(self._carriers, self._carriers)
        np.add.at(by_distance, distances, weights * covariance.conj())
        return np.fft.fftfreq(size, 1 / self._fft_len)[np.fft.ifft(by_distance).real.argmin()]

    def _habitual(self, seeming: int, matched: float) -> float:
        """Weak bursts can match wrongly. The sender's rhythm is surer, once it has shown one."""
        size, whole = self._symbol_len, round(matched)
        self._pauses[(seeming - whole) % size] += 1
        near = range(whole - _DOUBT, whole + _DOUBT + 1)
        count, usual = max((self._pauses[(seeming - shift) % size], shift) for shift in near)
        habit = count >= max(_USUAL_SHARE * self._pauses.total(), _USUAL_COUNT)
        return usual if habit and usual != whole else matched

    def _shift(self, channel: Array) -> int:
        """The whole samples by which this burst was cut out later than the last."""
        seeming, size = self._start - self._delay - self._sent_at, self._symbol_len
        first = self._last is None
        if self._continuous:
            return 0 if first else (seeming + size // 2) % size - size // 2
        responses = channel.reshape(-1, len(self._carriers))
        covariance = responses.T @ responses.conj()
        covariance /= np.mean(covariance.diagonal().real)
        if first:
            self._covariance = covariance
            return 0
        shift = self._habitual(seeming, self._likeliest_shift(covariance))
        turned = turns(self._carriers * shift / self._fft_len)
        self._covariance *= np.outer(turned, turned.conj())
        self._covariance += (covariance - self._covariance) * self._weight()
        return round(shift)

    def _align(self, channel: Array) -> None:
        self._delay += self._shift(channel)
        self._sent_at = self._start - self._delay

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
