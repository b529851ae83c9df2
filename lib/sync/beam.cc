// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/beam.h"

#include "base/derotate.h"

namespace gr::chantrack {
namespace {

/// Prefixes are a small share of the samples, and it takes some thousand to show them 5 dB under
/// the noise. So a block of this length keeps this share of the measurements before it.
constexpr int prefix_block = 1024;
constexpr double kept_share = 0.8;
/// A source that rules may be an interferer, whose null must follow its fading, so then nothing is
/// kept. It is measured on the last so many samples of a block: its null is then 24 dB under the
/// signal.
constexpr int measured_samples = 256, interferer_block = 384;
/// A source rules two antennas from this squared correlation, where it has 4 dB more than all else.
constexpr double ruling_coherence = 0.5;
/// One that is as strong as the signal gives 0.25, and noise alone stays far under this.
constexpr double telling_coherence = 0.1;
/// Eigenvectors are good enough once no more than this is left.
constexpr double diagonal_coherence = 1e-6;

} // namespace

Beam::Beam(const Band& band, int antennas, Aim aim)
    : d_band(band),
      d_aim(aim),
      d_antennas(antennas),
      d_length(aim == Aim::prefixes ? (prefix_block / band.symbol_len() + 2) * band.symbol_len()
                                    : interferer_block)
{
}

void Beam::measure(const AntennaStores& stores, std::int64_t first, int count)
{
    const double kept = d_ruled ? 0 : kept_share;
    const auto add = [&](cdouble& sum, const cfloat* early, const cfloat* late) {
        const simd::Sums sums = simd::kernels().lagged(as_floats(early), as_floats(late), count);
        sum = kept * sum + (std::isfinite(sums.energy) ? cdouble(sums.re, sums.im) : 0);
    };
    for (int a = 0; a < d_antennas; ++a)
        for (int b = 0; b < d_antennas; ++b) {
            if (b < a)
                d_covariance[a][b] = std::conj(d_covariance[b][a]);
            else
                add(d_covariance[a][b], stores[b].at(first), stores[a].at(first));
            if (d_aim == Aim::prefixes)
                add(d_lagged[a][b], stores[b].at(first), stores[a].at(first + d_band.fft_len()));
        }
    for (int a = 0; a < d_antennas; ++a)
        d_scales[a] =
            d_covariance[a][a].real() > 1e-30 ? 1 / std::sqrt(d_covariance[a][a].real()) : 0;
    const double least = d_aim == Aim::prefixes ? ruling_coherence : telling_coherence;
    d_ruled = false;
    for (int a = 0; a < d_antennas; ++a)
        for (int b = 0; b < a; ++b)
            d_ruled |= power(d_covariance[a][b] * d_scales[a] * d_scales[b]) > least;
}

AntennaMatrix Beam::correlation() const
{
    AntennaMatrix out(d_antennas, 1);
    for (int a = 0; a < d_antennas; ++a)
        for (int b = 0; b < d_antennas; ++b)
            if (a != b)
                out(a, b) = cfloat(d_covariance[a][b] * d_scales[a] * d_scales[b]);
    return out;
}

/// In the phase that best carries on from the weights before.
void Beam::set_weights(const AntennaMatrix& beams, int row)
{
    const PerAntenna<cfloat> old = d_weights;
    const AntennaMatrix shared = beams * correlation();
    cfloat overlap;
    for (int a = 0; a < d_antennas; ++a)
        overlap += times(shared(row, a), std::conj(old[a]));
    for (int a = 0; a < d_antennas; ++a)
        d_weights[a] = times(beams(row, a), phasor(-std::arg(overlap)));
    for (int a = 0; a < d_antennas; ++a)
        d_strongest = power(d_weights[a]) > power(d_weights[d_strongest]) ? a : d_strongest;
}

/// After whitening, the beam is the leading eigenvector of the lagged covariance, with the carrier
/// offset's turn taken out.
void Beam::aim_at_prefixes()
{
    AntennaMatrix lagged(d_antennas);
    for (int a = 0; a < d_antennas; ++a)
        for (int b = 0; b < d_antennas; ++b)
            lagged(a, b) = cfloat(d_lagged[a][b] * d_scales[a] * d_scales[b]);
    const AntennaMatrix whitener = correlation().whitener();
    lagged = whitener * lagged * whitener.adjoint();
    cfloat trace;
    for (int a = 0; a < d_antennas; ++a)
        trace += lagged(a, a);
    AntennaMatrix sum(d_antennas, 2); // which keeps it positive
    for (int a = 0; a < d_antennas; ++a)
        for (int b = 0; b < d_antennas; ++b) {
            const cfloat turned = times(lagged(a, b), phasor(-std::arg(trace)));
            sum(a, b) += turned;
            sum(b, a) += std::conj(turned);
        }
    const AntennaMatrix turn =
        sum.decorrelator(diagonal_coherence).value_or(AntennaMatrix(d_antennas, 1));
    set_weights(turn * whitener, (turn * sum * turn.adjoint()).by_variance()[0]);
}

void Beam::aim_past_strongest()
{
    const AntennaMatrix found = correlation();
    const std::optional<AntennaMatrix> turn =
        d_ruled ? found.decorrelator(diagonal_coherence) : std::nullopt;
    if (turn)
        set_weights(*turn, (*turn * found * turn->adjoint()).by_variance()[1]);
    else
        d_weights = {};
}

const std::vector<cfloat>& Beam::advance(const AntennaStores& stores)
{
    d_samples.clear();
    while (d_position < stores.end()) {
        const std::int64_t end = std::min(d_block + d_length, stores.end());
        if (d_aim == Aim::prefixes) {
            if (!stores.closed() && d_block + d_length + d_band.fft_len() > stores.end())
                break;
            measure(stores, d_block, static_cast<int>(end - d_block));
            aim_at_prefixes();
        }
        const std::size_t at = d_samples.size(), count = end - d_position;
        d_samples.resize(at + count);
        for (int a = 0; a < d_antennas; ++a) {
            const cfloat weight = d_weights[a] * static_cast<float>(d_scales[a]);
            const cfloat* in = stores[a].at(d_position);
            for (std::size_t i = 0; i < count && weight != cfloat(); ++i)
                d_samples[at + i] += times(in[i], weight);
        }
        d_position = end;
        if (end < d_block + d_length)
            break;
        d_block = end;
        if (d_aim == Aim::past_strongest) {
            measure(stores, end - measured_samples, measured_samples);
            aim_past_strongest();
        }
    }
    return d_samples;
}

} // namespace gr::chantrack
