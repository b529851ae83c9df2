// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "detect/estimate.h"
#include "grid/symbol_plan.h"

namespace gr::chantrack {

/// Inter-carrier interference (ICI) from a channel that changes along a straight line in a symbol.
///
/// All arrays run over the band's carriers. A `slope` is the channel's change from one symbol to
/// the next. A `delay` says how many samples after the start of the FFT the carriers' timing lies.
class Leakage
{
public:
    /// It is worth cancelling from this share of the noise, where it costs 0.6 dB.
    static constexpr double least_share = 0.15;

    explicit Leakage(const Band& band);

    /// Its power over that of the slope, for points of unit power. This is the variance of time
    /// over the FFT, in symbols^2: that of a uniform distribution is its squared width over 12.
    double share() const { return square(1.0 * d_band.fft_len() / d_band.symbol_len()) / 12; }

    /// out = carriers less the leakage of `sent` through `slope`. `out` may be `carriers`.
    void cancel(const Split& carriers, const Split& sent, const Split& slope, double delay,
                Split& out);

    /// Cancels the leakage in an estimate, and also collects what each point leaked: a carrier in
    /// a fade is still heard on its neighbours. `sent` are the decisions to start from.
    /// Rewrites the estimate's carriers, variance and shape, and leaves its channel alone.
    void combine(const SymbolPlan& plan, const Split& sent, const Split& slope, double delay,
                 Estimate& estimate);

private:
    const Split& turns(double delay);
    /// Multiplies d_work in the time domain by the time from the FFT's middle, in symbols. That
    /// turns slope times points into their leakage. The operation is its own adjoint.
    void apply_time_ramp(double delay);

    const Band& d_band;
    Fft d_inverse, d_forward;
    Floats d_time;  // that ramp, over fft_len to undo the gain of the two FFTs
    Floats d_shape; // each carrier's variance after combining, over that before
    Split d_turns;  // that apply a delay, which seldom changes
    double d_turns_delay = 0;
    Split d_work, d_received, d_residual;
    Decisions d_decisions;
};

} // namespace gr::chantrack
