# SPDX-License-Identifier: GPL-3.0-or-later
"""Signatures, help, misspelt names, and options without effect."""

import inspect
import pickle
import re
import subprocess
import sys

import numpy as np
import pytest
import yaml
from gnuradio import chantrack
from gnuradio.chantrack._fading import fading_config
from gnuradio.chantrack._gains import gain_config
from gnuradio.chantrack._track import tracker_config
from gnuradio.chantrack.experiments._link import Scenario, check
from gnuradio.chantrack.experiments._specs import Spec
from mako.template import Template
from support.links import guarded, link
from support.streams import ROOT, Stream, run

pytestmark = pytest.mark.filterwarnings("error")

FMT = guarded(data_len=10)
SAMPLES = link(FMT, frames=2).samples
SAMPLES[1500] += 10  # an impulse, since `predict` also chooses how one is weighed
PUBLIC = {
    name: getattr(module, name)
    for module in (chantrack, chantrack.models, chantrack.reference)
    for name in module.__all__
    if callable(getattr(module, name)) and name != "Cell"  # an enumeration
}


def parameters(thing):
    return inspect.signature(thing).parameters


@pytest.mark.parametrize("name", PUBLIC)
def test_a_misspelt_name_gets_the_function_and_the_right_name(name):
    for right in parameters(PUBLIC[name]):
        if len(right) > 3:
            wrong = right[:2] + right[1:]
            with pytest.raises(
                TypeError, match=rf"^{name}\(\) .* '{wrong}'. Did you mean '{right}'"
            ):
                PUBLIC[name](**{wrong: 1})
    with pytest.raises(TypeError, match=name):
        PUBLIC[name](zzz=1)


def test_methods_name_themselves():
    with pytest.raises(TypeError, match=r"simulated_radio.set\(\) .* 'gain'. .* 'gain_db'"):
        chantrack.simulated_radio().set(gain=3)


@pytest.mark.parametrize("name", PUBLIC)
def test_every_argument_is_in_the_signature(name):
    thing = PUBLIC[name]
    methods = [each for each in vars(thing).values() if inspect.isfunction(each)]
    for function in (thing, *methods):
        assert all(each.kind != each.VAR_KEYWORD for each in parameters(function).values())
    assert pickle.loads(pickle.dumps(thing)) is thing


@pytest.mark.parametrize(
    ("name", "config"),
    [
        *((name, tracker_config) for name in ("track", "channel_estimator", "ofdm_rx")),
        *((name, gain_config) for name in ("track_gains", "gain_tracker")),
        ("fading_channel", fading_config),
    ],
)
def test_every_option_has_its_default_and_its_help(name, config):
    for option, each in list(parameters(config).items())[1:]:
        if (name, option) in {("track", "antennas"), ("ofdm_rx", "joint")}:
            continue  # the samples show the one, and `effort` sets the other
        assert parameters(PUBLIC[name])[option].default == each.default
        assert re.search(rf"^ +(\w+, )*{option}(, \w+)*:", PUBLIC[name].__doc__, re.MULTILINE)


TUNINGS = {
    "doppler": 1e-3,
    "ar": [0.9],
    "gamma": 0.1,
    "lag": 0,
    "step": 0.9,
    "predict": False,
    "tap_powers": [1, 0.1, 0.1, 0.1],
}


@pytest.mark.filterwarnings("always")
@pytest.mark.parametrize("estimator", chantrack.ESTIMATORS)
@pytest.mark.parametrize("option", TUNINGS)
def test_an_option_warns_if_and_only_if_it_changes_nothing(estimator, option, recwarn):
    plain = chantrack.track(SAMPLES, FMT, estimator, taps=4)
    tuned = chantrack.track(SAMPLES, FMT, estimator, taps=4, **{option: TUNINGS[option]})
    same = np.array_equal(plain.noise_var, tuned.noise_var)
    assert [str(each.message).split()[0] for each in recwarn] == [option] * same


@pytest.mark.parametrize(
    ("name", "arguments", "options"),
    [
        ("channel_estimator", (FMT, "ls"), {"lag": 8}),
        ("channel_estimator", (FMT, "kalman"), {"doppler": 1e-4, "ar": [0.9]}),
        ("ofdm_rx", (), {"gamma": 3}),
        ("ofdm_equalizer_tracking", (64, "qpsk"), {"alpha": 0.5}),
        ("track_gains", ([1, 1],), {"gamma": 3}),
        ("gain_tracker", (), {"order": 3, "ar": [0.9]}),
        ("gain_tracker", (), {"memory": 50, "ar": [0.9], "drive_var": 1, "noise_var": 1}),
        ("fading_channel", (0.01,), {"order": 4}),
        ("fading_channel", (), {"doppler": 0.01, "ar": [0.9]}),
        ("fading_channel", (0,), {"model": "shaping", "ar": [0.9]}),
        ("fading_channel", (1, 1e6), {"delays": [0, 1], "profile": "EPA"}),
        ("fading_channel", (1, 1e6), {"delay_spread": 1e-6, "profile": "EPA"}),
        ("fading_channel", (0.01,), {"delay_spread": 1e-6}),
        ("fading_channel", (0.01,), {"ray_shift": 0.5}),
        ("fading_channel", (0.01,), {"impulse_prob": 0.1}),
        ("fading_channel", (0.01,), {"impulse_var": 1}),
        ("ar_model", ("ar2", 0.01), {"order": 3}),
    ],
)
def test_an_ignored_option_warns_at_the_users_line(name, arguments, options):
    with pytest.warns(UserWarning, match=f"^{next(iter(options))} is ignored") as caught:
        PUBLIC[name](*arguments, **options)
    assert [each.filename for each in caught] == [__file__]


def test_the_seed_of_a_radio_cannot_be_set():
    with pytest.warns(UserWarning, match="seed"):
        chantrack.simulated_radio().set(seed=3)


def test_ar2_warns_of_a_hold_that_is_no_symbol():
    with pytest.warns(UserWarning, match="hold is 1"):
        chantrack.fading_channel(100, 1e6, model="ar2")
    chantrack.fading_channel(100, 1e6, model="ar2", hold=144)
    chantrack.fading_channel(0.01, model="ar2")  # a single carrier


@pytest.mark.parametrize(("key", "warned"), [("length", True), ("packet_length", False)])
def test_cp_remove_warns_of_a_key_that_no_tag_has(key, warned, capfd):
    run(chantrack.cp_remove(8, 2, key), Stream(np.ones(50, complex), [(20, "packet_length", 20)]))
    assert (f"length tag '{key}'" in capfd.readouterr().err) == warned


@pytest.mark.parametrize(
    ("name", "choice"),
    [
        *((name, "estimator") for name in ("channel_estimator", "ofdm_rx", "gain_tracker")),
        ("fading_channel", "model"),
        ("fading_channel", "profile"),
    ],
)
def test_what_grc_passes_by_default_does_not_warn(name, choice):
    block = yaml.safe_load((ROOT / f"grc/chantrack_{name}.block.yml").read_text())
    texts = {each["id"]: each["default"] for each in block["parameters"]}
    texts |= {"hold": "144", "packet_length_tag_key": "'packet_length'"}
    for option in next(each["options"] for each in block["parameters"] if each["id"] == choice):
        code = Template(block["templates"]["make"]).render(**texts | {choice: option})
        made = eval(code, {"chantrack": chantrack, "fmt": FMT, "samp_rate": 1e6})
        assert isinstance(made, PUBLIC[name])


def test_a_sweep_tells_an_estimator_only_what_it_uses(recwarn):
    check(Scenario(), tuple(Spec(f"{name}:told") for name in chantrack.ESTIMATORS))
    assert not recwarn


def test_a_result_does_not_depend_on_the_ffts_that_gnu_radio_has_planned():
    script = (
        "import numpy as np; from gnuradio import chantrack, fft\n"
        "y = np.random.default_rng(0).normal(size=(14400, 2)) @ (1, 1j)\n"
        "before = chantrack.track(y, chantrack.OfdmFormat()).symbols\n"
        "blocks = [fft.fft_vcc(n, way, []) for n in (128, 256) for way in (True, False)]\n"
        "assert np.array_equal(chantrack.track(y, chantrack.OfdmFormat()).symbols, before)\n"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
