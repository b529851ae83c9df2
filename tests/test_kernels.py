# SPDX-License-Identifier: GPL-3.0-or-later
"""What the compiled code promises about memory, threads and vector paths."""

import os
import pickle
import subprocess
import sys
import threading
import tracemalloc

import numpy as np
import pytest
from gnuradio.chantrack import track
from support.links import THESIS, guarded, link
from support.streams import BUILD, python

ON_A_PATH = """
import pickle, sys, numpy as np
from gnuradio import chantrack
from gnuradio.chantrack._fading import fade
assert chantrack._native.vector_path() == sys.argv[1]
samples, fmt = pickle.load(open("case", "rb"))
faded = fade(samples, 1e-4, delays=(0, 1.5), noise_var=0.1)[0]
tracked = [chantrack.track(samples, fmt, name).symbols for name in ("auto", "kalman")]
np.savez(sys.argv[1], faded, *tracked)
"""

COUNT_ALLOCATIONS = """
import ctypes, sys, numpy as np
from gnuradio import chantrack
from gnuradio.chantrack._fading import fade
allocations, fmt = ctypes.CDLL(None).allocations, chantrack.OfdmFormat()
sent = chantrack.reference.modulate(np.random.default_rng(0).integers(4, size=(9000, 128)), fmt)
samples = fade(sent, 3e-4, delays=(0, 1, 2, 3), noise_var=0.01)[0]
for count in (1000, 1000, 10000):
    before = allocations()
    chantrack.track(samples[: count * 144], fmt, *sys.argv[1:])
    fade(sent[: count * 144], 3e-4, delays=(0, 1.5), noise_var=0.01)
    print(allocations() - before)
"""


VECTOR_PATHS = ["neon", "avx2", "avx512"]
SKIPPED = 77  # the native tests' exit status for a path that this processor lacks


def run_kernel_tests(path):
    done = subprocess.run(
        [BUILD / "tests/native/kernels/kernels", path], capture_output=True, text=True
    )
    if done.returncode == SKIPPED:
        pytest.skip(f"this processor lacks the {path} path")
    return done


@pytest.mark.parametrize("path", ["portable", *VECTOR_PATHS])
def test_each_kernel_agrees_with_plain_arithmetic(path):
    done = run_kernel_tests(path)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("path", VECTOR_PATHS)
def test_the_vector_paths_agree_with_the_portable_one(path, tmp_path):
    run_kernel_tests(path)  # for its skip
    case = link(guarded(), frames=4, snr_db=30)
    (tmp_path / "case").write_bytes(pickle.dumps((case.samples, case.fmt)))
    for name in ("portable", path):
        python(
            "-c",
            ON_A_PATH,
            name,
            cwd=tmp_path,
            env=os.environ | {"CHANTRACK_SIMD": name},
            check=True,
        )
    portable, vector = (np.load(tmp_path / f"{name}.npz") for name in ("portable", path))
    for key in portable:
        assert np.quantile(abs(portable[key] - vector[key]), 0.99) < 1e-3


def test_an_unknown_path_is_refused_with_the_choices():
    code = "from gnuradio.chantrack import _native; _native.vector_path()"
    done = python("-c", code, env=os.environ | {"CHANTRACK_SIMD": "sse"})
    assert "CHANTRACK_SIMD is 'sse', but must be one of 'portable', 'neon'," in done.stderr


@pytest.mark.parametrize("arguments", [["auto"], ["dual_kalman", "cp"], ["hinf"]], ids=str)
def test_nothing_is_allocated_for_each_symbol(arguments):
    preload = {"LD_PRELOAD": str(BUILD / "tests/native/libcount_allocations.so")}
    output = python("-c", COUNT_ALLOCATIONS, *arguments, env=os.environ | preload, check=True)
    _, short, long = map(int, output.stdout.split())
    assert short > 0
    assert long - short < 90  # for 9000 more symbols


def test_contiguous_input_is_not_copied():
    samples = np.tile(link(frames=1).samples, 40)
    tracemalloc.start()
    out = track(samples, THESIS)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < out.symbols.nbytes + out.noise_var.nbytes + samples.nbytes / 2


def test_track_releases_the_gil():
    samples, inside, seen = np.tile(link(frames=1).samples, 400), [], threading.Event()

    def work():
        inside.append(True)
        track(samples, THESIS)
        inside.clear()

    interval = sys.getswitchinterval()
    sys.setswitchinterval(100)  # so this thread runs again only if the worker lets go
    try:
        worker = threading.Thread(target=work)
        worker.start()
        if inside:
            seen.set()
        worker.join()
    finally:
        sys.setswitchinterval(interval)
    assert seen.is_set()


@pytest.mark.parametrize(
    "program", [["random_input", "20"], ["track_example"], ["stages"]], ids=str
)
def test_the_cpp_programs_succeed(program):
    done = subprocess.run([BUILD / "tests/native" / program[0], *program[1:]], capture_output=True)
    assert done.returncode == 0, done.stderr
