// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "grid/symbol_plan.h"

namespace gr::chantrack {

/// Makes the samples of an OFDM symbol, without its prefix.
class Modulator
{
public:
    Modulator(const Band& band, bool unitary)
        : d_band(band),
          d_fft(band.fft_len(), Fft::inverse),
          d_carriers(band.size()),
          d_scale(unitary ? d_fft.scale() : 1)
    {
    }

    /// Puts `count` labels on the first carriers of the list, beside what the plan knows.
    void run(const SymbolPlan& plan, const CarrierList& list, const unsigned* labels, int count,
             cfloat* out)
    {
        d_carriers.assign(plan.known(), d_band.size());
        for (int i = 0; i < count; ++i)
            d_carriers.set(list.indices()[i], plan.constellation().point(labels[i]));
        run(d_carriers, out);
    }

    void run(const Split& carriers, cfloat* out)
    {
        d_band.scatter(carriers, d_fft.in());
        d_fft.run();
        std::transform(d_fft.out(), d_fft.out() + d_fft.size(), out,
                       [this](cfloat x) { return x * d_scale; });
    }

private:
    const Band& d_band;
    Fft d_fft;
    Split d_carriers;
    float d_scale;
};

} // namespace gr::chantrack
