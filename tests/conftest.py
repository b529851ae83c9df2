# SPDX-License-Identifier: GPL-3.0-or-later
import os
import tempfile

# Before GNU Radio loads: no screen, and a home of each worker's own for FFTW's wisdom and GRC.
_home = tempfile.TemporaryDirectory()
os.environ |= {"HOME": _home.name, "QT_QPA_PLATFORM": "offscreen", "OPENBLAS_NUM_THREADS": "1"}
os.environ["GR_CONF_LOG_LOG_FILE"] = "stderr"

from hypothesis import settings  # noqa: E402

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


def pytest_report_header():
    from support.seeds import SEED

    return f"CHANTRACK_SEED={SEED}"
