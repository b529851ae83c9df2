# SPDX-License-Identifier: GPL-3.0-or-later
"""Where `--uhd` puts the oscillator, on a model of UHD's two stages of tuning."""

from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest
import yaml
from gnuradio.chantrack.radio._tuning import Tuning
from gnuradio.chantrack.radio._uhd import open_usrp
from support.streams import ROOT

OCCUPIED = 26.5 / 64  # of the sample rate, on each side


def radio(rate, bandwidth=56e6, clock=60e6, mixer=True):
    usrp = mock.Mock(
        get_samp_rate=lambda: rate, get_bandwidth=lambda: bandwidth, get_clock_rate=lambda: clock
    )
    usrp.get_gain_range = lambda: SimpleNamespace(start=lambda: 0, stop=lambda: 76)

    def tune(request):
        usrp.oscillator = np.clip(request.rf_freq, 70e6, 6e9)
        reach = clock / 2 if mixer else 0
        shift = np.clip(request.target_freq - usrp.oscillator, -reach, reach)
        usrp.get_center_freq = lambda: usrp.oscillator + shift
        return SimpleNamespace(actual_rf_freq=usrp.oscillator)

    usrp.set_center_freq = tune
    return usrp


def offset(usrp, freq=9e8, rate=None):
    with mock.patch("gnuradio.uhd.usrp_source", return_value=usrp):
        open_usrp(Tuning("type=b200", freq, rate or usrp.get_samp_rate(), 0))
    return usrp.oscillator - freq


@pytest.mark.parametrize("rate", [1e6, 10e6, 12.5e6, 15e6, 20e6, 25e6, 30e6, 50e6])
@pytest.mark.parametrize(("bandwidth", "clock"), [(56e6, 60e6), (40e6, 100e6), (56e6, 50e6)])
def test_it_is_beside_the_band_or_on_the_empty_carrier(rate, bandwidth, clock):
    found, room = offset(radio(rate, bandwidth, clock)), min(bandwidth, clock) / 2
    if rate < room:
        assert rate / 2 < found <= room - OCCUPIED * rate + 1
    else:
        assert found == 0 or rate / 2 < found <= room - OCCUPIED * rate + 1


def test_at_the_top_of_its_range_it_goes_below_the_band():
    assert offset(radio(10e6), 5.998e9) == -6e6


@pytest.mark.parametrize("limit", [{"mixer": False}, {"bandwidth": 0}, {"clock": 1e6}])
def test_a_radio_with_no_room_gets_no_offset(limit):
    assert offset(radio(1e6, **limit)) == 0


@pytest.mark.parametrize(
    ("rate", "freq", "words"), [(1.04e6, 9e8, "cannot sample"), (1e6, 7e9, "cannot tune")]
)
def test_a_radio_that_takes_other_settings_is_refused(rate, freq, words):
    with pytest.raises(ValueError, match=words):
        offset(radio(rate), freq, 1e6)


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/usrp_*.grc")), ids=lambda p: p.stem)
def test_the_examples_offset_only_where_there_is_room(path):
    blocks = {
        each["name"]: each["parameters"] for each in yaml.safe_load(path.read_text())["blocks"]
    }
    requests = {each[key] for each in blocks.values() for key in each if "center_freq" in key}
    assert requests == {"uhd.tune_request(freq, lo_offset)"}
    # With two channels, a B210's master clock ends at 30.72 MHz.
    fits, too_fast = (14e6, 15e6) if "antennas" in path.stem else (15e6, 30e6)
    offsets = [eval(blocks["lo_offset"]["value"], {"samp_rate": rate}) for rate in (fits, too_fast)]
    assert offsets == [0.6 * fits, 0]
