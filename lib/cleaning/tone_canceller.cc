// SPDX-License-Identifier: GPL-3.0-or-later
#include "cleaning/tone_canceller.h"

#include "base/derotate.h"

namespace gr::chantrack {
namespace {

/// Each costs about a tenth of a receiver's time. More are left to the band filter.
constexpr std::size_t most_tones = 16;
/// The correlation of a tone from one block to the next. Noise a carrier wide has next to none.
constexpr double least_coherence = 0.75;
/// Cycles a block. Tones that are closer look alike, and one tracker follows both.
constexpr double same_tone = 0.5;
/// The same for two that are being followed; less, so that a pair near the limit is kept.
constexpr double merging = 0.4;
/// Tones that far apart may beat down to half of the power of each. One that is much stronger than
/// all the input is not there.
constexpr double most_over_input = 8;
/// Cycles a block. A tracker's errors recur with the blocks, and so make lines up to this far off.
constexpr double skirt = 3.5;
/// Radians a block, by which a frequency from one survey may be off.
constexpr double survey_error = 0.1;
/// Of a block's energy: what single precision leaves of a noiseless tone.
constexpr double rounding = 1e-12, least_noise = 1e-37;

} // namespace

ToneCanceller::ToneCanceller(const WantedSignal& wanted, int block)
    : d_block(block),
      d_line_share(wanted.line_share()),
      d_comb(wanted),
      d_samples(block),
      d_ones(block),
      d_mixer(block)
{
    for (int i = 0; i < block; ++i)
        d_ones.set(i, 1);
}

double ToneCanceller::frequency(const Tone& tone) const
{
    return std::remainder(tone.tracker.turn() / two_pi / d_block, 1);
}

bool ToneCanceller::lies_near(const Tone& tone, double frequency, double distance) const
{
    return std::abs(std::remainder(this->frequency(tone) - frequency, 1)) < distance;
}

bool ToneCanceller::has_tone_near(double frequency, double distance) const
{
    return std::any_of(d_tones.begin(), d_tones.end(), [&](const Tone& tone) {
        return tone.tracker.on() && lies_near(tone, frequency, distance);
    });
}

void ToneCanceller::list(std::vector<Interferer>& interferers) const
{
    for (const Tone& tone : d_tones)
        if (tone.tracker.on())
            interferers.push_back({frequency(tone), 0, decibels(tone.tracker.power())});
}

double ToneCanceller::power() const
{
    double total = 0;
    for (const Tone& tone : d_tones)
        total += tone.tracker.on() ? tone.tracker.power() : 0;
    return total;
}

/// `phase` is that of the block's middle.
void ToneCanceller::mix(double phase, double turn, Split& mixer) const
{
    simd::kernels().rotate(d_ones.in(), d_ones.in().re, d_block, (phase - turn / 2) / two_pi,
                           turn / two_pi / d_block, 1, mixer.out());
}

void ToneCanceller::subtract(const Split& mixer, const ToneTracker::Envelope& envelope)
{
    // The block's mean is the envelope's value, so the curvature's own mean is taken off.
    const auto& [value, slope, curvature] = envelope;
    const std::array<cfloat, 4> cubic{cfloat(curvature / 24.0 - value), cfloat(-slope),
                                      cfloat(-curvature / 2.0)};
    simd::kernels().add_path(mixer.in(), as_floats(cubic.data()), -d_block / 2,
                             1.0F / static_cast<float>(d_block), d_block, d_samples.out());
}

ToneCanceller::Measurement ToneCanceller::measure(const Split& mixer) const
{
    const simd::Sums sums = simd::kernels().inner(mixer.in(), d_samples.in(), d_block);
    const cdouble mean = cdouble(sums.re, sums.im) / (1.0 * d_block);
    const double level = sums.energy / static_cast<float>(d_block);
    constexpr double cancelled = 1e-6; // of two floats that are subtracted
    return {mean,
            std::max(level - chantrack::power(mean), cancelled * level) / d_block + least_noise};
}

/// Updates a tone whose prediction has been subtracted, and subtracts the change too.
void ToneCanceller::correct(Tone& tone)
{
    const ToneTracker::Envelope predicted = tone.tracker.envelope();
    const auto [rest, noise] = measure(tone.mixers[0]);
    tone.tracker.update(predicted[0] + rest, noise + rounding * tone.tracker.power(),
                        d_line_share * noise * d_block);
    ToneTracker::Envelope change = tone.tracker.envelope();
    for (std::size_t i = 0; i < change.size(); ++i)
        change[i] -= predicted[i];
    subtract(tone.mixers[0], change);
}

void ToneCanceller::cancel(cfloat* samples, int count)
{
    simd::kernels().split(as_floats(samples), count, d_samples.out());
    const double level = mean_power(samples, count);
    // All predictions go first, so that no tone is measured beside another.
    for (Tone& tone : d_tones) {
        std::rotate(tone.mixers.begin(), tone.mixers.end() - 1, tone.mixers.end());
        mix(tone.tracker.phase(), tone.tracker.turn(), tone.mixers[0]);
        subtract(tone.mixers[0], tone.tracker.envelope());
    }
    if (count == d_block)
        for (Tone& tone : d_tones) {
            const bool was_on = tone.tracker.on();
            correct(tone);
            d_surprised |= was_on != (tone.tracker.on() && !tone.tracker.lost());
        }
    simd::kernels().merge(d_samples.in(), count, as_floats(samples));
    if (count < d_block)
        return;
    if (d_held == ToneTracker::lag)
        revise(samples - held());
    d_held = std::min(d_held + 1, ToneTracker::lag);
    drop_strays(level);
    for (Tone& tone : d_tones)
        tone.tracker.advance();
}

void ToneCanceller::revise(cfloat* block)
{
    load(block, 0);
    for (const Tone& tone : d_tones)
        subtract(tone.mixers.back(), tone.tracker.revision());
    simd::kernels().merge(d_samples.in(), d_block, as_floats(block));
}

/// Trackers that meet cannot tell their tones apart. Left alone they would cancel each other, and
/// grow without bound. `level` is the power of the block that came in.
void ToneCanceller::drop_strays(double level)
{
    const auto strays = [&](const Tone& tone) {
        const auto outranks = [&](const Tone& other) {
            return &other != &tone && other.tracker.on() &&
                   other.tracker.power() >= tone.tracker.power() &&
                   lies_near(tone, frequency(other), merging / d_block);
        };
        return tone.tracker.lost() ||
               chantrack::power(tone.tracker.envelope()[0]) > most_over_input * level ||
               (tone.tracker.on() && std::any_of(d_tones.begin(), d_tones.end(), outranks));
    };
    for (auto tone = d_tones.begin(); tone != d_tones.end();)
        tone = strays(*tone) ? d_tones.erase(tone) : tone + 1;
}

void ToneCanceller::load(const cfloat* past, int block)
{
    simd::kernels().split(as_floats(past + std::ptrdiff_t{block} * d_block), d_block,
                          d_samples.out());
}

ToneCanceller::Verdict ToneCanceller::adopt(const cfloat* past, int blocks, double frequency,
                                            double least_power)
{
    if (has_tone_near(frequency, same_tone / d_block))
        return Verdict::refused;
    // Each pair of blocks counts by its noise, so the gaps between bursts decide.
    double turn = two_pi * frequency * d_block;
    Measurement last{0, infinity};
    cdouble product;
    double energy = 0, weight = 0;
    for (int n = 0; n < blocks; ++n) {
        load(past, n);
        mix(n * turn, turn, d_mixer);
        const Measurement next = measure(d_mixer), before = std::exchange(last, next);
        const double precision = 1 / std::max(before.noise, next.noise);
        product += precision * next.mean * std::conj(before.mean);
        energy += precision * (chantrack::power(before.mean) + chantrack::power(next.mean)) / 2;
        weight += precision;
    }
    if (!(std::abs(product) > std::max(least_coherence * energy, least_power * weight)))
        return Verdict::refused;
    turn += std::arg(product);
    const double found = std::abs(product) / weight;
    if (std::any_of(d_tones.begin(), d_tones.end(), [&](const Tone& tone) {
            return found < tone.tracker.miss() && lies_near(tone, frequency, skirt / d_block);
        }))
        return Verdict::refused;
    if (!d_comb.stands_out(past, blocks * d_block, turn / two_pi / d_block))
        return Verdict::own;
    return take_on({turn, survey_error, found}, past, blocks) ? Verdict::adopted : Verdict::refused;
}

void ToneCanceller::adopt_measured(const cfloat* past, int blocks, double frequency, double power)
{
    const auto old = std::find_if(d_tones.begin(), d_tones.end(), [&](const Tone& tone) {
        return tone.tracker.on() && lies_near(tone, frequency, same_tone / d_block);
    });
    if (old == d_tones.end())
        take_on({two_pi * frequency * d_block, 1.0 / blocks, power}, past, blocks);
    else if (old->tracker.power() < power)
        d_tones.erase(old);
}

/// Runs a new tracker through the past blocks, and keeps it if it has held its tone.
bool ToneCanceller::take_on(const ToneTracker& tracker, const cfloat* past, int blocks)
{
    Tone tone{tracker, std::vector(ToneTracker::lag + 1, Split(d_block))};
    for (int n = 0; n < blocks; ++n) {
        load(past, n);
        mix(tone.tracker.phase(), tone.tracker.turn(), tone.mixers[0]);
        subtract(tone.mixers[0], tone.tracker.envelope());
        correct(tone);
        tone.tracker.advance();
    }
    if (tone.tracker.lost() || !tone.tracker.on())
        return false;
    tone.mixers[0].clear(); // nothing was subtracted from the past, so nothing there is revised
    d_held = active() ? d_held : 0;
    // It takes the place of one that is off nearby, or of any that is off if there is no room.
    const bool full = d_tones.size() == most_tones;
    const auto old = std::find_if(d_tones.begin(), d_tones.end(), [&](const Tone& other) {
        return !other.tracker.on() &&
               (full || lies_near(other, frequency(tone), 2 * same_tone / d_block));
    });
    if (old != d_tones.end())
        *old = std::move(tone);
    else if (full)
        return false;
    else
        d_tones.push_back(std::move(tone));
    return true;
}

} // namespace gr::chantrack
