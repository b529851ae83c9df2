// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "grid/symbol_plan.h"

#include <volk/volk.h>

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

    /// Puts `count` labels on the first carriers of the list, beside what the plan knows. If the
    /// plan is paired, they are those of the first transmit antenna.
    void run(const SymbolPlan& plan, const CarrierList& list, const unsigned* labels, int count,
             cfloat* out)
    {
        d_carriers.assign(plan.known(), d_band.size());
        const auto point = [&](int i) { return plan.constellation().point(labels[i]); };
        if (plan.paired() == nullptr)
            for (int i = 0; i < count; ++i)
                d_carriers.set(list.indices()[i], point(i));
        else
            for (int i = 0; i + 1 < count; i += 2) {
                d_carriers.set(list.indices()[i], -std::conj(point(i + 1)));
                d_carriers.set(list.indices()[i + 1], std::conj(point(i)));
            }
        run(d_carriers, out);
    }

    void run(const Split& carriers, cfloat* out)
    {
        d_band.scatter(carriers, d_fft.in());
        d_fft.run();
        volk_32f_s32f_multiply_32f(as_floats(out), as_floats(d_fft.out()), d_scale,
                                   2 * d_fft.size());
    }

private:
    const Band& d_band;
    Fft d_fft;
    Split d_carriers;
    float d_scale;
};

} // namespace gr::chantrack
