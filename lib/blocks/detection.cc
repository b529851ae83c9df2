// SPDX-License-Identifier: GPL-3.0-or-later
// The equalizer and the demapper.

#include "base/check.h"
#include "blocks/ports.h"
#include "blocks/row_block.h"
#include "grid/grid_plans.h"

#include <gnuradio/chantrack/ofdm_blocks.h>

namespace gr::chantrack {
namespace {

/// An MMSE estimate is shrunk by 1 + this x its variance. It is 0 for zero-forcing.
float shrink_for(const std::string& mode, double mean_power)
{
    require_choice("mode", mode, {"zf", "mmse"});
    return mode == "mmse" ? static_cast<float>(1 / mean_power) : 0;
}

/// So many input values from `cell` on, to the outputs from item `place` on.
void demap(const Constellation& points, float shrink, const gr_vector_const_void_star& in,
           std::ptrdiff_t cell, std::ptrdiff_t count, const gr_vector_void_star& out,
           std::ptrdiff_t place)
{
    constexpr std::ptrdiff_t piece = 64;
    std::array<cfloat, piece> symbols;
    std::array<float, piece> variances;
    auto* hard = static_cast<std::uint8_t*>(out[0]) + place;
    for (std::ptrdiff_t done = 0; done < count; done += piece) {
        const auto size = static_cast<int>(std::min(count - done, piece));
        for (int i = 0; i < size; ++i, ++cell) {
            symbols[i] = static_cast<const cfloat*>(in[0])[cell];
            variances[i] = in.size() > 1 ? static_cast<const float*>(in[1])[cell] : 1;
            if (shrink > 0 && in.size() > 1) { // an MMSE estimate is biased towards zero
                const float share = std::max(1 - shrink * variances[i], 1e-7F);
                symbols[i] /= share;
                variances[i] /= share;
            }
            const unsigned label = points.label(symbols[i]);
            for (int bit = points.bits() - 1; bit >= 0; --bit)
                *hard++ = (label >> bit) & 1U;
        }
        if (out.size() > 1)
            points.ratios(symbols.data(), variances.data(), size,
                          Constellation::BitOrder::highest_first,
                          static_cast<float*>(out[1]) + place + done * points.bits());
    }
}

io_signature::sptr symbol_ports(int carriers)
{
    return io_signature::makev(1, 2, {complex_size * carriers, float_size * carriers});
}

io_signature::sptr bit_ports() { return io_signature::makev(1, 2, {1, float_size}); }

class one_tap_equalizer_impl final : public one_tap_equalizer
{
public:
    one_tap_equalizer_impl(int carriers, float shrink)
        : gr::sync_block(
              "one_tap_equalizer",
              io_signature::makev(
                  3, 3, {complex_size * carriers, complex_size * carriers, float_size * carriers}),
              symbol_ports(carriers)),
          d_carriers(carriers),
          d_shrink(shrink),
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
    soft_demapper_impl(const Constellation& points, int carriers, const std::string& mode)
        : gr::sync_interpolator("soft_demapper", symbol_ports(carriers), bit_ports(),
                                carriers * points.bits()),
          d_points(points),
          d_shrink(shrink_for(mode, points.mean_power()))
    {
        set_tag_propagation_policy(TPP_DONT);
    }

    int work(int count, gr_vector_const_void_star& in, gr_vector_void_star& out) override
    {
        demap(d_points, d_shrink, in, 0, count / d_points.bits(), out, 0);
        forward_tags(*this, count / static_cast<int>(interpolation()), interpolation(), out.size(),
                     d_tags);
        return count;
    }

private:
    Constellation d_points;
    float d_shrink;
    std::vector<tag_t> d_tags;
};

class grid_demapper_impl final : public RowBlock<soft_demapper>
{
public:
    grid_demapper_impl(std::unique_ptr<GridPlans> plans, const std::string& mode)
        : gr::sync_interpolator("soft_demapper", symbol_ports(plans->grid().fft_len), bit_ports(),
                                1),
          RowBlock(plans->row_bits()),
          d_plans(std::move(plans)),
          d_shrink(shrink_for(mode, d_plans->mean_power()))
    {
    }

private:
    /// The base class asks for one, but RowBlock never calls it.
    int work(int /*count*/, gr_vector_const_void_star& /*in*/,
             gr_vector_void_star& /*out*/) override
    {
        return WORK_DONE;
    }

    void convert(int row, const gr_vector_const_void_star& in, std::ptrdiff_t taken,
                 const gr_vector_void_star& out, int made) override
    {
        const int width = d_plans->grid().fft_len;
        for (int column = 0, end = 0; column < width; column = end) {
            const Constellation* points = d_plans->points(row, column);
            while (end < width && d_plans->points(row, end) == points)
                ++end;
            if (points != nullptr) {
                demap(*points, d_shrink, in, taken * width + column, end - column, out, made);
                made += (end - column) * points->bits();
            }
        }
    }

    std::unique_ptr<GridPlans> d_plans;
    float d_shrink;
};

} // namespace

one_tap_equalizer::sptr one_tap_equalizer::make(const OfdmFormat& format, const std::string& mode)
{
    format.validate();
    return gnuradio::make_block_sptr<one_tap_equalizer_impl>(
        format.streams() * static_cast<int>(format.data_carriers.size()),
        shrink_for(mode, Constellation(format.constellation).mean_power()));
}

one_tap_equalizer::sptr one_tap_equalizer::make(const ResourceGrid& grid, const std::string& mode)
{
    return gnuradio::make_block_sptr<one_tap_equalizer_impl>(
        grid.fft_len, shrink_for(mode, GridPlans(grid).mean_power()));
}

soft_demapper::sptr soft_demapper::make(const OfdmFormat& format, const std::string& mode)
{
    format.validate();
    return gnuradio::make_block_sptr<soft_demapper_impl>(
        Constellation(format.constellation),
        format.streams() * static_cast<int>(format.data_carriers.size()), mode);
}

soft_demapper::sptr soft_demapper::make(const ResourceGrid& grid, const std::string& mode)
{
    return gnuradio::make_block_sptr<grid_demapper_impl>(std::make_unique<GridPlans>(grid), mode);
}

} // namespace gr::chantrack
