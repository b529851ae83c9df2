// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cleaning/band_filter.h"
#include "cleaning/blanker.h"
#include "cleaning/faint_tone_search.h"
#include "cleaning/image_corrector.h"
#include "cleaning/tone_canceller.h"

#include <functional>

namespace gr::chantrack {

/// Takes interference out of a stream, however that stream is cut. It only orders the stages:
///
///  1. ImageCorrector  the receiver's I/Q image
///  2. ToneCanceller   tones, and a DC that wanders
///  3. Blanker         impulses
///  4. BandFilter      narrow signals, and neighbours
///
/// Each rests until a survey of the latest samples finds work for it. So a clean band passes
/// unchanged and at once, and only a stage that works holds samples back.
class Cleaner
{
public:
    /// Takes the next cleaned samples.
    using Sink = std::function<void(const cfloat*, int)>;

    struct Stages {
        bool tones = true, bands = true, impulses = true, image = true;
    };

    Cleaner(const WantedSignal& wanted, Stages stages, Sink sink);
    Cleaner(const CleanerConfig& config, Sink sink);

    /// Values that are not finite or are absurdly large become 0.
    void feed(const cfloat* samples, std::size_t count);
    /// Gives out all that is held back. Later samples do not follow on from it.
    void flush();
    /// After flush(), for a receiver that has been retuned.
    void forget();

    /// Whether it is subtracting a tone that would pass for DC.
    bool cancels_dc() const;
    /// Samples from one survey to the next.
    int interval() const { return d_interval; }
    BandStatus status(double samp_rate) const;

private:
    cfloat* at(std::int64_t index) { return d_samples.data() + (index - d_begin); }
    void begin_stream();
    void run_stages(bool ended);
    void filter(bool ended);
    void survey();
    bool calm() const { return d_surveys_to_calm == 0; }
    bool adopt_lines(const cfloat* samples);
    void adopt_faint_tones(const cfloat* samples, const RunPowers& powers);

    Stages d_stages;
    Sink d_sink;
    int d_run, d_interval; // samples in a run, and from one survey to the next
    ImageCorrector d_image;
    ToneCanceller d_tones;
    Blanker d_blanker;
    SpectrumSurvey d_survey;
    FaintToneSearch d_faint;
    BandFilter d_filter;
    int d_history; // samples before the input's end that a stage or the survey may read

    volk::vector<cfloat> d_samples; // the first three stages work in place
    // Indices in the stream: of the first of those, and past the last that each stage has done.
    std::int64_t d_begin = 0, d_received = 0, d_cancelled = 0, d_blanked = 0, d_given = 0;
    std::optional<std::int64_t> d_frame; // where the filter's next one starts, while it works
    int d_filter_surveys = 0;            // for which it stays on
    int d_surveys_to_calm = 0;
    RunningMean d_level;
};

} // namespace gr::chantrack
