# SPDX-License-Identifier: GPL-3.0-or-later
"""Small recordings, and what comes out of them."""

import json

import numpy as np
from gnuradio import chantrack

from .streams import run

RAMP = (np.arange(-100, 100) / 128).view(complex)  # exact in every sample type


def read(path, *arguments, **options):
    return run(chantrack.recording_source(path, *arguments, **options))


def sigmf_files(samples=RAMP, captures=(), rate=1e6, **info):
    """The content of each file, by its extension."""
    info = {"core:datatype": "cf32_le", "core:sample_rate": rate} | info
    return {
        ".sigmf-data": np.asarray(samples, np.complex64).tobytes(),
        ".sigmf-meta": json.dumps({"global": info, "captures": list(captures)}).encode(),
    }


def write_sigmf(folder, *arguments, **options):
    for extension, content in sigmf_files(*arguments, **options).items():
        (folder / f"x{extension}").write_bytes(content)
    return folder / "x"
