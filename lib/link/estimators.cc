// SPDX-License-Identifier: GPL-3.0-or-later
// Makes the estimator that a configuration names.

#include "base/check.h"
#include "classic/direct_tracker.h"
#include "classic/lattice_tracker.h"
#include "classic/wiener_tracker.h"
#include "filters/ar_model.h"
#include "tracker/array_tracker.h"
#include "tracker/auto_tracker.h"
#include "tracker/combiner.h"
#include "tracker/grid_tracker.h"

namespace gr::chantrack {
namespace {

constexpr int max_taps = 1024;
constexpr int max_lag = 256;

void validate_taps(const Band& band, const TrackerConfig& config)
{
    for (const double power : config.tap_powers)
        require_non_negative("a value of tap_powers", power);
    require(config.tap_powers.empty() ||
                *std::max_element(config.tap_powers.begin(), config.tap_powers.end()) > 0,
            "tap_powers is all zero");
    if (!config.taps)
        return;
    const int room = std::min(band.cp_len() + (config.observe == "cp" ? 0 : 1), band.fft_len());
    require(*config.taps <= room, "taps is ", *config.taps, ", but a prefix of ", band.cp_len(),
            " samples holds at most ", room);
    require_range("taps", *config.taps, 1, max_taps);
    require(config.tap_powers.empty() || static_cast<int>(config.tap_powers.size()) == *config.taps,
            "tap_powers has ", config.tap_powers.size(), " values, but taps is ", *config.taps);
}

void validate(const Band& band, const TrackerConfig& config)
{
    require(!config.own || config.estimator == "own", "own is given, but estimator is '",
            config.estimator, "'");
    if (!config.own)
        require_choice("estimator", config.estimator, estimator_names());
    require_choice("observe", config.observe, {"symbol", "cp"});
    require(config.observe != "cp" || band.cp_len() > 0, "observe is 'cp', but cp_len is 0");
    require(config.observe != "cp" || follows_taps(config.estimator), "observe is 'cp', but '",
            config.estimator, "' observes the whole symbol; choose a filter such as 'kalman'");
    require_positive("samp_rate", config.samp_rate);
    require_range("antennas", config.antennas, 1, max_antennas);
    validate_taps(band, config);
    // Beyond a quarter of a cycle a symbol, the AR-2 model has no memory left.
    const double doppler = config.doppler.value_or(0),
                 fastest = 0.25 * config.samp_rate / band.symbol_len();
    require(doppler >= 0 && doppler <= fastest, "doppler is ", doppler, ", but must be from 0 to ",
            fastest, " Hz at a samp_rate of ", config.samp_rate);
    if (config.noise_var)
        require_non_negative("noise_var", *config.noise_var);
    if (!config.ar.empty())
        require_range("the order of ar", ArModel(config.ar).order(), 1, 32);
    require(config.gamma > 0, "gamma is ", config.gamma, ", but must be positive");
    require_range("lag", config.lag, 0, max_lag);
    if (config.step)
        require_range("step", *config.step, 1e-6, 1);
}

TrackerConfig completed(const Band& band, TrackerConfig config)
{
    if (!config.taps && !config.tap_powers.empty())
        config.taps = tap_count(config);
    validate(band, config);
    return config;
}

/// What keeps the estimators that were made for training and data from working on a grid.
const char* obstacle(const GridPlans& plans, GridInput input)
{
    const ResourceGrid& grid = plans.grid();
    const auto is_data = [](std::int8_t kind) { return kind >= 0; };
    const auto data = std::find_if(grid.kinds.begin(), grid.kinds.end(), is_data);
    const auto is_known = [](std::int8_t kind) { return kind == ResourceGrid::known; };
    if (input == GridInput::cells)
        return "it takes its own FFT, and so needs samples";
    if (std::count(grid.kinds.begin(), grid.kinds.end(), ResourceGrid::unknown) > 0)
        return "it decides on every cell, and the grid has cells of unknown content";
    if (data - grid.kinds.begin() < grid.fft_len ||
        std::none_of(grid.kinds.begin(), grid.kinds.begin() + grid.fft_len, is_known))
        return "it starts from a training symbol, and row 0 is none";
    if (std::any_of(data, grid.kinds.end(),
                    [&](std::int8_t kind) { return is_data(kind) && kind != *data; }))
        return "it takes one constellation, and the grid has several";
    if (std::adjacent_find(grid.cp_lens.begin(), grid.cp_lens.end(), std::not_equal_to<>()) !=
        grid.cp_lens.end())
        return "it takes one length of prefix, and the grid has several";
    return nullptr;
}

/// A tracker for each antenna, each made by make(config).
template <typename Make>
std::unique_ptr<Tracker> combined(const Band& band, TrackerConfig config, const Make& make)
{
    std::vector<std::unique_ptr<Tracker>> trackers(std::exchange(config.antennas, 1));
    for (auto& tracker : trackers)
        tracker = make(config);
    if (trackers.size() == 1)
        return std::move(trackers.front());
    return std::make_unique<Combiner>(band, std::move(trackers));
}

std::unique_ptr<Tracker> make_single(const Band& band, const TrackerConfig& config, Frames frames)
{
    if (config.estimator == "auto")
        return std::make_unique<AutoTracker>(band, config, frames);
    if (config.own)
        return make_own_tracker(band, config);
    if (config.estimator == "wiener")
        return make_wiener_tracker(band, config, GridInput::samples);
    return follows_taps(config.estimator) ? make_tap_tracker(band, config)
                                          : make_carrier_tracker(band, config);
}

} // namespace

const std::vector<std::string>& estimator_names()
{
    static const std::vector<std::string> names{"auto",
                                                "kalman",
                                                "hinf",
                                                "dual_kalman",
                                                "dual_hinf",
                                                "ls",
                                                "lms",
                                                "rls",
                                                "pilot_ls",
                                                "lmmse",
                                                "sta",
                                                "wiener",
                                                "thesis_dual_kalman",
                                                "thesis_dual_hinf"};
    return names;
}

int tap_count(const TrackerConfig& config)
{
    return config.taps.value_or(static_cast<int>(config.tap_powers.size()));
}

double middle_delay(const Band& band, const TrackerConfig& config)
{
    return tap_count(config) > 0 ? (tap_count(config) - 1) / 2.0 : band.cp_len() / 4.0;
}

std::unique_ptr<Tracker> make_tracker(const Band& band, const TrackerConfig& config, Frames frames)
{
    return combined(band, completed(band, config),
                    [&](const TrackerConfig& each) { return make_single(band, each, frames); });
}

std::unique_ptr<Tracker> make_tracker(const GridPlans& plans, const TrackerConfig& config,
                                      GridInput input)
{
    const TrackerConfig full = completed(plans.band(), config);
    const bool of_format = plans.data_carriers() != nullptr && input == GridInput::samples;
    if (full.estimator == "auto" && full.joint && of_format && ArrayTracker::suits(plans))
        return std::make_unique<ArrayTracker>(plans, full);
    if (full.estimator == "auto" && (full.joint || !of_format || plans.transmitters() > 1))
        return std::make_unique<GridTracker>(plans, full, input);
    require(plans.transmitters() == 1,
            full.own ? "an estimator of your own" : text("the estimator '", full.estimator, "'"),
            " follows one transmit antenna, but the format has two. 'auto' follows both");
    if (of_format)
        return make_tracker(plans.band(), full, Frames::stream);
    if (full.estimator == "pilot_ls")
        return combined(plans.band(), full, [&](const TrackerConfig& each) {
            return make_lattice_tracker(plans, each, input);
        });
    if (full.estimator == "wiener")
        return combined(plans.band(), full, [&](const TrackerConfig& each) {
            return make_wiener_tracker(plans.band(), each, input);
        });
    if (const char* reason = obstacle(plans, input))
        require(false, "the estimator '", full.estimator, "' cannot track this grid: ", reason,
                ". 'auto', 'wiener' and 'pilot_ls' can");
    return make_tracker(plans.band(), full, Frames::stream);
}

} // namespace gr::chantrack
