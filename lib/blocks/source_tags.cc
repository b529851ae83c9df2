// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/source_tags.h"

namespace gr::chantrack {
namespace {

std::optional<double> number(const pmt::pmt_t& value)
{
    if ((pmt::is_real(value) || pmt::is_integer(value)) && std::isfinite(pmt::to_double(value)))
        return pmt::to_double(value);
    return std::nullopt;
}

} // namespace

bool SourceTags::note(const tag_t& tag)
{
    if (tag.key == keys().rx_freq) {
        d_new_freq = number(tag.value);
    } else if (tag.key == keys().rx_rate) {
        d_new_rate = number(tag.value).value_or(0) > 1e-3 ? number(tag.value) : std::nullopt;
    } else if (tag.key != keys().rx_time) {
        return false;
    } else if (pmt::is_tuple(tag.value) && pmt::length(tag.value) == 2) {
        const pmt::pmt_t seconds = pmt::tuple_ref(tag.value, 0);
        const auto fraction = number(pmt::tuple_ref(tag.value, 1));
        if ((pmt::is_uint64(seconds) || (pmt::is_integer(seconds) && pmt::to_long(seconds) >= 0)) &&
            fraction && std::abs(*fraction) < 1e9)
            d_new_time = Time{pmt::to_uint64(seconds), *fraction};
    }
    return true;
}

SourceTags::Change SourceTags::change(std::int64_t index) const
{
    if ((d_new_freq && d_freq && d_new_freq != d_freq) ||
        (d_new_rate && d_time && *d_new_rate != d_rate))
        return Change::retune;
    if (!d_new_time || !d_time)
        return Change::none;
    const double passed =
        static_cast<double>(static_cast<std::int64_t>(d_new_time->seconds - d_time->seconds)) +
        d_new_time->fraction - d_time->fraction;
    return std::abs(passed * d_rate - static_cast<double>(index - d_time_index)) > 0.5
               ? Change::gap
               : Change::none;
}

void SourceTags::apply(std::int64_t index)
{
    if (d_new_rate && d_time && !d_new_time) // the old rate counted up to here
        d_new_time = {d_time->seconds,
                      d_time->fraction + static_cast<double>(index - d_time_index) / d_rate};
    if (d_new_time) {
        d_time = d_new_time;
        d_time_index = index;
    }
    d_rate = d_new_rate.value_or(d_rate);
    d_freq = d_new_freq ? d_new_freq : d_freq;
    d_new_time.reset();
    d_new_rate = d_new_freq = std::nullopt;
}

pmt::pmt_t SourceTags::time_at(std::int64_t index) const
{
    if (!d_time)
        return {};
    return time_value(d_time->seconds,
                      d_time->fraction + static_cast<double>(index - d_time_index) / d_rate);
}

} // namespace gr::chantrack
