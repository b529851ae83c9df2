// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/diagnosis.h"

#include "base/check.h"
#include "link/symptoms.h"

#include <iomanip>

namespace gr::chantrack {
namespace {

/// Symbols in a stretch, which then holds some packets; and the fewest that show anything.
constexpr std::int64_t stretch_symbols = 768, fewest_symbols = 32;
constexpr std::int64_t longest_stretch = 1 << 20;
/// In stretches. A steady input is examined once in so many, and no rest is longer.
constexpr int longest_rest = 256;
/// Symbols in a run whose power is measured: noise on a narrow band then varies by a third.
constexpr int run_symbols = 4;
/// Surveys in which the cleaner finds what is there from the start.
constexpr int settling_surveys = 3;
/// A lag within so many samples of the FFT length is that length.
constexpr double same_lag = 0.3;

std::string frequency(double value, double samp_rate)
{
    constexpr double kilo = 1e3;
    if (samp_rate == 1)
        return text(std::setprecision(3), value, " of the sample rate");
    return std::abs(value) < kilo ? text(nearest(value), " Hz")
                                  : text(std::round(value / 100) / 10, " kHz");
}

std::string describe(const Interferer& interferer, double samp_rate)
{
    return text(interferer.bandwidth > 0 ? "a signal" : "a tone", " at ",
                frequency(interferer.frequency, samp_rate), ", with a level of ",
                nearest(interferer.level_db), " dBFS");
}

} // namespace

Diagnosis::Diagnosis(const Band& band, const SampleStore& store, const char* unit,
                     std::int64_t patience)
    : d_band(band),
      d_store(store),
      d_unit(unit),
      d_length(std::min(stretch_symbols * band.symbol_len(), longest_stretch)),
      d_patience(patience),
      d_wait(0)
{
}

void Diagnosis::succeeded()
{
    discard();
    d_cause.clear();
    d_wait = d_patience;
    d_rest = 1;
}

void Diagnosis::discard()
{
    d_samples.clear();
    d_failures = 0;
}

bool Diagnosis::add(const cfloat* samples, int count)
{
    const std::int64_t skipped = std::min<std::int64_t>(count, d_wait);
    d_wait -= skipped;
    const std::size_t at = d_samples.size(),
                      n = std::min<std::size_t>(count - skipped, d_length - at);
    d_samples.resize(at + n);
    simd::kernels().condition(as_floats(samples + skipped), static_cast<int>(n), 0, 0,
                              as_floats(d_samples.data() + at));
    return d_samples.size() == d_length;
}

bool Diagnosis::examine(double samp_rate, const Examiner& examiner)
{
    const bool long_enough =
        d_samples.size() >= std::min<std::size_t>(fewest_symbols * d_band.symbol_len(), d_length);
    const bool due = d_unexamined == 0 || d_failures > 0 ||
                     has_bursts(d_samples, run_symbols * d_band.symbol_len());
    d_unexamined = (d_unexamined + 1) % longest_rest;
    if (long_enough && due) {
        d_cause = find_cause(samp_rate, examiner);
        d_wait = d_rest * static_cast<std::int64_t>(d_length);
        d_rest = std::min(2 * d_rest, longest_rest);
        d_unexamined = d_cause.empty() ? 1 : 0;
    }
    discard();
    return long_enough && due && !d_cause.empty();
}

std::string Diagnosis::other_signal(double lag, double samp_rate) const
{
    if (std::abs(lag - d_band.fft_len()) < same_lag)
        return text("An OFDM signal with this fft_len arrives, but no ", d_unit,
                    ". Its carrier plan or its known symbols are not the ones set here, or its "
                    "carrier offset is beyond max_offset.");
    const double ratio = d_band.fft_len() / lag;
    return text(
        std::setprecision(4), "An OFDM signal arrives whose symbols are ", lag,
        " samples long, not ", d_band.fft_len(),
        ". The sender has another fft_len, or a sample rate of about ", ratio, " times this one",
        samp_rate == 1 ? "" : text(std::setprecision(3), ", ", ratio * samp_rate / 1e6, " MS/s"),
        ".");
}

std::string Diagnosis::find_cause(double samp_rate, const Examiner& examiner)
{
    const auto count = static_cast<std::int64_t>(d_samples.size());
    const bool clipped = is_clipped(d_samples.data(), count);
    const CleanerConfig config{d_band.fft_len(), d_band.cp_len(), samp_rate,
                               samp_rate * d_band.active() / d_band.fft_len()};
    const BandStatus band = clean(d_samples.data(), count, config, d_samples.data());
    if (d_store.mirrored())
        for (cfloat& sample : d_samples)
            sample = std::conj(sample);
    if (std::string cause = d_failures > 0 && examiner ? examiner(d_samples) : ""; !cause.empty())
        return cause;

    // DC is no interferer, and a lone tone sits on its own peaks as if it were clipped.
    const auto interferer =
        std::find_if(band.interferers.begin(), band.interferers.end(), [&](const Interferer& each) {
            return std::abs(each.frequency) > samp_rate / d_band.fft_len() / 2;
        });
    const bool interfered = interferer != band.interferers.end();
    const auto lag = prefix_lag(d_samples, d_band.fft_len(), d_band.cp_len());
    // What the cleaner had yet to find, such as a DC, would pass for a burst.
    const std::int64_t settling =
        std::int64_t{settling_surveys} * RunPowers::count * WantedSignal(config).resolution();
    d_samples.erase(d_samples.begin(), d_samples.begin() + std::min(settling, count));
    const bool bursts = has_bursts(d_samples, run_symbols * d_band.symbol_len());
    if (clipped && (lag || bursts || d_failures > 0))
        return clipping_advice;
    if (interfered && d_store.cleaner() == nullptr)
        return text("Interference is the likely cause: ", describe(*interferer, samp_rate),
                    ". Set clean=True to take it out.");
    // At twice the rate, say, a preamble can still be found.
    if (lag && (d_failures == 0 || std::abs(*lag - d_band.fft_len()) > 1))
        return other_signal(*lag, samp_rate);
    if (interfered)
        return text(
            "No ", d_unit, " arrives beside interference: ", describe(*interferer, samp_rate),
            ". If the sender is on, try another frequency", clipped ? ", or less gain." : ".");
    if (bursts && d_failures == 0)
        return text("Bursts arrive that hold no ", d_unit,
                    ". They may be interference from another system, so try another frequency.");
    return {};
}

} // namespace gr::chantrack
