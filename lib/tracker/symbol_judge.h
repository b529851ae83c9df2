// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "tracker/symbol_fitter.h"
#include "tracker/tracker.h"

namespace gr::chantrack {

/// What a symbol turns out to be.
enum class Verdict {
    usual,
    corrupted,  ///< by an impulse or a step in gain: nothing is learned from it
    slipped,    ///< training that shows the decisions to have slipped: the channel starts anew
    new_channel ///< training that fits nothing so far: the statistics start anew too
};

/// Tells from a symbol's fit whether the symbol is at fault, or the channel that was believed.
class SymbolJudge
{
public:
    struct Circumstances {
        bool opens_frame, tracking, gain_stepped;
    };

    SymbolJudge(const Band& band, ChannelFilter& filter, Frames frames)
        : d_band(band),
          d_filter(filter),
          d_frames(frames)
    {
    }

    /// The filter has started anew.
    void restart() { d_slipped_at = 0; }
    /// After the filter's update(). `gradient` is that of the fit's decisions.
    Verdict judge(const SymbolPlan& plan, const SymbolFit& fit, const Split& gradient,
                  Circumstances now);
    /// How far the fast path's decisions on that symbol, taken with this channel, need the refiner.
    Doubt doubt(const SymbolPlan& plan, const SymbolFit& fit, const Split& channel,
                const NoiseProfile& noise) const;

private:
    bool has_wide_fade(const SymbolPlan& plan, const SymbolFit& fit, const Split& channel) const;
    Verdict judge_data(const SymbolFit& fit, Circumstances now) const;
    Verdict judge_training(const SymbolPlan& plan, const SymbolFit& fit, const Split& gradient,
                           Circumstances now) const;
    bool raised(const SymbolFit& fit) const;
    /// Two corrupted symbols in a row would be a real change.
    bool may_be_corrupted() const { return d_previous != Verdict::corrupted; }

    const Band& d_band;
    ChannelFilter& d_filter;
    const Frames d_frames;
    Verdict d_previous = Verdict::usual;
    std::uint64_t d_slipped_at = 0; // the filter's age at the last slip
};

} // namespace gr::chantrack
