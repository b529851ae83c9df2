// SPDX-License-Identifier: GPL-3.0-or-later
#include "classic/lattice_tracker.h"

namespace gr::chantrack {
namespace {

/// Symbols with known cells in the means of the delay, the noise and the level.
constexpr double memory = 32;
/// A channel that is foretold by half of its power counts as locked.
constexpr double most_error = 0.5;

class LatticeTracker final : public KnownCellTracker
{
public:
    LatticeTracker(const GridPlans& plans, const TrackerConfig& config, GridInput input)
        : KnownCellTracker(plans.band(), config, input),
          d_plans(plans),
          d_rows(config.lag + 1, {Split(d_band.size()), std::vector<bool>(d_band.span())}),
          d_last(d_band.span()),
          d_line(d_band.size())
    {
    }

    void restart() override
    {
        std::fill(d_last.begin(), d_last.end(), Pilot());
        d_turn = 0;
    }

    TrackerStatus status() const override
    {
        TrackerStatus status;
        status.locked = d_error.value() < most_error * d_level.value();
        status.doppler = std::numeric_limits<double>::quiet_NaN();
        status.noise_var = variance();
        status.snr_db = decibels(d_level.value() / (variance() + 1e-300) - 1);
        status.last_delay = d_band.cp_len();
        return status;
    }

private:
    struct Row {
        Split channel;
        std::vector<bool> known;
    };
    struct Pilot {
        std::int64_t symbol = -1;
        cfloat channel;
    };

    Row& row(std::int64_t n) { return d_rows[n % d_rows.size()]; }
    double variance() const
    {
        return d_config.noise_var.value_or(std::max(d_error.value(), 1e-9 * d_level.value()) *
                                           d_plans.mean_power());
    }

    void add(std::int64_t n, const SymbolPlan& plan, const Split* carriers) override
    {
        Row& newest = row(n);
        for (int i = 0; i < d_band.span(); ++i) {
            newest.known[i] = carriers != nullptr && power(plan.known()[i]) > 0;
            if (newest.known[i])
                newest.channel.set(i, (*carriers)[i] / plan.known()[i]);
        }
    }

    bool estimate(std::int64_t n, bool heard) override
    {
        const std::vector<int> carriers = follow_time(n);
        if (carriers.empty() || !heard)
            return false;
        follow_band(carriers);
        d_estimate.variance = static_cast<float>(variance());
        return true;
    }

    /// Fills d_line on the carriers that have had a pilot or will have one, and returns those.
    std::vector<int> follow_time(std::int64_t n)
    {
        std::vector<int> carriers;
        for (int i = 0; i < d_band.span(); ++i) {
            std::int64_t later = n;
            while (later < next() && !row(later).known[i])
                ++later;
            Pilot& last = d_last[i];
            if (later == n)
                last = {n, row(n).channel[i]};
            if (last.symbol < 0 && later == next())
                continue;
            cfloat value = last.symbol < 0 ? row(later).channel[i] : last.channel;
            if (last.symbol >= 0 && later > n && later < next())
                value += (row(later).channel[i] - value) * static_cast<float>(n - last.symbol) /
                         static_cast<float>(later - last.symbol);
            d_line.set(i, value);
            carriers.push_back(i);
        }
        return carriers;
    }

    /// Straight lines fail on a channel that turns fast, so its mean delay is taken out for them.
    void follow_band(const std::vector<int>& carriers)
    {
        const int step = nearest(d_band.fft_len() / d_plans.delay_span());
        d_turn *= 1 - 1 / memory;
        for (std::size_t k = 1; k < carriers.size(); ++k)
            if (carriers[k] - carriers[k - 1] == step)
                d_turn +=
                    cdouble(d_line[carriers[k]]) * std::conj(cdouble(d_line[carriers[k - 1]]));
        const double delay =
            d_middle +
            std::remainder(-std::arg(d_turn) / two_pi - d_middle / d_plans.delay_span(), 1.0) *
                d_plans.delay_span();
        d_band.rotate(d_line, -delay, 0, 1, d_line);
        const auto between = [this](int low, int high, int i) {
            const float share = std::clamp(static_cast<float>(i - low) /
                                               static_cast<float>(std::max(high - low, 1)),
                                           0.0F, 1.0F);
            return d_line[low] + (d_line[high] - d_line[low]) * share;
        };
        const int count = static_cast<int>(carriers.size());
        for (int i = 0, k = 0; i < d_band.span(); ++i) {
            k += k + 2 < count && i > carriers[k + 1] ? 1 : 0;
            d_estimate.channel.set(i,
                                   between(carriers[k], carriers[std::min(k + 1, count - 1)], i));
        }
        d_band.rotate(d_estimate.channel, delay, 0, 1, d_estimate.channel);

        // How well its neighbours foretell a pilot is how well the lines foretell a data cell.
        double error = 0, level = 0;
        for (int k = 1; k + 1 < count; ++k) {
            error += power(cdouble(d_line[carriers[k]] -
                                   between(carriers[k - 1], carriers[k + 1], carriers[k])));
            level += power(cdouble(d_line[carriers[k]]));
        }
        d_error.add(error / std::max(count - 2, 1));
        d_level.add(level / std::max(count - 2, 1));
    }

    const GridPlans& d_plans;
    std::vector<Row> d_rows;
    std::vector<Pilot> d_last; // on each carrier, among the symbols that were given out
    Split d_line;
    cdouble d_turn; // from one carrier with pilots to the next
    RunningMean d_error{memory}, d_level{memory};
};

} // namespace

KnownCellTracker::KnownCellTracker(const Band& band, const TrackerConfig& config, GridInput input)
    : d_band(band),
      d_config(config),
      d_middle(input == GridInput::cells ? 0 : middle_delay(band, config)),
      d_estimate(band),
      d_symbols(band, config.lag + 1),
      d_newest(band.size())
{
}

void KnownCellTracker::push(const cfloat* symbol, const SymbolPlan& plan)
{
    d_symbols.store_samples(d_next, symbol, 0);
    take(plan);
}

void KnownCellTracker::push_cells(const cfloat* row, const SymbolPlan& plan)
{
    d_symbols.store_cells(d_next, row);
    take(plan);
}

void KnownCellTracker::take(const SymbolPlan& plan)
{
    d_symbols.place(d_next, {}, d_middle);
    add(d_next, plan, load(d_next, d_newest) ? &d_newest : nullptr);
    d_ready = std::max(d_ready, ++d_next - d_config.lag);
}

const Estimate* KnownCellTracker::pop()
{
    if (d_popped == d_ready)
        return nullptr;
    const std::int64_t n = d_popped++;
    if (estimate(n, load(n, d_estimate.carriers)))
        d_estimate.locked = status().locked;
    else
        d_estimate.erase();
    return &d_estimate;
}

bool KnownCellTracker::load(std::int64_t n, Split& carriers) const
{
    const double energy = d_symbols.load(n, carriers);
    return energy < energy_range && energy * energy_range > 1;
}

std::unique_ptr<CellTracker> make_lattice_tracker(const GridPlans& plans,
                                                  const TrackerConfig& config, GridInput input)
{
    return std::make_unique<LatticeTracker>(plans, config, input);
}

} // namespace gr::chantrack
