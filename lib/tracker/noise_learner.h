// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "tracker/symbol_fitter.h"

namespace gr::chantrack {

/// Teaches a NoiseProfile from what the fits leave on each carrier.
///
/// That is a closed loop: a carrier that counts less is followed worse, and then seems noisier. So
/// the lag is kept out of the misfit, and a new channel's training can overrule the profile.
class NoiseLearner
{
public:
    NoiseLearner(const Band& band, const ChannelFilter& filter, const SymbolFitter& fitter,
                 const StreamRefiner& refiner, NoiseProfile& profile);

    /// A frame has ended with this noise, at the input's scale.
    void end_frame(double noise) { d_last_noise = noise; }
    /// After the fit of a training symbol, whose carriers have had this `gain`.
    void check(const SymbolPlan& plan, const SymbolFit& fit, double gain);
    /// After the fit of any symbol that was not corrupted.
    void add(const SymbolPlan& plan, const SymbolFit& fit);

private:
    void discount_lag(const SymbolPlan& plan, simd::In y, simd::In h, float precision);

    const Band& d_band;
    const ChannelFilter& d_filter;
    const SymbolFitter& d_fitter;
    const StreamRefiner& d_refiner;
    NoiseProfile& d_profile;
    double d_last_noise = 0; // until it has been compared
    int d_contradictions = 0;
    Split d_carriers, d_channel; // whitened
    Floats d_misfit;
    Split d_last_pull; // each data cell's on its channel, while the noise is uneven
};

} // namespace gr::chantrack
