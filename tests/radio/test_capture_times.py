# SPDX-License-Identifier: GPL-3.0-or-later
"""A time stamp is only as exact as its digits."""

import math
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from support.recordings import read, write_sigmf

RATE, STEP, COUNT = 7_680_000, 4099, 20
YEAR_2020 = 1_577_836_800


def stamp(seconds, digits, rounding=round):
    whole, rest = divmod(rounding(Fraction(seconds) * 10**digits), 10**digits)
    return f"2020-01-01T00:00:{whole:02}" + (f".{rest:0{digits}}Z" if digits else "Z")


def times(folder, captures, rate=RATE, **options):
    captures = [{"core:sample_start": STEP * n} | capture for n, capture in enumerate(captures)]
    path = write_sigmf(folder, np.zeros(STEP * len(captures)), captures, rate)
    return [whole + Fraction(rest) for _, (whole, rest) in read(path, **options).tagged("rx_time")]


def gaps(times):
    """Samples missing before each capture that has a gap, by its number."""
    missing = (round((second - first) * RATE) - STEP for first, second in pairwise(times))
    return {number: count for number, count in enumerate(missing, 1) if count}


def dated(digits, rounding=round, lost=0):
    """Captures whose second half comes after `lost` samples."""
    indices = (2_345_678 + STEP * n + lost * (n >= COUNT // 2) for n in range(COUNT))
    return [{"core:datetime": stamp(Fraction(n, RATE), digits, rounding)} for n in indices]


@pytest.mark.parametrize("digits", [0, 3, 6, 9])
@pytest.mark.parametrize("rounding", [round, math.floor])
def test_rounded_stamps_are_no_gaps(tmp_path, digits, rounding):
    played = times(tmp_path, dated(digits, rounding))
    assert len(played) == COUNT and not gaps(played)
    assert abs(played[0] - YEAR_2020 - 2_345_678 / RATE) < max(10**-digits, 1e-6)


@pytest.mark.parametrize(("digits", "lost"), [(3, 20_000), (6, 20), (9, 1)])
def test_a_gap_that_the_digits_can_show_is_kept(tmp_path, digits, lost):
    found = gaps(times(tmp_path, dated(digits, lost=lost)))
    assert found == {COUNT // 2: pytest.approx(lost, abs=RATE / 10**digits)}


def test_a_stamp_that_dropped_its_zeros_is_as_exact_as_the_others(tmp_path):
    captures = [{"core:datetime": stamp(0, 0)}, {"core:datetime": stamp(0.1, 6)}]
    assert gaps(times(tmp_path, captures)) == {1: RATE // 10 - STEP}


def test_the_rate_may_come_from_the_user(tmp_path):
    assert not gaps(times(tmp_path, dated(6), rate=None, samp_rate=RATE))


def test_the_date_gives_the_origin_and_the_global_index_the_gaps(tmp_path):
    late = [0.25, 0.31, 0.26]  # a computer's clock
    captures = [
        {"core:global_index": index, "core:datetime": stamp(seconds, 6)}
        for index, seconds in zip((10**9, 10**9 + STEP, 10**9 + 2 * STEP + 3), late, strict=True)
    ]
    played = times(tmp_path, captures)
    assert played[0] == YEAR_2020 + 0.25 and gaps(played) == {2: 3}


def test_a_pause_that_the_global_index_missed_is_a_gap(tmp_path):
    captures = [{"core:global_index": STEP * n, "core:datetime": stamp(30 * n, 3)} for n in (0, 1)]
    assert times(tmp_path, captures) == [YEAR_2020, YEAR_2020 + 30]


def test_the_first_releases_recordings_count_from_zero(tmp_path):
    assert times(tmp_path, [{}, {"core:global_index": RATE // 2}]) == [0, 0.5]


@pytest.mark.parametrize(
    "text",
    [
        "2020-01-01 00:00:00,5",
        "2020-01-01T02:00:00.5+02:00",
        "2019-12-31t18:30:00.50-0530",
        "2019-12-31T23:59:60.5Z",
    ],
)
def test_other_spellings_of_a_date(tmp_path, text):
    assert times(tmp_path, [{"core:datetime": text}]) == [YEAR_2020 + 0.5]


def test_an_ambiguous_date_is_named_and_ignored(tmp_path):
    with pytest.warns(UserWarning, match="01/02/2020"):
        assert not times(tmp_path, [{"core:datetime": "01/02/2020 10:00"}])


def test_version_1_of_our_fields(tmp_path):
    extensions = {"core:extensions": [{"name": "chantrack", "version": "1.0.0", "optional": True}]}
    second = {"core:sample_start": 9, "chantrack:time": [7, 0.25], "chantrack:sample_rate": 5e5}
    out = read(write_sigmf(tmp_path, captures=[{}, second], **extensions))
    assert out.tags == [(0, "rx_rate", 1e6), (9, "rx_rate", 5e5), (9, "rx_time", (7, 0.25))]


def test_a_later_version_of_our_fields_is_named_and_ignored(tmp_path):
    extensions = {"core:extensions": [{"name": "chantrack", "version": "2.0.0", "optional": True}]}
    path = write_sigmf(tmp_path, captures=[{"chantrack:time": "new"}], **extensions)
    with pytest.warns(UserWarning, match=r"2\.0\.0"):
        assert read(path).tags == [(0, "rx_rate", 1e6)]
