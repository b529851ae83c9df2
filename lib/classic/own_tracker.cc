// SPDX-License-Identifier: GPL-3.0-or-later
// Runs an estimator of the caller's own.

#include "classic/carrier_tracker.h"

#include <gnuradio/chantrack/estimator.h>

#include <utility>

namespace gr::chantrack {
namespace {

class OwnTracker final : public CarrierTracker
{
public:
    OwnTracker(const Band& band, const TrackerConfig& config)
        : CarrierTracker(band, config),
          d_link(link_of(band, config)),
          d_used(band, d_link.carriers),
          d_estimator(config.own->make()),
          d_row(band.size()),
          d_now(d_used.size()),
          d_next(d_used.size())
    {
        d_symbol.samples.resize(band.symbol_len());
        d_symbol.received.resize(d_used.size());
        d_symbol.sent.resize(d_used.size());
        d_symbol.known.resize(d_used.size());
    }

private:
    static Estimator::Link link_of(const Band& band, const TrackerConfig& config)
    {
        Estimator::Link link{band.fft_len(), band.cp_len(), config.samp_rate, {}};
        for (int carrier = band.first(); carrier < band.first() + band.span(); ++carrier)
            if (band.uses(carrier))
                link.carriers.push_back(carrier);
        return link;
    }

    /// One that learns slowly would be started anew at every training symbol, and never learn.
    bool contradicted(const SymbolPlan& /*plan*/, double /*energy*/) const override
    {
        return false;
    }

    void predict() override { set_channel(d_next); }

    void update(const cfloat* symbol, const SymbolPlan& plan) override
    {
        observe(plan);
        if (std::exchange(d_first_symbol, false))
            d_estimator->start(d_link);
        std::copy_n(symbol, d_band.symbol_len(), d_symbol.samples.begin());
        d_band.rotate(d_estimate.carriers, -d_early, 0, 1, d_row);
        d_used.pick(d_row, d_symbol.received.data());
        d_used.pick(d_decisions.mean, d_symbol.sent.data());
        for (int i = 0; i < d_used.size(); ++i)
            d_symbol.known[i] = power(plan.known()[d_used.indices()[i]]) > 0 ? 1 : 0;
        d_symbol.training = plan.is_training();
        d_symbol.noise_var = noise_var();
        d_estimator->update(d_symbol, d_now.data(), d_next.data());
        set_channel(d_now);
    }

    void set_channel(const std::vector<cfloat>& values)
    {
        d_row.clear();
        for (int i = 0; i < d_used.size(); ++i)
            d_row.set(d_used.indices()[i], values[i]);
        d_band.rotate(d_row, d_early, 0, 1, d_estimate.channel);
    }

    Estimator::Link d_link;
    CarrierList d_used;
    std::unique_ptr<Estimator> d_estimator;
    Estimator::Symbol d_symbol{};
    Split d_row;
    std::vector<cfloat> d_now, d_next;
};

} // namespace

std::unique_ptr<Tracker> make_own_tracker(const Band& band, const TrackerConfig& config)
{
    return std::make_unique<OwnTracker>(band, config);
}

} // namespace gr::chantrack
