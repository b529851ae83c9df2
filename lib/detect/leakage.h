// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "detect/estimate.h"
#include "grid/symbol_plan.h"

namespace gr::chantrack {

/// The leakage between carriers from a channel that changes along a straight line in a symbol.
/// A `delay` says how long after the start of the FFT the carriers' timing lies.
class Leakage
{
public:
    /// It is worth cancelling from this share of the noise, where it costs 0.6 dB.
    static constexpr double least_share = 0.15;

    explicit Leakage(const Band& band);

    /// Its power over that of the channel's change from one symbol to the next.
    double share() const { return square(1.0 * d_band.fft_len() / d_band.symbol_len()) / 12; }

    /// out = carriers less the leakage of `sent` through `slope`.
    void cancel(const Split& carriers, const Split& sent, const Split& slope, double delay,
                Split& out);

    /// Cancels the leakage in an estimate, and also collects what each point leaked: a carrier in
    /// a fade is still heard on its neighbours. `sent` are the decisions to start from.
    void combine(const SymbolPlan& plan, const Split& sent, const Split& slope, double delay,
                 Estimate& estimate);

private:
    /// Multiplies d_work by time, in the time domain. The operation is its own adjoint.
    void spread(double delay);

    const Band& d_band;
    Fft d_inverse, d_forward;
    Floats d_time, d_shape;
    Split d_work, d_received, d_residual;
    Decisions d_decisions;
};

} // namespace gr::chantrack
