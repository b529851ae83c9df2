// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "detect/estimate.h"

namespace gr::chantrack {

/// Received over channel for a list of carriers, with the variance of each one's error.
class Equalizer
{
public:
    explicit Equalizer(const Band& band) : d_symbols(band.size()), d_variances(band.size()) {}

    void run(const Estimate& estimate, const CarrierList& list, cfloat* symbols, float* variances)
    {
        const bool direct = list.whole();
        simd::kernels().equalize(estimate.carriers.in(), estimate.channel.in(),
                                 estimate.variances(), static_cast<int>(d_symbols.size()),
                                 as_floats(direct ? symbols : d_symbols.data()),
                                 direct ? variances : d_variances.data());
        if (!direct) {
            list.pick(d_symbols.data(), symbols);
            list.pick(d_variances.data(), variances);
        }
    }

private:
    volk::vector<cfloat> d_symbols;
    Floats d_variances;
};

} // namespace gr::chantrack
