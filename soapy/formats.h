// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/check.h"
#include "base/numbers.h"

#include <SoapySDR/Formats.h>

#include <cstdint>
#include <limits>

namespace gr::chantrack::virtual_radio {

/// Saturates silently at 1.0, as UHD does. NaN becomes 0.
template <typename Whole>
Whole to_whole(float value)
{
    constexpr float full_scale = std::numeric_limits<Whole>::max();
    return std::isnan(value)
               ? Whole{}
               : static_cast<Whole>(std::lrint(std::clamp(value, -1.0F, 1.0F) * full_scale));
}

template <typename Whole>
float from_whole(Whole value)
{
    return static_cast<float>(value) * (1.0F / std::numeric_limits<Whole>::max());
}

/// The type of the samples in a program's buffers.
class HostFormat
{
public:
    static std::vector<std::string> names()
    {
        return {SOAPY_SDR_CF32, SOAPY_SDR_CS16, SOAPY_SDR_CS8};
    }

    explicit HostFormat(std::string name) : d_name(std::move(name))
    {
        require_choice("the stream's format", d_name, names());
    }

    void read(const void* in, std::size_t count, cfloat* out) const
    {
        auto* parts = reinterpret_cast<float*>(out);
        if (d_name == SOAPY_SDR_CS16)
            convert(in, count, parts, from_whole<std::int16_t>);
        else if (d_name == SOAPY_SDR_CS8)
            convert(in, count, parts, from_whole<std::int8_t>);
        else
            std::copy_n(static_cast<const cfloat*>(in), count, out);
    }

    void write(const cfloat* in, std::size_t count, void* out) const
    {
        if (d_name == SOAPY_SDR_CS16)
            convert(in, count, out, to_whole<std::int16_t>);
        else if (d_name == SOAPY_SDR_CS8)
            convert(in, count, out, to_whole<std::int8_t>);
        else
            std::copy_n(in, count, static_cast<cfloat*>(out));
    }

private:
    template <typename From, typename To>
    static void convert(const void* in, std::size_t count, void* out, To (*each)(From))
    {
        const auto* parts = static_cast<const From*>(in);
        std::transform(parts, parts + 2 * count, static_cast<To*>(out), each);
    }

    std::string d_name;
};

} // namespace gr::chantrack::virtual_radio
