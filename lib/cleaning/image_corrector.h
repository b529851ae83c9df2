// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cleaning/run_powers.h"
#include "cleaning/wanted_signal.h"

namespace gr::chantrack {

/// Takes out a receiver's I/Q image: it has x + b conj(x) in place of x, at any carrier offset.
///
/// A radio signal is circular: the mean of x^2 is 0. An image makes it 2 b times the power. Pilots
/// and regular data would too if there is no carrier offset, so the difference from one symbol to
/// the next is measured. Training that repeats shows at other lags as well, which an image does
/// not.
class ImageCorrector
{
public:
    explicit ImageCorrector(const WantedSignal& wanted);

    /// b, or 0 while none is taken out.
    cfloat image() const { return d_image; }
    void correct(cfloat* samples, int count) const;
    /// Learns from the corrected samples of a survey, and reads a symbol before them.
    void survey(const cfloat* samples, const RunPowers& powers);
    void forget();

private:
    static constexpr int other_lags = 8;

    /// Over the frames, each weighted by its energy.
    struct Sums {
        cdouble image;
        std::array<cdouble, other_lags> others{};
        double weight = 0, squared_weights = 0;
    };

    void add_frame(const cfloat* samples, float level);

    int d_run, d_symbol_len;
    double d_occupancy;
    Sums d_sums;
    cfloat d_image;
    Split d_change, d_conjugate;
};

} // namespace gr::chantrack
