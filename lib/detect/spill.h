// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "grid/symbol_plan.h"

namespace gr::chantrack {

/// Inter-symbol interference (ISI) from paths that are later than the prefix is long.
///
/// In the FFT's first samples, such a path still carries the end of the symbol before, in place of
/// this symbol's own. The spill is that difference, through the late taps. It is far weaker than
/// the signal, so even doubtful decisions cancel most of it.
///
/// Arrays run over the band. A `delay` says how many samples after the start of the FFT the
/// carriers' timing lies.
class Spill
{
public:
    /// Samples past the prefix up to which paths are cancelled.
    static int reach(const Band& band);

    explicit Spill(const Band& band);

    /// Silence came before the next symbol.
    void interrupt();
    /// Moves on from a symbol that held these points.
    void accept(const Split& sent);

    /// The spill on a symbol that holds these points. Valid until the next call.
    const Split& of(const Split& sent, const Split& channel, double delay);
    /// The same for `carriers` whose points it must decide on itself.
    const Split& find(const SymbolPlan& plan, const Split& carriers, const Split& channel,
                      double delay, double noise);

private:
    double set_channel(const Split& channel, double delay);
    const cfloat* samples_of(const Split& carriers);
    void compute(const Split& sent, double delay);

    const Band& d_band;
    int d_reach; // samples past the prefix
    Fft d_forward, d_inverse, d_synthesis;
    std::vector<cfloat> d_tail;     // the last samples of the symbol before
    std::vector<cfloat> d_response; // of the late taps, on all bins
    Split d_spill, d_cleaned;
    Decisions d_decisions;
};

} // namespace gr::chantrack
