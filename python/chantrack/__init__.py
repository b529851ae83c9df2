# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps an OFDM link working while the channel moves: blocks, and the same kernels on arrays."""

from . import _startup as _startup  # first: it explains a failure to load the C++ side
from . import layouts, models, reference, sounding
from ._arguments import check_names as _check_names
from ._clean import CleanResult, clean
from ._estimator import Estimator
from ._format import OfdmFormat
from ._gains import GainResult, SequentialLS, least_squares, track_gains
from ._grid import Cell, ResourceGrid
from ._pattern import pattern_bits, pattern_errors
from ._track import ESTIMATORS, TrackResult, track
from ._track_cells import track_cells
from ._version import __version__ as __version__
from .blocks._channel import fading_channel, simulated_radio
from .blocks._cleaner import cleaner
from .blocks._gains import gain_tracker, sequential_ls
from .blocks._meters import delivery_meter, error_meter
from .blocks._ofdm import (
    cell_picker,
    cell_tracker,
    channel_estimator,
    cp_insert,
    cp_remove,
    frame_sync,
    ofdm_modulator,
    one_tap_equalizer,
    soft_demapper,
)
from .blocks._packets import ofdm_equalizer_tracking, ofdm_rx, ofdm_tx
from .blocks._pattern import pattern_meter, pattern_source
from .blocks._qt import link_monitor
from .blocks._training_ls import training_ls
from .radio._transmit import tx_conditioner, uhd_tx_monitor
from .radio._virtual import virtual_radio
from .radio.recordings._sink import recording_sink
from .radio.recordings._source import recording_source

__all__ = [
    "ESTIMATORS",
    "Cell",
    "CleanResult",
    "Estimator",
    "GainResult",
    "OfdmFormat",
    "ResourceGrid",
    "SequentialLS",
    "TrackResult",
    "cell_picker",
    "cell_tracker",
    "channel_estimator",
    "clean",
    "cleaner",
    "cp_insert",
    "cp_remove",
    "delivery_meter",
    "error_meter",
    "fading_channel",
    "frame_sync",
    "gain_tracker",
    "layouts",
    "least_squares",
    "link_monitor",
    "models",
    "ofdm_equalizer_tracking",
    "ofdm_modulator",
    "ofdm_rx",
    "ofdm_tx",
    "one_tap_equalizer",
    "pattern_bits",
    "pattern_errors",
    "pattern_meter",
    "pattern_source",
    "recording_sink",
    "recording_source",
    "reference",
    "sequential_ls",
    "simulated_radio",
    "soft_demapper",
    "sounding",
    "track",
    "track_cells",
    "track_gains",
    "training_ls",
    "tx_conditioner",
    "uhd_tx_monitor",
    "virtual_radio",
]

_check_names(globals())
