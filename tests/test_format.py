# SPDX-License-Identifier: GPL-3.0-or-later
import pickle

import numpy as np
import pytest
from gnuradio import digital
from gnuradio.chantrack import OfdmFormat, reference, track
from support.links import guarded, nearest


def test_the_default_is_the_thesis_link():
    fmt = OfdmFormat()
    assert (fmt.fft_len, fmt.cp_len, fmt.data_len, fmt.bits_per_carrier) == (128, 16, 90, 2)
    assert fmt.training_symbols.shape == (10, 128)


def test_the_default_training_never_changes():
    """Recordings, and the radio at the other end, depend on it."""
    phases = np.angle(OfdmFormat().training_symbols[0, :12]) / (np.pi / 2) - 0.5
    assert (np.rint(phases) % 4).tolist() == [0, 3, 0, 3, 1, 2, 2, 2, 2, 1, 3, 0]


@pytest.mark.parametrize("name", ["bpsk", "qpsk", "8psk", "qam16", "qam64", "qam256"])
def test_constellations_have_unit_power_and_gray_labels(name):
    points = OfdmFormat(constellation=name).constellation
    assert np.mean(abs(points) ** 2) == pytest.approx(1)
    distances = abs(points[:, None] - points)
    neighbours = np.argwhere(np.isclose(distances, distances[distances > 0].min(), rtol=1e-3))
    assert {int(a ^ b).bit_count() for a, b in neighbours} == {1}


def test_it_takes_a_stock_constellation_and_survives_pickling():
    fmt = guarded(constellation=digital.constellation_16qam())
    copy = pickle.loads(pickle.dumps(fmt))
    labels = np.arange(3 * 48).reshape(3, 48) % 16
    assert np.array_equal(
        nearest(track(reference.modulate(labels, fmt), copy).symbols, fmt), labels
    )


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"fft_len": 10**12}, "fft_len"),
        ({"fft_len": 64.5}, "fft_len"),
        ({"cp_len": 129}, "cp_len"),
        ({"constellation": "qam32"}, "constellation"),
        ({"constellation": [1, -1, 1j]}, "constellation"),
        ({"data_carriers": []}, "data_carriers"),
        ({"data_carriers": [64]}, "data_carriers"),
        ({"data_carriers": [1, 2], "pilot_carriers": [2], "pilot_symbols": [1]}, "overlap"),
        ({"pilot_carriers": [2]}, "pilot_symbols"),
        ({"training_symbols": np.ones((2, 100))}, "training_symbols"),
        ({"training_symbols": np.full(128, np.nan)}, "training_symbols"),
        ({"data_len": 0}, "data_len"),
    ],
)
def test_wrong_arguments_are_named(options, named):
    with pytest.raises(ValueError, match=named):
        OfdmFormat(**options)
