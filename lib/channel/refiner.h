// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/channel_statistics.h"
#include "channel/segment_smoother.h"

namespace gr::chantrack {

/// Expectation propagation over stretches of symbols: the smoother turns the cells' sites into a
/// channel with its variance, and the detector turns that into better sites.
///
/// No cell confirms itself, and each counts only for the information that it holds. So wrong
/// decisions do not feed on themselves, even where a third of them are wrong.
class Refiner
{
public:
    /// The step that lets all cells move at once without overshooting.
    static constexpr float damped_step = 0.7F;
    /// For a channel of unit power. With less noise, single precision would fail.
    static constexpr double least_noise = 1e-5;

    /// Paths are expected from delay `first` to `last`. `depth` symbols can be smoothed at once.
    Refiner(const Band& band, double first, double last, std::optional<double> rate, int depth);

    CellRing& cells() { return d_cells; }
    const CellRing& cells() const { return d_cells; }
    ChannelStatistics& statistics() { return d_statistics; }
    /// Of the present model, in radians a symbol.
    double rate() const { return d_rate; }
    /// The work of one pass over a symbol, where 1 is that of 8 modes on 64 carriers.
    double work() const;

    /// Forgets the channel, and takes the statistics' profile with this Doppler as the model.
    void restart(double rate);

    // Forwards, one symbol at a time: begin, then any number of decides, then accept.
    /// Sets the channel and the variance of symbol `n` to the prediction, for a look before that.
    void predict(std::int64_t n);
    /// Starts symbol `n` from the prediction and its known cells alone.
    void begin(std::int64_t n);
    CellDetector::Summary decide(std::int64_t n);
    /// For a caller that sets the sites itself: the channel from them and the prediction.
    void count(std::int64_t n);
    void accept(std::int64_t n);

    /// Forwards with the sites as they are.
    void filter(Stretch stretch);
    /// Backwards over symbols that have just been accepted or filtered.
    void smooth(Stretch stretch);
    /// Then finds their cavities, and moves their sites by `step`. Returns their mean noise.
    double weigh(Stretch stretch, float step);

    /// Drops the decisions on a stretch that starts at the mark, and takes them anew.
    void redo(Stretch stretch);
    /// In nats, the strongest evidence that some neighbouring cells of a smoothed stretch have been
    /// decided with a wrong channel.
    double misfit(Stretch stretch) const;

    /// Remembers the place of the forward pass, and returns to it.
    void mark();
    void rewind();

private:
    const Band& d_band;
    int d_depth;
    CellRing d_cells;
    ChannelStatistics d_statistics;
    CellDetector d_detector;
    Modes d_modes;
    std::vector<SegmentSmoother> d_segments;
    double d_rate = 0;
};

} // namespace gr::chantrack
