// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/numbers.h"
#include "blocks/ports.h"

#include <gnuradio/chantrack/gain_blocks.h>
#include <gnuradio/chantrack/sequential_ls.h>

namespace gr::chantrack {
namespace {

class gain_tracker_impl final : public gain_tracker
{
public:
    explicit gain_tracker_impl(std::unique_ptr<GainTracker> tracker)
        : gr::sync_block("gain_tracker", complex_ports(1, 1, tracker->paths()),
                         complex_ports(1, 2, tracker->paths())),
          d_tracker(std::move(tracker)),
          d_noisy(d_tracker->paths()),
          d_filtered(d_noisy),
          d_predicted(d_noisy)
    {
    }

    int work(int count, gr_vector_const_void_star& in, gr_vector_void_star& out) override
    {
        const std::size_t paths = d_noisy.size();
        for (std::size_t at = 0; at < count * paths; at += paths) {
            std::copy_n(static_cast<const cfloat*>(in[0]) + at, paths, d_noisy.begin());
            d_tracker->step(d_noisy.data(), d_filtered.data(), d_predicted.data());
            std::copy_n(d_filtered.begin(), paths, static_cast<cfloat*>(out[0]) + at);
            if (out.size() > 1)
                std::copy_n(d_predicted.begin(), paths, static_cast<cfloat*>(out[1]) + at);
        }
        return count;
    }

private:
    std::unique_ptr<GainTracker> d_tracker;
    std::vector<cdouble> d_noisy, d_filtered, d_predicted;
};

class sequential_ls_impl final : public sequential_ls
{
public:
    explicit sequential_ls_impl(std::unique_ptr<SequentialLS> filter)
        : gr::sync_block("sequential_ls",
                         io_signature::makev(2, 2, {complex_size * filter->taps(), complex_size}),
                         io_signature::makev(
                             1, 2, {complex_size * filter->taps(), float_size * filter->taps()})),
          d_filter(std::move(filter)),
          d_x(d_filter->taps())
    {
    }

    int work(int count, gr_vector_const_void_star& in, gr_vector_void_star& out) override
    {
        const std::size_t taps = d_x.size();
        for (int n = 0; n < count; ++n) {
            std::copy_n(static_cast<const cfloat*>(in[0]) + n * taps, taps, d_x.begin());
            d_filter->update(d_x.data(), static_cast<const cfloat*>(in[1])[n]);
            std::copy_n(d_filter->estimate().begin(), taps,
                        static_cast<cfloat*>(out[0]) + n * taps);
            if (out.size() == 1)
                continue;
            const auto& covariance = d_filter->covariance();
            for (std::size_t i = 0; i < taps; ++i)
                static_cast<float*>(out[1])[n * taps + i] =
                    static_cast<float>(covariance[i * taps + i].real());
        }
        return count;
    }

private:
    std::unique_ptr<SequentialLS> d_filter;
    std::vector<cdouble> d_x;
};

} // namespace

gain_tracker::sptr gain_tracker::make(const GainConfig& config)
{
    return gnuradio::make_block_sptr<gain_tracker_impl>(std::make_unique<GainTracker>(config));
}

sequential_ls::sptr sequential_ls::make(int taps, double noise_var, double forgetting)
{
    return gnuradio::make_block_sptr<sequential_ls_impl>(
        std::make_unique<SequentialLS>(taps, noise_var, forgetting));
}

} // namespace gr::chantrack
