// SPDX-License-Identifier: GPL-3.0-or-later
#include "classic/band_smoother.h"

namespace gr::chantrack {
namespace {

/// The filter is designed for at most 40 dB, which keeps its matrix well conditioned.
constexpr double least_noise_share = 1e-4;

} // namespace

BandSmoother::BandSmoother(const Band& band, double width)
    : d_basis(band, width),
      d_evidence(d_basis.largest_rank()),
      d_factors(d_evidence.taps),
      d_solution(d_evidence.taps),
      d_components(d_evidence.taps)
{
}

void BandSmoother::run(const Split& carriers, const Split& sent, double noise_share, Split& channel,
                       const Floats* powers)
{
    for (const auto& segment : d_basis.segments()) {
        const int rank = segment.rank();
        d_evidence.gram.clear();
        std::fill(d_evidence.gradient.begin(), d_evidence.gradient.end(), cdouble());
        for (int a = 0; a < rank; ++a)
            d_evidence.gram[a][a] =
                std::max(noise_share, least_noise_share) / segment.shape->powers[a];
        for (int i = 0; i < segment.length; ++i) {
            const cfloat x = sent[segment.start + i];
            const double weight = powers != nullptr ? (*powers)[segment.start + i] : power(x);
            for (int a = 0; weight > 0 && a < rank; ++a) {
                d_evidence.gradient[a] +=
                    segment.at(a, i) * std::conj(x) * carriers[segment.start + i];
                for (int b = a; b < rank; ++b)
                    d_evidence.gram[a][b] += weight * segment.at(a, i) * segment.at(b, i);
            }
        }
        d_factors.factor(d_evidence);
        d_factors.solve(d_solution);
        for (int a = 0; a < rank; ++a)
            d_components.set(a, cfloat(d_solution[a]));
        simd::kernels().synthesize(segment.shape->rows.data(), segment.length, rank,
                                   d_components.in(), channel.out(segment.start));
    }
}

} // namespace gr::chantrack
