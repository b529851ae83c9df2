# SPDX-License-Identifier: GPL-3.0-or-later
"""The cleaner alone, on arrays and as a block."""

import numpy as np
import pmt
import pytest
from gnuradio import chantrack, digital
from support.faults import SEED, Band, decibels, packet_signal, unit_power
from support.links import guarded, link, payloads
from support.streams import B, Stream, run

SENT = unit_power(link(guarded(), 0, 200, delays=(0,), frames=20, seed=SEED).samples)
LATE = slice(len(SENT) // 2, None)  # by then every fault has been found
NOISE_DB = -30


def cleaned(fault, **options):
    """The result under a signal without gaps, and the level of what is left of the fault."""
    band = Band(SENT)
    sound = band.wanted + band.noise(NOISE_DB)
    out = chantrack.clean(sound + fault(band), samp_rate=64, **options)
    return out, decibels((out.samples - sound)[LATE] + 1e-15)


@pytest.mark.parametrize("level", [0, 1e-6, 1, 1e6])
def test_a_clean_band_stays_as_it_is(level):
    band = Band(SENT)
    samples = (level * (band.wanted + band.noise(NOISE_DB))).astype(np.complex64)
    out = chantrack.clean(samples)
    assert np.array_equal(out.samples, samples)
    assert (out.interferers, out.image_db, out.impulses) == ((), -np.inf, 0)
    assert out.level_db == pytest.approx(20 * np.log10(level) if level else -np.inf, abs=0.5)


@pytest.mark.parametrize("level_db", [-22, -15, -5, 20, 50])
@pytest.mark.parametrize("frequency", [-17.2, 3.9, 29.6])
def test_a_tone_is_measured_and_subtracted(frequency, level_db):
    """What is left is the signal within the tracker's bandwidth, whatever the tone's level."""
    out, left_db = cleaned(lambda band: band.tone(frequency, level_db))
    (tone,) = out.interferers
    assert tone.frequency == pytest.approx(frequency, abs=0.01) and tone.bandwidth == 0
    assert tone.level_db == pytest.approx(level_db, abs=2.5)
    assert left_db < -27


def test_a_drifting_tone_is_followed():
    out, left_db = cleaned(lambda band: band.tone(10 + band.progress, 10))
    assert out.interferers[0].frequency == pytest.approx(11, abs=0.02) and left_db < -22


def test_tones_a_whole_number_of_symbol_rates_apart_are_not_taken_for_data():
    levels = {-12: 6, -4: 3, 4: 0, 12: -3}
    out, left_db = cleaned(lambda band: sum(band.tone(*tone) for tone in levels.items()))
    assert [tone.frequency for tone in out.interferers] == pytest.approx(list(levels), abs=0.01)
    assert left_db < -22


@pytest.mark.parametrize("centre", [-20.3, 0, 11.4])
@pytest.mark.parametrize(("width", "level_db"), [(0.1, 0), (0.3, -10), (0.9, -18)])
def test_trackers_that_share_a_narrow_signal_do_not_run_away(centre, width, level_db):
    """Between bursts it shows as several lines, and their trackers meet."""
    band = Band(
        *packet_signal(payloads(*[300] * 60, seed=SEED), 3000, bps_payload=2, scramble_bits=True)
    )
    sound = band.wanted + band.noise(NOISE_DB)
    out = chantrack.clean(sound + band.narrow(centre, width, level_db))
    assert decibels(out.samples - sound) < level_db
    assert all(found.level_db < level_db + 6 for found in out.interferers)


def test_a_wandering_dc_is_smoothed():
    """Under the signal, a filter with no look ahead leaves -25 dB."""
    assert cleaned(lambda band: band.narrow(0, 0.05, 0))[1] < -27


def test_a_tone_is_found_after_a_long_calm():
    assert cleaned(lambda band: band.tone(10.4, 0) * (band.progress > 0.44))[1] < -25


def test_a_tone_that_has_stopped_is_no_longer_subtracted():
    out, left_db = cleaned(lambda band: band.tone(10.4, 10) * (band.progress < 0.3))
    assert out.interferers == () and left_db < -40


def test_a_neighbour_is_measured_and_filtered_out():
    out, left_db = cleaned(lambda band: band.narrow(31, 2, 20))
    (found,) = out.interferers
    assert found == pytest.approx((31, 2, 20), abs=1.5) and left_db < -15


def test_impulses_are_blanked():
    """One in 400 samples is lost, and 1.6 % of the impulses stay under the threshold."""
    out, left_db = cleaned(lambda band: band.impulses(1 / 400, 30))
    assert out.impulses == pytest.approx(1 / 400, rel=0.35) and left_db < -23


def test_impulses_are_found_though_every_symbol_has_some():
    """Together they lie 13 dB over the signal. One or two are spared as peaks that repeat."""
    sent = link(guarded(1024, 64, 416), 0, 200, delays=(0,), frames=4, seed=SEED).samples
    band = Band(unit_power(sent), offset=0)
    out = chantrack.clean(band.wanted + band.impulses(0.006, 35), 1024, 64)
    assert decibels((out.samples - band.wanted)[-100_000:]) < -6


@pytest.mark.parametrize("offset", [0, 0.3, -5.5])
@pytest.mark.parametrize("level_db", [-12, -22])
def test_an_image_is_measured_and_taken_out_at_any_carrier_offset(level_db, offset):
    band = Band(SENT, offset=offset)
    out = chantrack.clean(band.wanted + band.image(level_db))
    assert out.image_db == pytest.approx(level_db, abs=2.5)
    assert decibels((out.samples - band.wanted)[LATE]) < min(level_db - 10, -30)


@pytest.mark.parametrize(
    ("stages", "fault"),
    [
        (("tones", "bands"), lambda band: band.tone(10.4)),
        (("bands",), lambda band: band.narrow(31, 2, 20)),
        (("impulses",), lambda band: band.impulses(0.002, 30)),
        (("image",), lambda band: band.image(-15)),
    ],
    ids=["tones", "bands", "impulses", "image"],
)
def test_each_stage_can_be_turned_off(stages, fault):
    left_db = cleaned(fault, **dict.fromkeys(stages, False))[1]
    assert left_db == pytest.approx(decibels(fault(Band(SENT))[LATE]), abs=1.5)


def test_a_narrow_signal_stays_once_its_bandwidth_is_told():
    band = Band(SENT)
    samples = (band.narrow(0, 6, 0) + band.noise(-40)).astype(np.complex64)
    assert np.array_equal(chantrack.clean(samples, samp_rate=64, bandwidth=6).samples, samples)
    assert decibels(chantrack.clean(samples).samples[LATE]) < -10


def test_it_recovers_from_values_that_are_not_finite():
    def fault(band):
        samples = band.tone(10.4)
        samples[9000:9003] = np.nan, np.inf, 1e30
        return samples

    out, left_db = cleaned(fault)
    assert np.isfinite(out.samples).all() and left_db < -27


@pytest.mark.parametrize("count", [0, 1, 2047, 2049, 5000])
def test_as_many_samples_come_out_as_went_in(count):
    assert len(chantrack.clean(Band(SENT).tone(5)[:count]).samples) == count


@pytest.mark.parametrize(
    "wrong", [{"fft_len": 1}, {"cp_len": -1}, {"samp_rate": 0}, {"bandwidth": 2}], ids=str
)
def test_a_wrong_argument_is_named(wrong):
    for make in (chantrack.cleaner, lambda **options: chantrack.clean([0j], **options)):
        with pytest.raises(ValueError, match=next(iter(wrong))):
            make(**wrong)


@pytest.mark.parametrize("chunk", [None, 37])
def test_the_block_gives_what_the_function_does_and_keeps_tags_in_place(chunk):
    band = Band(SENT)
    faults = band.tone(-9.5) + band.narrow(31, 2, 10) + band.impulses(0.001, 35) + band.image(-15)
    samples = (band.wanted + faults + band.noise(NOISE_DB)).astype(np.complex64)
    tags = [(0, "rx_rate", 64e3), (30001, "mark", 1), (len(SENT) - 1, "mark", 2)]
    out, messages = run(chantrack.cleaner(), Stream(samples, tags), chunk=chunk, messages="status")
    assert np.array_equal(out.data, chantrack.clean(samples).samples) and out.tags == tags
    found = pmt.to_python(messages[-1])["interferers"]
    assert [each["frequency"] for each in found[:2]] == pytest.approx([31e3, -9.5e3], abs=500)


def test_it_helps_the_stock_receiver():
    packets = payloads(*[100] * 40, seed=SEED)
    band = Band(*packet_signal(packets, gap=800, bps_payload=2, scramble_bits=True))
    samples = np.r_[band.wanted + band.tone(10.4, 5) + band.noise(-35), np.zeros(3000)]
    alone, helped = (
        run([*front, digital.ofdm_rx(bps_payload=2, scramble_bits=True)], samples, outputs=(B,))
        for front in ([], [chantrack.cleaner()])
    )
    assert alone.packets() == [] and len(set(helped.packets()) & set(packets)) >= 34
