// SPDX-License-Identifier: GPL-3.0-or-later
// The equalizer and the demapper.

#include "base/check.h"
#include "blocks/ports.h"
#include "grid/constellation.h"

#include <gnuradio/chantrack/ofdm_blocks.h>

namespace gr::chantrack {
namespace {

int checked_carriers(const OfdmFormat& format, const std::string& mode)
{
    format.validate();
    require_choice("mode", mode, {"zf", "mmse"});
    return static_cast<int>(format.data_carriers.size());
}

class one_tap_equalizer_impl final : public one_tap_equalizer
{
public:
    one_tap_equalizer_impl(const OfdmFormat& format, int carriers, bool mmse)
        : gr::sync_block(
              "one_tap_equalizer",
              io_signature::makev(
                  3, 3, {complex_size * carriers, complex_size * carriers, float_size * carriers}),
              io_signature::makev(1, 2, {complex_size * carriers, float_size * carriers})),
          d_carriers(carriers),
          d_shrink(mmse ? 1 / Constellation(format.constellation).mean_power() : 0),
          d_received(carriers),
          d_channel(carriers),
          d_noise(padded(carriers)),
          d_variances(padded(carriers)),
          d_symbols(padded(carriers))
    {
        set_tag_propagation_policy(TPP_DONT);
    }

    int work(int count, gr_vector_const_void_star& in, gr_vector_void_star& out) override
    {
        const auto& simd = simd::kernels();
        for (std::ptrdiff_t at = 0; at < std::ptrdiff_t{count} * d_carriers; at += d_carriers) {
            simd.split(static_cast<const float*>(in[0]) + 2 * at, d_carriers, d_received.out());
            simd.split(static_cast<const float*>(in[1]) + 2 * at, d_carriers, d_channel.out());
            std::copy_n(static_cast<const float*>(in[2]) + at, d_carriers, d_noise.begin());
            simd.equalize(d_received.in(), d_channel.in(), {0, d_noise.data(), 1},
                          padded(d_carriers), as_floats(d_symbols.data()), d_variances.data());
            for (int i = 0; d_shrink > 0 && i < d_carriers; ++i) {
                const float share = 1 / (1 + d_shrink * std::abs(d_variances[i]));
                d_symbols[i] *= share;
                d_variances[i] = share > 0 ? d_variances[i] * share : infinity_f;
            }
            std::copy_n(d_symbols.begin(), d_carriers, static_cast<cfloat*>(out[0]) + at);
            if (out.size() > 1)
                std::copy_n(d_variances.begin(), d_carriers, static_cast<float*>(out[1]) + at);
        }
        forward_tags(*this, count, 1, out.size(), d_tags);
        return count;
    }

private:
    int d_carriers;
    float d_shrink;
    Split d_received, d_channel;
    Floats d_noise, d_variances;
    std::vector<cfloat> d_symbols;
    std::vector<tag_t> d_tags;
};

class soft_demapper_impl final : public soft_demapper
{
public:
    soft_demapper_impl(const Constellation& points, int carriers, bool mmse)
        : gr::sync_interpolator(
              "soft_demapper",
              io_signature::makev(1, 2, {complex_size * carriers, float_size * carriers}),
              io_signature::makev(1, 2, {1, float_size}), carriers * points.bits()),
          d_points(points),
          d_shrink(mmse ? 1 / points.mean_power() : 0)
    {
        set_tag_propagation_policy(TPP_DONT);
    }

    int work(int count, gr_vector_const_void_star& in, gr_vector_void_star& out) override
    {
        const int bits = d_points.bits();
        auto* hard = static_cast<std::uint8_t*>(out[0]);
        for (std::ptrdiff_t i = 0; i < count / bits; ++i) {
            cfloat symbol = static_cast<const cfloat*>(in[0])[i];
            float variance = in.size() > 1 ? static_cast<const float*>(in[1])[i] : 1;
            if (d_shrink > 0 && in.size() > 1) { // an MMSE estimate is biased towards zero
                const float share = std::max(1 - d_shrink * variance, 1e-7F);
                symbol /= share;
                variance /= share;
            }
            const unsigned label = d_points.label(symbol);
            for (int bit = bits - 1; bit >= 0; --bit)
                *hard++ = (label >> bit) & 1U;
            if (out.size() > 1)
                d_points.ratios(symbol, variance, static_cast<float*>(out[1]) + i * bits);
        }
        forward_tags(*this, count / static_cast<int>(interpolation()), interpolation(), out.size(),
                     d_tags);
        return count;
    }

private:
    Constellation d_points;
    float d_shrink;
    std::vector<tag_t> d_tags;
};

} // namespace

one_tap_equalizer::sptr one_tap_equalizer::make(const OfdmFormat& format, const std::string& mode)
{
    return gnuradio::make_block_sptr<one_tap_equalizer_impl>(format, checked_carriers(format, mode),
                                                             mode == "mmse");
}

soft_demapper::sptr soft_demapper::make(const OfdmFormat& format, const std::string& mode)
{
    const int carriers = checked_carriers(format, mode);
    return gnuradio::make_block_sptr<soft_demapper_impl>(Constellation(format.constellation),
                                                         carriers, mode == "mmse");
}

} // namespace gr::chantrack
