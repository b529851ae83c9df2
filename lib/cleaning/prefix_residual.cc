// SPDX-License-Identifier: GPL-3.0-or-later
#include "cleaning/prefix_residual.h"

namespace gr::chantrack {
namespace {

/// A window with less coherence holds no prefix, or so much noise that a faint tone does no harm.
constexpr double least_coherence = 0.8;
/// Carrier spacings. Nearer to a carrier, a line may be a pilot with a Doppler shift.
constexpr double least_distance = 0.1;
/// The tone's energy in the residual, over the power of a sample there. A line of the wanted signal
/// then passes once in 1e4 looks, and a tone fails as seldom.
constexpr double significance = 36;

} // namespace

PrefixResidual::PrefixResidual(const WantedSignal& wanted)
    : d_fft_len(wanted.fft_len),
      d_symbol_len(wanted.symbol_len),
      d_window((wanted.symbol_len - wanted.fft_len) / 2), // echoes may fill the other half
      d_folded(d_symbol_len),
      d_mixer(d_window)
{
}

/// The start of the window that best matches the samples an FFT length later. Reads two symbols
/// more than it is told.
int PrefixResidual::find_timing(const cfloat* samples, int symbols)
{
    std::fill(d_folded.begin(), d_folded.end(), Correlation{});
    for (int symbol = 0; symbol < symbols; ++symbol, samples += d_symbol_len)
        for (int i = 0; i < d_symbol_len; ++i) {
            const cfloat early = samples[i], late = samples[i + d_fft_len];
            d_folded[i] += {times(std::conj(early), late), (power(early) + power(late)) / 2};
        }
    Correlation sum;
    for (int i = 0; i < d_window; ++i)
        sum += d_folded[i];
    int best = 0;
    double most = 0;
    for (int first = 0; first < d_symbol_len; ++first) {
        if (sum.coherence() > most) {
            most = sum.coherence();
            best = first;
        }
        sum += d_folded[(first + d_window) % d_symbol_len];
        sum += {-d_folded[first].product, -d_folded[first].energy};
    }
    return best;
}

void PrefixResidual::measure(const cfloat* samples, int count, int piece)
{
    d_starts.clear();
    d_residual.clear();
    const int symbols = piece / d_symbol_len - 2;
    cdouble product;
    for (int first = 0; d_window > 0 && symbols > 0 && first + piece <= count; first += piece) {
        int start = first + find_timing(samples + first, symbols);
        for (int symbol = 0; symbol < symbols; ++symbol, start += d_symbol_len) {
            const Correlation match = Correlation::of(samples + start, d_fft_len, d_window);
            if (match.coherence() > least_coherence) {
                d_starts.push_back(start);
                product += match.product;
            }
        }
    }
    d_turn = std::polar(1.0, std::arg(product));
    for (const int start : d_starts)
        for (int i = start; i < start + d_window; ++i)
            d_residual.push_back(samples[i + d_fft_len] - times(cfloat(d_turn), samples[i]));
}

bool PrefixResidual::holds(double frequency, cdouble amplitude)
{
    const cdouble gain = std::polar(1.0, two_pi * frequency * d_fft_len) - d_turn;
    const auto count = static_cast<int>(d_residual.size());
    if (count == 0 || std::abs(gain) < 2 * std::sin(pi * least_distance))
        return false;
    const cdouble expected = gain * amplitude;
    if (!(power(expected) * count > significance * mean_power(d_residual.data(), count)))
        return false;
    cdouble sum;
    const cfloat* window = d_residual.data();
    for (const int start : d_starts) {
        derotate(window, d_window, frequency, start, d_mixer.data());
        const simd::Sums sums = simd::kernels().moments(as_floats(d_mixer.data()), d_window);
        sum += cdouble(sums.re, sums.im);
        window += d_window;
    }
    return std::abs(sum / (1.0 * count) - expected) < std::abs(expected) / 2;
}

} // namespace gr::chantrack
