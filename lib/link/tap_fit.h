// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "filters/evidence.h"
#include "grid/band.h"

namespace gr::chantrack {

/// The taps at delays 0, 1, ... that best give a response on the active carriers.
class TapFit
{
public:
    TapFit(const Band& band, int taps)
        : d_band(band),
          d_inverse(band.fft_len(), Fft::inverse),
          d_factors(taps),
          d_taps(taps)
    {
        Split mask(band.size());
        std::copy(band.mask().begin(), band.mask().end(), mask.out().re);
        transform(mask);
        Evidence evidence(taps);
        for (int i = 0; i < taps; ++i) {
            for (int j = i; j < taps; ++j)
                evidence.gram[i][j] = std::conj(d_inverse.out()[j - i]);
            evidence.gram[i][i] *= 1.0002; // guard bands leave some patterns of taps unobserved
        }
        d_factors.factor(evidence);
    }

    void run(const Split& response, cfloat* taps)
    {
        transform(response);
        std::copy_n(d_inverse.out(), d_taps.size(), d_taps.begin());
        d_factors.set_gradient(d_taps);
        d_factors.solve(d_taps);
        std::copy(d_taps.begin(), d_taps.end(), taps);
    }

private:
    void transform(const Split& carriers)
    {
        d_band.scatter(carriers, d_inverse.in());
        d_inverse.run();
    }

    const Band& d_band;
    Fft d_inverse;
    Measurements d_factors;
    std::vector<cdouble> d_taps;
};

} // namespace gr::chantrack
