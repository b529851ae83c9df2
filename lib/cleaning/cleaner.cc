// SPDX-License-Identifier: GPL-3.0-or-later
#include "cleaning/cleaner.h"

#include <numeric>

namespace gr::chantrack {
namespace {

/// Runs in a block of the tone canceller, which then follows a tone that is a tenth of a carrier
/// wide. Shorter blocks cost more.
constexpr int runs_per_block = 2;
/// Surveys for which the filter stays on after the last band, which may be sent in bursts.
constexpr int filter_hold = 64;
/// One survey in so many looks for such bursts. Once the band has been clean for the second number
/// of surveys, the others take no spectrum either, unless the level has changed.
constexpr int routine_stride = 4, calm_after = 16;
/// Surveys over which the level is averaged.
constexpr double level_memory = 8;
/// Surveys between two moves of the buffer. More would not stay in the cache.
constexpr int surveys_in_buffer = 4;

} // namespace

Cleaner::Cleaner(const WantedSignal& wanted, Stages stages, Sink sink)
    : d_stages(stages),
      d_sink(std::move(sink)),
      d_run(wanted.resolution()),
      d_interval(RunPowers::count * d_run),
      d_image(wanted),
      d_tones(wanted, runs_per_block * d_run),
      d_blanker(wanted),
      d_survey(wanted),
      d_faint(wanted),
      d_filter(wanted),
      d_history(3 * d_filter.hop() + 2 * (d_blanker.reach() + d_run) +
                ToneTracker::lag * d_tones.block()),
      d_samples(2 * d_history + surveys_in_buffer * d_interval),
      d_level(level_memory)
{
    begin_stream();
}

Cleaner::Cleaner(const CleanerConfig& config, Sink sink)
    : Cleaner(WantedSignal(config), {config.tones, config.bands, config.impulses, config.image},
              std::move(sink))
{
}

void Cleaner::begin_stream()
{
    std::fill_n(d_samples.begin(), d_history, cfloat());
    d_begin = -d_history;
    d_received = d_cancelled = d_blanked = d_given = 0;
    d_frame.reset();
    d_faint.interrupt();
    d_surveys_to_calm = calm_after;
}

void Cleaner::forget()
{
    d_image.forget();
    d_tones.forget();
    d_blanker.forget();
    d_survey.forget();
    d_faint.forget();
    d_filter_surveys = 0;
    d_level.reset();
}

void Cleaner::feed(const cfloat* samples, std::size_t count)
{
    while (count > 0) {
        const int n =
            static_cast<int>(std::min<std::size_t>(count, d_interval - d_received % d_interval));
        simd::kernels().condition(as_floats(samples), n, 0, 0, as_floats(at(d_received)));
        d_image.correct(at(d_received), n);
        samples += n;
        count -= n;
        d_received += n;
        run_stages(false);
        if (d_received % d_interval == 0)
            survey();
        if (d_received - d_begin == d_history + surveys_in_buffer * d_interval) {
            std::copy_n(at(d_received - d_history), d_history, d_samples.begin());
            d_begin = d_received - d_history;
        }
    }
}

void Cleaner::flush()
{
    std::fill_n(at(d_received), d_history, cfloat());
    run_stages(true);
    begin_stream();
}

/// Once the stream has `ended`, zeros follow it, and no stage waits.
void Cleaner::run_stages(bool ended)
{
    while (d_tones.active() && d_cancelled + (ended ? 1 : d_tones.block()) <= d_received) {
        const int count =
            static_cast<int>(std::min<std::int64_t>(d_tones.block(), d_received - d_cancelled));
        d_tones.cancel(at(d_cancelled), count);
        d_cancelled += count;
    }
    d_cancelled = d_tones.active() ? d_cancelled : d_received;
    if (ended)
        d_tones.release();
    const std::int64_t done = d_cancelled - d_tones.held();
    for (; d_blanker.active() && d_blanked + (ended ? 1 : d_run + d_blanker.reach()) <= done;
         d_blanked += d_run)
        d_blanker.blank(at(d_blanked));
    d_blanked = d_blanker.active() ? std::min(d_blanked, done) : done;
    if (d_filter_surveys > 0) {
        filter(ended);
    } else if (d_given < d_blanked) {
        d_frame.reset();
        d_sink(at(d_given), static_cast<int>(d_blanked - d_given));
        d_given = d_blanked;
    }
}

void Cleaner::filter(bool ended)
{
    const int hop = d_filter.hop();
    std::int64_t frame = d_frame.value_or(d_given - hop); // the first only fills the overlap
    for (; frame + (ended ? 1 : 2 * hop) <= d_blanked; frame += hop) {
        const cfloat* out = d_filter.filter(at(frame), d_survey);
        if (frame < d_given)
            continue;
        d_given = std::min(frame + hop, d_blanked);
        d_sink(out, static_cast<int>(d_given - frame));
    }
    d_frame = frame;
}

void Cleaner::survey()
{
    const cfloat* samples = at(d_received - d_interval);
    const RunPowers powers(samples, d_run);
    d_level.add(std::reduce(powers.means.begin(), powers.means.end()) / RunPowers::count +
                d_tones.power());
    if (d_stages.impulses)
        d_blanker.survey(samples, powers, d_filter_surveys > 0 ? d_filter.passed() : 1);
    const bool routine = d_received / d_interval % routine_stride == 0;
    if (d_stages.image && (routine || !calm()))
        d_image.survey(samples, powers);
    bool adopted = false;
    if (routine || !calm() || !d_survey.is_familiar(powers)) {
        d_survey.look(samples, powers);
        adopted = d_stages.tones && adopt_lines(samples);
        if (d_stages.bands && !adopted) // a new tone is still there, and would pass for a band
            d_survey.find_bands();
    }
    if (adopted)
        d_faint.forget();
    else if (d_stages.tones)
        adopt_faint_tones(samples, powers);
    const bool busy = d_tones.active() || d_filter_surveys > 0 || d_image.shows();
    d_surveys_to_calm = busy ? calm_after : std::max(d_surveys_to_calm - 1, 0);
    if (!d_stages.bands)
        return;
    // A tone that hops or comes and goes is left to the filter until it has been found again.
    const bool needed = d_tones.take_surprise() || d_survey.has_bands() ||
                        (!adopted && routine && d_survey.sees_burst(samples, powers));
    d_filter_surveys = needed ? filter_hold : std::max(d_filter_surveys - 1, 0);
}

/// Returns whether it has taken on a tone that stands out of the survey's spectrum.
bool Cleaner::adopt_lines(const cfloat* samples)
{
    using Verdict = ToneCanceller::Verdict;
    bool adopted = false;
    for (const SpectrumSurvey::Line& line : d_survey.lines()) {
        const Verdict verdict =
            d_tones.adopt(samples, d_interval / d_tones.block(), line.frequency, line.own_power);
        adopted |= verdict == Verdict::adopted;
        if (verdict == Verdict::own) // and so are most of the weaker lines
            break;
    }
    return adopted;
}

void Cleaner::adopt_faint_tones(const cfloat* samples, const RunPowers& powers)
{
    for (const FaintToneSearch::Tone& tone : d_faint.survey(samples, powers))
        d_tones.adopt_measured(d_faint.stretch(), d_faint.stretch_len() / d_tones.block(),
                               tone.frequency, tone.power);
}

bool Cleaner::cancels_dc() const { return d_tones.has_tone_near(0, 0.5 / d_tones.block()); }

BandStatus Cleaner::status(double samp_rate) const
{
    BandStatus status;
    if (d_level.value() > 0)
        status.level_db = decibels(d_level.value());
    d_tones.list(status.interferers);
    d_survey.list_bands(d_filter.interference(), status.interferers);
    for (Interferer& interferer : status.interferers) {
        interferer.frequency *= samp_rate;
        interferer.bandwidth *= samp_rate;
    }
    std::sort(status.interferers.begin(), status.interferers.end(),
              [](const Interferer& a, const Interferer& b) { return a.level_db > b.level_db; });
    if (d_image.image() != 0.0F)
        status.image_db = decibels(power(d_image.image()));
    status.impulses = d_blanker.share();
    return status;
}

BandStatus clean(const gr_complex* samples, std::size_t count, const CleanerConfig& config,
                 gr_complex* out)
{
    Cleaner cleaner(config, [&out](const cfloat* done, int n) { out = std::copy_n(done, n, out); });
    cleaner.feed(samples, count);
    cleaner.flush();
    return cleaner.status(config.samp_rate);
}

} // namespace gr::chantrack
