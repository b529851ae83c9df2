// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/source_tags.h"

namespace gr::chantrack {
namespace {

/// Times that are kept: enough for a tag on every 256 samples of all packets under way.
constexpr std::size_t most_stamps = 4096;
constexpr double untold_rate = 1;
/// No radio has a rate outside these, and a ratio of two of them stays finite.
constexpr double lowest_rate = 1e-3, highest_rate = 1e15;
/// Half a step of a divider of 10, the coarsest rounding that is taken for a radio's.
constexpr double largest_rounding = 0.05;
/// Some sources put all their seconds in the fraction; this is the year 2286.
constexpr double largest_fraction = 1e10;
/// In samples. A resampler rounds the place of each of two tags, and some add one of jitter.
constexpr double slack = 0.5, resampled_slack = 2;
/// An arbitrary resampler holds its ratio in single precision.
constexpr double ratio_error = 2e-7;

std::optional<double> number(const pmt::pmt_t& value)
{
    if (!value)
        return std::nullopt;
    if (pmt::is_uint64(value))
        return static_cast<double>(pmt::to_uint64(value));
    if ((pmt::is_real(value) || pmt::is_integer(value)) && std::isfinite(pmt::to_double(value)))
        return pmt::to_double(value);
    return std::nullopt;
}

/// The tagged rate after the decimation or interpolation by a whole number that comes nearest.
double by_whole_factor(double tagged, double told)
{
    return tagged > told ? tagged / std::round(tagged / told) : tagged * std::round(told / tagged);
}

/// The stream's rate, as far as the first rx_rate tag shows it.
double first_rate(double tagged, double told)
{
    const auto near_told = [told](double rate) {
        return std::abs(rate / told - 1) < largest_rounding;
    };
    if (told == untold_rate || near_told(tagged))
        return tagged;
    // Users ask for whole hertz, so a fraction shows that the radio rounded.
    const double scaled = by_whole_factor(tagged, told);
    return tagged != std::round(tagged) && near_told(scaled) ? scaled : told;
}

} // namespace

SourceTags::SourceTags(double samp_rate, gr::logger_ptr logger)
    : d_told_rate(samp_rate),
      d_rate(samp_rate),
      d_logger(std::move(logger))
{
}

bool SourceTags::note(const tag_t& tag)
{
    if (tag.key == keys().rx_freq) {
        d_new_freq = number(tag.value);
    } else if (tag.key == keys().rx_rate) {
        if (const double rate = number(tag.value).value_or(0);
            rate > lowest_rate && rate < highest_rate)
            d_new_rate = rate;
    } else if (tag.key != keys().rx_time) {
        return false;
    } else if (pmt::is_tuple(tag.value) && pmt::length(tag.value) == 2) {
        const pmt::pmt_t seconds = pmt::tuple_ref(tag.value, 0);
        const auto fraction = number(pmt::tuple_ref(tag.value, 1));
        if (number(seconds).value_or(-1) >= 0 && !pmt::is_real(seconds) && fraction &&
            std::abs(*fraction) < largest_fraction)
            d_new_time = Time{pmt::to_uint64(seconds), *fraction};
    }
    return true;
}

/// Whether the new time is the old one plus the samples since, at this rate.
bool SourceTags::follows_on(std::int64_t index, double rate) const
{
    if (!d_new_time || !d_time)
        return true;
    const double passed =
        static_cast<double>(static_cast<std::int64_t>(d_new_time->seconds - d_time->seconds)) +
        d_new_time->fraction - d_time->fraction;
    const auto samples = static_cast<double>(index - d_time_index);
    const bool resampled = d_tagged_rate && rate != *d_tagged_rate;
    return std::abs(passed * rate - samples) <=
           (resampled ? resampled_slack + ratio_error * samples : slack);
}

SourceTags::Change SourceTags::change(std::int64_t index)
{
    if ((d_new_freq && d_freq && d_new_freq != d_freq) ||
        (d_new_rate && d_tagged_rate && d_new_rate != d_tagged_rate))
        return Change::retune;
    if (!d_new_time || !d_time)
        return Change::none;
    const double tagged = d_tagged_rate.value_or(d_new_rate.value_or(d_rate));
    for (const double rate : {d_rate, tagged, d_told_rate, by_whole_factor(tagged, d_told_rate)}) {
        if (follows_on(index, rate)) {
            // Over a few samples, every rate fits.
            d_rate_proven |= !follows_on(index, rate * (1 + largest_rounding / 10));
            d_rate = rate;
            return Change::none;
        }
        if (d_rate_proven)
            break;
    }
    return Change::gap;
}

void SourceTags::follow_rate(double tagged)
{
    if (!d_tagged_rate) {
        d_rate = d_rate_proven ? d_rate : first_rate(tagged, d_told_rate);
        if (d_rate != tagged)
            d_logger->info("The rx_rate tag says {:g} Hz and samp_rate {:g} Hz, so a resampler is "
                           "taken to lie between the radio and this block.",
                           tagged, d_told_rate);
    } else if (tagged != *d_tagged_rate) {
        d_rate = tagged * (d_rate / *d_tagged_rate);
        d_rate_proven = false;
    }
    d_tagged_rate = tagged;
}

void SourceTags::apply(std::int64_t index)
{
    if (d_new_rate && d_tagged_rate && d_time && !d_new_time) // the old rate counted up to here
        d_new_time = {d_time->seconds,
                      d_time->fraction + static_cast<double>(index - d_time_index) / d_rate};
    if (d_new_time) {
        if (!d_time || !follows_on(index, d_rate))
            d_earlier.clear();
        else if (d_earlier.push_back({d_time_index, *d_time}); d_earlier.size() > most_stamps)
            d_earlier.pop_front();
        d_time = d_new_time;
        d_time_index = index;
    }
    if (d_new_rate)
        follow_rate(*d_new_rate);
    d_freq = d_new_freq ? d_new_freq : d_freq;
    d_new_time.reset();
    d_new_rate = d_new_freq = std::nullopt;
}

pmt::pmt_t SourceTags::time_at(std::int64_t index) const
{
    if (!d_time)
        return {};
    Stamp from{d_time_index, *d_time};
    for (auto stamp = d_earlier.rbegin(); stamp != d_earlier.rend() && from.index > index; ++stamp)
        from = *stamp;
    return time_value(from.time.seconds,
                      from.time.fraction + static_cast<double>(index - from.index) / d_rate);
}

} // namespace gr::chantrack
