// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/split.h"
#include "cleaning/comb_meter.h"
#include "cleaning/tone_tracker.h"

#include <gnuradio/chantrack/clean.h>

#include <utility>

namespace gr::chantrack {

/// Subtracts tones, a block at a time. Frequencies are in cycles a sample.
class ToneCanceller
{
public:
    /// What has become of a line. It is `own` if it belongs to the wanted signal's regular data.
    enum class Verdict { adopted, refused, own };

    /// `block` is in samples, and a multiple of 16.
    ToneCanceller(const WantedSignal& wanted, int block);

    int block() const { return d_block; }
    bool active() const { return !d_tones.empty(); }
    /// Whether a tone that is on lies within `distance` of a frequency.
    bool has_tone_near(double frequency, double distance) const;
    /// Appends those that are on, with frequencies in cycles a sample.
    void list(std::vector<Interferer>& interferers) const;
    /// Of those together.
    double power() const;

    /// Takes on a tone near `frequency` if the `blocks` from `past` on show one of more than
    /// `least_power`. They must end where the next block starts.
    Verdict adopt(const cfloat* past, int blocks, double frequency, double least_power);
    /// The same for a steady tone that has been measured over those blocks, and is known not to be
    /// the wanted signal's. A tracker that has left more than it took is dropped instead.
    void adopt_measured(const cfloat* past, int blocks, double frequency, double power);
    /// Cleans the next block in place, and revises the held() samples before it. A block of fewer
    /// samples ends the stream.
    void cancel(cfloat* samples, int count);
    /// Samples before the next block that are not yet final.
    int held() const { return active() ? d_held * d_block : 0; }
    /// The samples so far are final as they are.
    void release() { d_held = 0; }
    /// Whether, since the last call, a tone has stopped, started again or been lost.
    bool take_surprise() { return std::exchange(d_surprised, false); }
    void forget() { d_tones.clear(); }

private:
    struct Tone {
        ToneTracker tracker;
        std::vector<Split> mixers; // of the block in hand, and of those that are still revised
    };

    /// The mean of d_samples under a mixer, and the variance that the rest gives it.
    struct Measurement {
        cdouble mean;
        double noise;
    };

    double frequency(const Tone& tone) const;
    void mix(double phase, double turn, Split& mixer) const;
    void subtract(const Split& mixer, const ToneTracker::Envelope& envelope);
    Measurement measure(const Split& mixer) const;
    void correct(Tone& tone);
    void revise(cfloat* block);
    void drop_strays(double level);
    void load(const cfloat* past, int block);
    bool lies_near(const Tone& tone, double frequency, double distance) const;
    bool take_on(const ToneTracker& tracker, const cfloat* past, int blocks);

    int d_block;
    double d_line_share;
    CombMeter d_comb;
    int d_held = 0; // blocks
    bool d_surprised = false;
    std::vector<Tone> d_tones;
    Split d_samples, d_ones, d_mixer;
};

} // namespace gr::chantrack
