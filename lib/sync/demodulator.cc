// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/demodulator.h"

namespace gr::chantrack {
namespace {

/// An offset of r radians a symbol leaks r^2 / 12 of the power between the carriers. It is taken
/// out of the samples once r^2 times the SNR passes this, where the leakage is 2 % of the noise.
constexpr double least_spin = 0.2;

} // namespace

Demodulator::Demodulator(const Band& band, bool one_sender)
    : oscillators(band),
      gain(band),
      d_band(band),
      d_one_sender(one_sender),
      d_fft(band.fft_len(), Fft::forward),
      d_raw(band.size()),
      d_uncancelled(band.size()),
      d_carriers(band.size())
{
}

void Demodulator::restart()
{
    d_slipped = 0;
    d_latest_delay.reset();
    oscillators.restart(d_one_sender);
}

void Demodulator::acquire(double level, bool weak)
{
    gain.normalize(level);
    const double timing = oscillators.timing;
    // Weak decisions cannot measure the offset anew. They may settle a quarter turn a symbol, or
    // a whole turn a frame, away from it, and no training shows that.
    if (weak && d_one_sender)
        oscillators.restart_from_offset();
    else
        oscillators.restart(d_one_sender);
    oscillators.timing = timing;
}

void Demodulator::transform(const cfloat* symbol, double snr)
{
    // The FFT goes where the paths have the same margin on both sides.
    const int cp = d_band.cp_len(), size = d_band.fft_len();
    d_early = nearest(std::clamp(cp / 2.0 - place(), 0.0, 1.0 * cp));
    const cfloat* body = symbol + cp - d_early;
    d_spin = square(oscillators.rate) * snr > least_spin ? oscillators.rate : 0;
    const double slope = -d_spin / two_pi / d_band.symbol_len();
    if (d_spin != 0)
        simd::kernels().shift(as_floats(body), size, -slope * (size - 1) / 2, slope,
                              as_floats(d_fft.in()));
    else
        std::copy_n(body, size, d_fft.in());
    d_fft.run();
    d_band.gather(d_fft.out(), d_raw);
    d_cancelled = false;
}

void Demodulator::find_timing(const SymbolPlan& plan)
{
    cdouble turn;
    for (int i = 1; i < d_band.span(); ++i)
        turn += d_raw[i] * std::conj(d_raw[i - 1] * plan.known()[i]) * plan.known()[i - 1];
    oscillators.timing =
        std::isfinite(power(turn)) ? -std::arg(turn) / two_pi * d_band.fft_len() - centre : 0;
}

double Demodulator::phase() const
{
    return oscillators.phase - oscillators.rate * d_early / d_band.symbol_len();
}

double Demodulator::normalize()
{
    return d_band.rotate(d_raw, -fft_delay(), -phase(), gain.gain() * d_fft.scale(), d_carriers);
}

const Split& Demodulator::uncancelled()
{
    if (std::exchange(d_cancelled, false))
        std::swap(d_raw, d_uncancelled);
    normalize();
    return d_carriers;
}

void Demodulator::cancel(const Split& disturbance)
{
    if (!std::exchange(d_cancelled, true))
        std::swap(d_raw, d_uncancelled);
    d_band.rotate(disturbance, fft_delay(), phase(), 1 / (gain.gain() * d_fft.scale()), d_raw);
    simd::kernels().subtract(d_uncancelled.in(), d_raw.in(), 1, d_band.size(), d_raw.out());
    normalize();
}

void Demodulator::settle_timing()
{
    if (!d_latest_delay)
        d_latest_delay = std::max(d_band.cp_len() / 2.0, place() + 1);
}

int Demodulator::take_slip()
{
    const double cp = d_band.cp_len();
    const double beyond = place() - std::clamp(place(), -cp / 2, d_latest_delay.value_or(cp));
    const auto slip = static_cast<int>(std::clamp(beyond, -cp / 4 - 1, cp / 4 + 1));
    d_slipped += slip;
    return slip;
}

} // namespace gr::chantrack
