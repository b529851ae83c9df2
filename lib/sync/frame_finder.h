// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sync/carrier_loop.h"
#include "sync/frame_search.h"

namespace gr::chantrack {

/// Cuts a raw stream into the frames of a format, and takes out the carrier offset.
///
/// A frame is given out once its training, or that of a later frame in the same rhythm, has been
/// seen. So the frames of a fade come late, and none come after the signal has gone.
class FrameFinder
{
public:
    struct Symbol {
        std::vector<cfloat> samples; ///< with the prefix
        std::int64_t index;          ///< of the first in the input
        /// If it opens a frame: how many frames came straight before it, with the same timing
        /// and no jump in phase or frequency.
        std::optional<std::uint64_t> frame;
        double offset; ///< carrier spacings
    };

    /// `max_offset` is in carrier spacings. The middle of the paths is put at `delay` samples.
    FrameFinder(const OfdmFormat& format, double max_offset, double delay, bool clean);

    const Band& band() const { return d_band; }
    /// Samples that a good signal may take to be found.
    std::int64_t patience() const { return 2 * d_frame_len + d_search.lookahead(); }
    const SampleStore& store() const { return d_store; }

    void feed(const cfloat* samples, std::size_t count) { d_store.append(samples, count); }
    /// The stream ends or breaks here. Collect the symbols, then restart.
    void close() { d_store.close(); }
    /// `retuned`: what was learned of the receiver no longer holds.
    void restart(bool retuned);
    /// Null when more samples are needed. Valid until the next call.
    const Symbol* next();

private:
    using Match = TrainingMatcher::Match;

    enum class State {
        searching,
        following, ///< giving out frames
        holding    ///< a training is missing: searching, but also checking where the next are due
    };

    bool endless() const { return d_frame_len == 0; }
    void release();
    bool wants_search() const;
    bool search();
    bool listen(const FrameSearch::Find& find);
    void open(const FrameSearch::Find& find);
    void start_run(std::int64_t start);
    void start_frame();
    void check_training();
    void accept(double score);
    void hold();
    const Symbol* give_symbol();

    OfdmFormat d_format;
    Band d_band;
    TrainingMatcher d_matcher;
    double d_delay;
    std::int64_t d_training_len, d_frame_len; // samples; 0 if the training never repeats
    FrameSearch d_search;
    SampleStore d_store;
    CarrierLoop d_carrier;

    State d_state = State::searching;
    std::optional<FrameSearch::Find> d_found; // waits for the symbols before it to go out
    std::int64_t d_heard = 0;                 // symbols of it whose prefixes were measured
    std::int64_t d_start = 0;                 // of the frame
    std::int64_t d_position = 0;              // of the next symbol; none before it goes out again
    std::int64_t d_due = 0;                   // the first training that has not been checked
    std::int64_t d_mirrored_at = std::numeric_limits<std::int64_t>::min();
    std::uint64_t d_run = 0;
    DelayProfile d_paths;  // of the recent frames
    DelayProfile d_unsure; // of the frames that are held
    Match d_known;         // of d_paths
    double d_widest = 0;   // spread of the paths in the recent past
    bool d_pilot_on_dc = false;
    cfloat d_dc; // as it was before a pilot came to lie on it
    Symbol d_symbol;
};

} // namespace gr::chantrack
