# SPDX-License-Identifier: GPL-3.0-or-later
"""`chantrack reproduce`, with limits as wide as its quickest runs need."""

import re
from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio.chantrack import ESTIMATORS, models
from gnuradio.chantrack.experiments import _interference, _sounding
from gnuradio.chantrack.experiments._coded import interleaver
from gnuradio.chantrack.experiments._packet_link import PacketScenario, _labeller
from gnuradio.chantrack.experiments._tally import median_interval, outcome_interval
from support.seeds import fresh, generator, usually


@pytest.fixture
def reproduce(call, tmp_path):
    """Runs it, and gives each table as a list of rows, whose cells are under their columns."""

    def run(part, *options):
        flags = " ".join(map(str, options))
        printed = call(f"reproduce {part} --quick --seed {fresh()} -o . {flags}")
        assert (tmp_path / f"{part}.md").read_text() in printed
        assert not re.search(r"\bnan\b", printed)
        return [parsed(text) for text in re.findall(r"(?:^\|.*\n)+", printed, re.MULTILINE)]

    return run


def parsed(text):
    header, _, *rows = ([c.strip() for c in line.split("|")[1:-1]] for line in text.splitlines())
    return [dict(zip(header, row, strict=True)) for row in rows]


def numbers(cell):
    return [float(each) for each in re.findall(r"-?\d[\d.]*(?:e[-+]\d+)?", cell)]


def values(rows, column):
    return np.array([numbers(row[column])[0] for row in rows if row[column]])


def assert_shares(rows, *columns):
    for cell in (row[column] for row in rows for column in columns if row[column]):
        value, low, high = numbers(cell)
        assert 0 <= low <= value <= high <= 1


@usually()
def test_the_thesis(reproduce, tmp_path):
    scalar, learned, errors, rates, slips = reproduce("thesis", "--runs", 5, "--thesis-rule")
    assert len(list(tmp_path.glob("figure-*.png"))) == 5

    least = values(scalar, "least possible")
    assert least[1:5] == pytest.approx([0.0592, 0.00898, 0.00099, 0.0001], rel=0.01)
    assert values(scalar[:5], "ours") == pytest.approx(least[:5], rel=0.06)  # 5 runs: 1.6 %
    assert np.median(values(scalar[10:], "the same, told the noise") / least[10:]) < 1.1
    duals = scalar[10:]  # a run now and then errs a hundred times as much, and rules the mean
    assert np.median(values(duals, "the thesis's dual") / values(duals, "printed")) < 3
    for row in learned:
        assert numbers(row["ours"]) == pytest.approx([0.975, -0.95, 0.0731], abs=0.025)

    assert all(values(errors, "ours") < values(errors, "printed") / 2)
    # With known data, the Kalman filter on the prefix errs by 1.1e-4 here, less in the median run.
    assert 0.7e-4 < values(errors, "ours")[0] < 2e-4
    slow_duals = errors[2:4]  # theirs learns too much drive, and so hardly averages
    assert all(values(slow_duals, "the thesis's dual") > 2 * values(slow_duals, "ours"))
    fast = [row for row in errors if row["SNR (dB)"] == "30"]
    assert all(values(fast, "with its rule") > values(fast, "ours"))

    assert_shares(rates, "ours", "the thesis's dual", "with its rule")
    assert_shares(slips, "share of the runs that slip")
    limits = models.perfect_ber(values(rates, "SNR (dB)") + 10 * np.log10(4))
    _, lows, highs = np.transpose([numbers(row["ours"]) for row in rates])
    assert all(0.95 * limits < highs) and all(lows < 2 * limits)  # two digits round by up to 5 %


def test_the_slides(reproduce):
    rows = reproduce("slides")[0]
    assert len(rows) == 9
    for row in rows:
        unexplained = re.search("three paths, (predicted|gain)", row["quantity"])
        wanted = pytest.approx(numbers(row["printed"]), rel=0.08 if unexplained else 0.03)
        assert numbers(row["ours"]) == wanted


def test_the_lectures(call):
    printed = call("reproduce lectures")
    for figure in ("0.4286j", "0.1429", "-0.5, -1"):
        assert printed.count(figure) == 2
    assert "0.6667, 0.3333, 0.3333, 0.6667" in printed


@usually()
def test_choosing(reproduce):
    default, streams, lattice, packets, robustness = reproduce("choosing")
    assert 0.85 < np.median(values(default, "auto")) < 1.1

    assert {row["estimator"] for row in streams} == {*ESTIMATORS, "auto:lag=0"}
    deciding = [row for row in streams if row["estimator"] in ("ls", "lms", "rls", "lmmse")]
    assert np.median([values(deciding, f"thesis, fdT {fdt}") for fdt in (0.01, 0.03)]) < 1.5
    named = {row["estimator"]: [row] for row in streams}
    assert values(named["kalman"], "wlan, fdT 0.01") < 1.3  # 1.12, and two runs scatter by 0.06
    assert values(named["wiener"], "wlan, fdT 0.01") < 27  # 17, and by 4; with all taps it is 33

    auto, told, untold, lines = values(lattice, "EVA, 900 Hz")
    assert auto < told < 1.6 and untold < 1.8 and lines > 2.5
    assert_shares(lattice, "coded, EVA, 300 Hz")

    cases = list(packets[0])[1:]
    assert_shares(packets, *cases)
    shares = {row["estimator"]: np.mean([values([row], each) for each in cases]) for row in packets}
    assert min(shares["perfect"], shares["auto"]) > max(shares["pilot_ls"], 0.5)

    right, too_slow = values(robustness[:2], "kalman")
    assert 0.001 < right < 0.004 and too_slow > 10 * right


@usually()
def test_packets(reproduce):
    rows, readings = reproduce("packets")
    assert_shares(
        rows, "ideal", "digital.ofdm_rx", "with our equalizer", "chantrack.ofdm_rx", "with fec"
    )
    moving = rows[1:3]  # 80 packets fix a share to 0.05
    assert values(moving, "digital.ofdm_rx").mean() < 0.2
    assert values(moving, "chantrack.ofdm_rx").mean() > 0.7
    assert 0.3 < values(moving, "ideal").mean() < 0.75  # 0.52, for the leakage that it leaves
    assert values(rows, "with fec").min() > 0.9
    assert values(readings, "its doppler over the true one")[-1] == pytest.approx(1, abs=0.15)


def test_coded(reproduce):
    packets, streams = reproduce("coded")
    receivers = "ideal", "chantrack.ofdm_rx", "with effort=0", "digital.ofdm_rx"
    assert_shares(packets, *receivers)
    weak = [row for row in packets if row["SNR (dB)"] != "25"]
    ideal, whole, first_pass, stock = (values(weak, each).mean() for each in receivers)
    assert ideal - 0.15 < whole < ideal + 0.1 and stock < 0.1 < first_pass < whole - 0.2
    assert values(packets, "digital.ofdm_rx").max() > 0.3  # so that it is no straw man
    strong = [row for row in packets if row["SNR (dB)"] == "25"]
    read = values(strong, "headers that it reads")
    assert all(read >= values(strong, "digital.ofdm_rx")) and read.mean() > 0.6  # 0.83, to 0.06
    assert 0 < np.median(values(streams, "dB lost")) < 0.7


@usually()
def test_sync(reproduce):
    found, faded, frames, false = reproduce("sync")
    new, known, narrow = (values(found, each) for each in list(found[0])[1:])
    assert narrow[0] < new[0] < min(0.7, known[0])  # at -4 dB; 20 packets fix 0.3 to within 0.1
    assert min(new[1], known[1]) == 1 and narrow[1] > 0.2
    assert_shares(faded, "new senders", "one sender", "three")
    assert values(faded, "one sender") > 0.4
    assert values(frames, "share")[0] > 0.9
    assert values(false, "found").sum() <= 4 and values(false, "found")[[0, 3]].sum() == 0


@usually()
def test_grids(reproduce):
    (rows,) = reproduce("grids")
    assert values(rows, "fdT 0.02, 15 dB") == pytest.approx([1.02] * 3, abs=0.15)
    assert values(rows, "fdT 0.06, 30 dB").max() < 0.7  # the leakage is cancelled


def test_interference(reproduce, monkeypatch):
    def slowed_by_cleaning(samples, repeats, make, streaming=_interference.streaming):
        streaming(samples, repeats, make)
        return 3 if make.keywords["clean"] else 4

    monkeypatch.setattr(_interference, "streaming", slowed_by_cleaning)
    rows, speeds = reproduce("interference")
    uncoded = [row for row in rows if "3 carriers wide" not in row["fault"]]  # that needs the code
    cleaned, plain = values(uncoded, "QPSK"), values(uncoded, "QPSK, clean=False")
    assert cleaned[0] == plain[0] == 100 and cleaned.min() > 60  # a fault costs a packet or two
    assert np.median(plain) < 50
    assert values(speeds, "ratio").tolist() == [0.75] * 4


@usually()
def test_antennas(reproduce):
    streams, packets = reproduce("antennas")
    assert values(streams[:4], "ours over that") == pytest.approx([1.07] * 4, abs=0.2)
    # One antenna would err in a fifth of the bits or more, so the ideal does reject the interferer.
    assert np.median(values(streams[4:], "the ideal's bit error rate")) < 0.04
    assert_shares(packets, "1 antenna", "2 antennas")
    assert values(packets, "2 antennas").mean() > values(packets, "1 antenna").mean() + 0.3
    (alamouti,) = (row for row in packets if "Alamouti" in row["case"])
    assert values([alamouti], "1 antenna") > 0  # 0.35, so seldom are all 8 lost


@usually()
def test_sounding(reproduce, monkeypatch):
    soundings = []  # on this clock, each takes 3 seconds and nothing else takes any

    def counted(*arguments, sound=_sounding.sound, **options):
        soundings.append(sound(*arguments, **options))
        return soundings[-1]

    monkeypatch.setattr(_sounding, "sound", counted)
    monkeypatch.setattr(_sounding, "time", SimpleNamespace(process_time=lambda: 3 * len(soundings)))
    rows, cost = reproduce("sounding")
    assert values(rows[:1], "of the channel") == pytest.approx(0.99, rel=0.2)  # ETU's
    assert values(rows[:4], "the sounding's over that") == pytest.approx([1] * 4, abs=0.2)
    assert values(rows[4:], "the sounding's over that") < 0.1
    assert values(cost, "CPU seconds") == 3


def test_the_ideal_receiver_has_the_interleaver_of_the_link():
    """Undone, it leaves a codeword: each output, filtered with the other's generator, is alike."""
    scenario = PacketScenario("wlan", packet_bytes=30, fec=True)
    labels = _labeller(scenario).labels(generator().integers(256, size=30, dtype=np.uint8))
    sent = (labels[:, None] >> np.arange(2) & 1).ravel()
    first, second = sent[interleaver(scenario.payload_bits)].reshape(-1, 2).T
    taps = np.array([[109], [79]]) >> np.arange(7) & 1
    assert first.any() and not any((np.convolve(first, taps[1]) + np.convolve(second, taps[0])) % 2)


def test_a_wrong_part_is_named_and_nothing_is_written(call, tmp_path):
    assert "a part is 'all'" in call("reproduce all", status=1)
    assert not list(tmp_path.iterdir())


def test_the_intervals_hold_the_truth_in_95_per_cent():
    rng = generator()
    medians = [median_interval(rng.exponential(size=12)) for _ in range(200)]
    bursts = [outcome_interval(np.repeat(rng.random(100) < 0.9, 5)) for _ in range(200)]
    for intervals, truth in ((medians, np.log(2)), (bursts, 0.9)):
        assert 0.9 < np.mean([low <= truth <= high for _, low, high in intervals]) < 1
