// SPDX-License-Identifier: GPL-3.0-or-later
#include "classic/wiener_tracker.h"

#include "classic/lattice_tracker.h"
#include "classic/wiener_tuner.h"

namespace gr::chantrack {
namespace {

/// Known cells in a patch. The work grows with the cube of this, and the error hardly falls
/// further.
constexpr int patch_size = 48;
/// Of those on one carrier.
constexpr int most_on_carrier = 8;
// Distances are in coherence lengths: one over the window's width, or over twice the Doppler.
/// Each further cell on a carrier counts as this much further off, since it tells little new.
constexpr double repeat_distance = 0.15;
/// No cell is taken from further along the band.
constexpr double reach = 3;
/// A run of cells that share a patch is about so wide, in whole multiples of `lattice_columns`, so
/// that on the lattices of LTE and DVB-T each run has the same filter.
constexpr double run_width = 0.5;
constexpr int lattice_columns = 12;
/// Carriers. It bounds the work for a channel that is flat.
constexpr double longest_coherence = 96;

/// The first design, in cycles a symbol and as a share of the power.
constexpr double first_doppler = 0.02, first_noise_share = 0.01;
/// The design is tuned on each of so many first symbols, and then on every few.
constexpr int youth = 32, tuning_period = 4;
constexpr int most_steps = 16; // on one patch

/// Symbols with known cells in the means of the level, and of what is unexplained.
constexpr double level_memory = 256, lock_memory = 4;
/// A rise in power, 30 dB, that fading hardly brings about. A fall must be twice as many dB, or be
/// seen on a whole training symbol.
constexpr double level_jump = 1e3;
/// Noise leaves about 1 unexplained, and a signal at 0 dB a little over half.
constexpr double most_unexplained = 0.75;

WienerTuner first_tuner(const Band& band, const TrackerConfig& config, GridInput input)
{
    // Told taps stand for paths up to half a sample away. Cells may have any timing in the prefix.
    const double cp = std::max(band.cp_len(), 1), size = band.fft_len();
    const double first = config.taps ? -0.5 : input == GridInput::cells ? -cp : -cp / 4;
    const double last = config.taps ? *config.taps - 0.5 : cp;
    const double doppler =
        config.doppler ? *config.doppler / config.samp_rate * band.symbol_len() : first_doppler;
    return {{doppler, first / size, last / size, first_noise_share},
            {!config.doppler, !config.taps, !config.noise_var},
            1 / size};
}

class WienerTracker final : public KnownCellTracker
{
public:
    WienerTracker(const Band& band, const TrackerConfig& config, GridInput input)
        : KnownCellTracker(band, config, input),
          d_input(input),
          d_rows(config.lag + 1),
          d_known(band.span()),
          d_nearest(band.span()),
          d_tuner(first_tuner(band, config, input))
    {
    }

    void restart() override
    {
        for (auto& cells : d_known)
            cells.clear();
        d_unexplained.reset(1);
        d_age = 0;
    }

    TrackerStatus status() const override
    {
        const WienerDesign& design = d_tuner.design();
        TrackerStatus status;
        status.locked = d_unexplained.value() < most_unexplained && d_unexplained.count() > 0;
        status.doppler = design.doppler / d_band.symbol_len() * d_config.samp_rate;
        status.noise_var = design.noise_share * level();
        status.snr_db = d_level.count() > 0 ? -decibels(design.noise_share) : 0;
        status.first_delay = design.first * d_band.fft_len();
        status.last_delay = design.last * d_band.fft_len();
        return status;
    }

private:
    struct Row {
        bool training;
        float mean_power;
    };
    struct Known {
        std::int64_t symbol;
        cfloat gain;
        float power;
    };
    /// The known cells of a carrier that are nearest in time, the nearest first.
    struct Nearest {
        int count = 0;
        std::array<Known, most_on_carrier> cells; // `symbol` counts from the one to estimate
    };

    Row& row(std::int64_t n) { return d_rows[n % d_rows.size()]; }
    /// The channel's power, without the noise.
    double level() const { return d_level.value() / (1 + d_tuner.design().noise_share); }

    void add(std::int64_t n, const SymbolPlan& plan, const Split* carriers) override
    {
        row(n) = {plan.is_training(), plan.mean_power()};
        if (carriers == nullptr || plan.known_count() == 0)
            return;
        follow_level(plan, *carriers);
        for (int i = 0; i < d_band.span(); ++i) {
            const cfloat known = plan.known()[i];
            if (power(known) == 0)
                continue;
            if (static_cast<int>(d_known[i].size()) > d_config.lag + most_on_carrier)
                d_known[i].erase(d_known[i].begin());
            d_known[i].push_back({n, (*carriers)[i] / known, power(known)});
        }
    }

    bool estimate(std::int64_t n, bool heard) override
    {
        d_estimate.training = row(n).training;
        if (d_level.count() == 0 || !heard)
            return false;
        find_nearest(n);
        ++d_age;
        if (d_age <= youth || d_age % tuning_period == 0)
            tune();
        filter(row(n).mean_power);
        return true;
    }

    void follow_level(const SymbolPlan& plan, const Split& carriers)
    {
        double received = 0, sent = 0;
        for (int i = 0; i < d_band.span(); ++i) {
            received += power(plan.known()[i]) > 0 ? power(cdouble(carriers[i])) : 0;
            sent += power(plan.known()[i]);
        }
        const double level = std::max(received / sent, 1 / energy_range);
        const double fall = plan.is_training() ? level_jump : square(level_jump);
        if (level > level_jump * d_level.value() || level * fall < d_level.value()) {
            restart();
            d_level.reset();
            d_tuner = first_tuner(d_band, d_config, d_input);
        }
        d_level.add(level);
        if (d_config.noise_var) {
            const double noise = *d_config.noise_var;
            d_tuner.set_noise_share(noise / std::max(d_level.value() - noise, 1 / energy_range));
        }
    }

    void find_nearest(std::int64_t n)
    {
        constexpr std::int64_t furthest = 1 << 30; // keeps distances in an int
        for (int i = 0; i < d_band.span(); ++i) {
            const std::vector<Known>& cells = d_known[i];
            auto later = std::find_if(cells.begin(), cells.end(),
                                      [n](const Known& cell) { return cell.symbol > n; });
            auto earlier = std::make_reverse_iterator(later);
            Nearest& nearest = d_nearest[i];
            nearest.count = std::min(static_cast<int>(cells.size()), most_on_carrier);
            for (int rank = 0; rank < nearest.count; ++rank) {
                const bool back =
                    later == cells.end() ||
                    (earlier != cells.rend() && n - earlier->symbol <= later->symbol - n);
                Known& cell = nearest.cells[rank] = back ? *earlier++ : *later++;
                cell.symbol = std::max(cell.symbol - n, -furthest);
            }
        }
    }

    /// In carriers.
    double coherence() const
    {
        return std::min(1 / (d_tuner.design().last - d_tuner.design().first), longest_coherence);
    }
    int run_length() const
    {
        return lattice_columns * std::max(nearest(run_width * coherence() / lattice_columns), 1);
    }

    /// Fills d_patch for the run of cells from `start`.
    void gather(int start)
    {
        const double length = coherence(), doppler = d_tuner.design().doppler;
        const int run = run_length(), margin = nearest(reach * length);
        const auto each = [&](auto visit) {
            for (int i = std::max(start - margin, 0);
                 i < std::min(start + run + margin, d_band.span()); ++i) {
                const double across = std::abs(i - start - (run - 1) / 2.0) / length;
                for (int rank = 0; rank < d_nearest[i].count; ++rank) {
                    const Known& cell = d_nearest[i].cells[rank];
                    const double along = 2 * doppler * static_cast<double>(std::abs(cell.symbol));
                    visit(i, cell, across + along + repeat_distance * rank);
                }
            }
        };
        d_distances.clear();
        each([&](int, const Known&, double distance) { d_distances.push_back(distance); });
        double limit = infinity;
        if (d_distances.size() > patch_size) {
            std::nth_element(d_distances.begin(), d_distances.begin() + patch_size,
                             d_distances.end());
            limit = d_distances[patch_size];
        }
        d_patch.places.clear();
        d_patch.gains.clear();
        each([&](int i, const Known& cell, double distance) {
            if (distance < limit) {
                d_patch.places.push_back({i - start, static_cast<int>(cell.symbol), cell.power});
                d_patch.gains.push_back(cell.gain);
            }
        });
    }

    /// On a patch far from the last one, so that their evidence is independent.
    void tune()
    {
        constexpr double golden_ratio = 0.618033988749895;
        d_tuned_place = std::fmod(d_tuned_place + golden_ratio, 1);
        gather(nearest(d_tuned_place * d_band.span()) - run_length() / 2);
        for (int step = 0; step < most_steps && d_tuner.learn(d_patch, level()); ++step) {
        }
    }

    void filter(float mean_power)
    {
        const WienerDesign& design = d_tuner.design();
        const int run = run_length();
        double unexplained = 0;
        for (int start = 0; start < d_band.span(); start += run) {
            gather(start);
            d_filter.load(design, d_patch);
            const int end = std::min(start + run, d_band.span());
            unexplained += d_filter.unexplained() * (end - start) / d_band.span();
            for (int i = start; i < end; ++i) {
                const WienerFilter::Cell cell = d_filter.estimate(i - start);
                d_estimate.channel.set(i, cell.channel);
                d_estimate.shape[i] =
                    1 + cell.error * mean_power / static_cast<float>(design.noise_share);
            }
        }
        d_unexplained.add(unexplained);
        d_estimate.variance = static_cast<float>(design.noise_share * level());
        d_estimate.shaped = true;
    }

    GridInput d_input;
    std::vector<Row> d_rows;
    std::vector<std::vector<Known>> d_known; // the latest on each carrier, the oldest first
    std::vector<Nearest> d_nearest;
    std::vector<double> d_distances;
    Patch d_patch;
    WienerFilter d_filter;
    WienerTuner d_tuner;
    RunningMean d_level{level_memory}, d_unexplained{lock_memory};
    double d_tuned_place = 0; // as a share of the band
    std::int64_t d_age = 0;
};

} // namespace

std::unique_ptr<CellTracker> make_wiener_tracker(const Band& band, const TrackerConfig& config,
                                                 GridInput input)
{
    return std::make_unique<WienerTracker>(band, config, input);
}

} // namespace gr::chantrack
