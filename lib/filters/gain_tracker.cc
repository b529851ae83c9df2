// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/check.h"
#include "filters/filter_names.h"
#include "filters/model_learner.h"
#include "filters/parameter_filter.h"

#include <gnuradio/chantrack/track_gains.h>

#include <utility>

namespace gr::chantrack {
namespace {

constexpr int max_states = 1024;
constexpr int max_learned_order = 32;
constexpr int rivalry_steps = 5000;
/// A power this far from the mean, 90 dB, is no fade but another signal. The mean would take many
/// times the memory to follow, and the variances that are learned against it longer still.
constexpr double level_jump = 1e9;
/// Steps that far under the mean before the old signal counts as gone, and not as crossing zero.
constexpr int muted_steps = 64;
/// The products of variances at a lower power would underflow.
constexpr double lowest_level = 1e-100;

void validate_correlated(const GainConfig& config)
{
    const int paths = config.paths;
    require(config.drive_cov.size() == square<std::size_t>(paths), "drive_var must be ", paths,
            " by ", paths, " to be a covariance");
    require(filter_kind(config.estimator)->model == FilterKind::told && !config.ar.empty() &&
                config.noise_var,
            "correlated paths need estimator 'kalman' or 'hinf', with ar and noise_var given");
    Evidence matrix(paths);
    for (int i = 0; i < paths; ++i)
        std::copy_n(&config.drive_cov[std::size_t{1} * i * paths], paths, matrix.gram[i]);
    for (int i = 0; i < paths; ++i) {
        require_positive("a diagonal value of drive_var", matrix.gram[i][i].real());
        for (int j = 0; j < i; ++j)
            require(power(matrix.gram[i][j] - std::conj(matrix.gram[j][i])) <=
                        1e-12 * matrix.gram[i][i].real() * matrix.gram[j][j].real(),
                    "drive_var must be Hermitian, but differs at row ", i, ", column ", j);
        matrix.gram[i][i] *= 1.001; // lets fully correlated paths through
    }
    Measurements factors(paths);
    factors.factor(matrix);
    for (const double pivot : factors.weights)
        require(pivot > 0, "drive_var must be positive semidefinite");
}

void validate(const GainConfig& config)
{
    std::vector<std::string> names;
    names.reserve(filter_kinds.size());
    for (const FilterKind& kind : filter_kinds)
        names.emplace_back(kind.name);
    require_choice("estimator", config.estimator, names);
    require_range("paths", config.paths, 1, 65536);
    require_range("horizon", config.horizon, 1, 1e6);
    require_range("memory", config.memory, 10, infinity);
    require(config.gamma > 0, "gamma is ", config.gamma, ", but must be positive");
    const auto paths = static_cast<std::size_t>(config.paths);
    require(config.ar.empty() || config.ar.size() == paths, "ar has ", config.ar.size(),
            " rows, but there are ", paths, " paths");
    require(config.drive_var.empty() || config.drive_var.size() == paths, "drive_var has ",
            config.drive_var.size(), " values, but there are ", paths, " paths");
    for (const double variance : config.drive_var)
        require_positive("drive_var", variance);
    if (config.noise_var)
        require_non_negative("noise_var", *config.noise_var);
    if (config.ar.empty())
        require_range("order", config.order, 1, max_learned_order);
    if (!config.drive_cov.empty())
        validate_correlated(config);
}

/// Paths that share a filter: one on its own, or all of them if they are correlated.
class Group
{
public:
    Group(const GainConfig& config, int first, int count)
        : d_config(config),
          d_kind(*filter_kind(config.estimator)),
          d_first(first),
          d_models(models(config, first, count)),
          d_filter(count, highest_order()),
          d_measurements(count),
          d_level(config.memory)
    {
        for (int i = 0; i < count; ++i) {
            d_measurements.rows[i][i] = 1;
            for (int j = 0; j < count && !config.drive_cov.empty(); ++j)
                d_filter.drive()[i][j] = config.drive_cov[i * count + j];
        }
        if (config.drive_cov.empty() && !config.drive_var.empty())
            d_filter.drive()[0][0] = config.drive_var[first];
        d_learn = {config.ar.empty() || d_kind.model != FilterKind::told,
                   config.drive_var.empty() && config.drive_cov.empty(), !config.noise_var,
                   config.memory, d_kind.gamma(config.gamma)};
        d_noise_var = config.noise_var.value_or(0);
        start_learners();
    }

    void step(const cdouble* noisy, cdouble* filtered, cdouble* predicted)
    {
        const int count = static_cast<int>(d_models.size());
        noisy += d_first;
        follow_level(noisy, count);
        if (d_level.value() > lowest_level) {
            if (d_kind.model == FilterKind::by_regression)
                filter_as_thesis(noisy[0]);
            else
                filter(noisy, count);
            d_started = true;
        }
        std::copy_n(d_filter.taps(), count, filtered + d_first);
        d_filter.extrapolate(d_config.horizon, predicted + d_first);
    }

    GainModel model(int path)
    {
        const int i = path - d_first;
        return {d_models[i].ar(), d_filter.drive()[i][i].real(), d_noise_var};
    }

private:
    static std::vector<ArModel> models(const GainConfig& config, int first, int count)
    {
        std::vector<ArModel> models;
        for (int i = first; i < first + count; ++i)
            models.push_back(config.ar.empty() ? ArModel(config.order) : ArModel(config.ar[i]));
        return models;
    }

    int highest_order() const
    {
        int order = 0;
        for (const auto& model : d_models)
            order = std::max(order, model.order());
        require_range("correlated paths times their order",
                      static_cast<double>(d_models.size()) * order, 1, max_states);
        return order;
    }

    double noise_var() const { return std::max(d_noise_var, 1e-12 * d_level.value()); }

    double gamma() const { return d_learn.gamma * d_level.value(); }

    void measure(const cdouble* noisy, int count)
    {
        for (int i = 0; i < count; ++i) {
            d_measurements.values[i] = noisy[i] - d_filter.taps()[i];
            d_measurements.weights[i] = std::isfinite(power(noisy[i])) ? 1 : 0;
        }
    }

    void filter(const cdouble* noisy, int count)
    {
        if (!d_learners.empty())
            learn(noisy[0]);
        for (int i = 0; !d_started && i < count; ++i)
            d_filter.reset(i, d_models[i],
                           d_filter.drive()[i][i].real() / d_models[i].drive_share());
        if (d_started)
            d_filter.predict();
        measure(noisy, count);
        d_filter.update(d_measurements, noise_var(), gamma());
    }

    void filter_as_thesis(cdouble noisy)
    {
        if (!d_started) {
            const double first = LearnedVariance::first_share * d_level.value();
            d_parameters =
                ParameterFilter(1, models(d_config, d_first, 1)[0],
                                d_learn.drive ? first : d_config.drive_var[d_first], d_learn.drive);
            d_learned_noise = LearnedVariance(first);
            d_noise_var = d_config.noise_var.value_or(first);
        }
        if (d_started)
            d_parameters.predict(d_filter);
        else
            d_parameters.start(d_filter);
        measure(&noisy, 1);
        if (d_measurements.weights[0] == 0)
            return;
        d_learned_noise.add(power(d_measurements.values[0]) - d_filter.variance(0)); // 3.18
        d_parameters.update(d_filter, d_measurements, noise_var(), gamma());
        d_noise_var = d_config.noise_var.value_or(d_learned_noise.value());
        d_models[0] = d_parameters.model();
        d_filter.set_model(0, d_models[0]);
        d_filter.drive()[0][0] = d_parameters.drive_var();
    }

    void follow_level(const cdouble* noisy, int count)
    {
        double strongest = -1;
        for (int i = 0; i < count; ++i)
            if (std::isfinite(power(noisy[i])))
                strongest = std::max(strongest, power(noisy[i]));
        if (strongest < 0)
            return;
        d_muted = strongest * level_jump < d_level.value() ? d_muted + 1 : 0;
        if (d_muted == muted_steps || strongest > level_jump * d_level.value())
            restart();
        for (int i = 0; i < count; ++i)
            if (std::isfinite(power(noisy[i])))
                d_level.add(power(noisy[i]));
    }

    void restart()
    {
        d_level.reset();
        d_muted = 0;
        if (!std::exchange(d_started, false))
            return;
        for (int i = 0; i < static_cast<int>(d_models.size()); ++i)
            d_filter.reset(i, d_models[i], 0);
        start_learners();
    }

    void start_learners()
    {
        d_learners.clear();
        if (d_kind.model == FilterKind::by_regression)
            return;
        if (d_learn.ar || d_learn.drive || d_learn.noise)
            start_learner(models(d_config, d_first, 1)[0]);
        // From white noise, slow fading in noise leads to a wrong peak of the likelihood.
        for (const double fdt : {0.1, 0.02, 0.004}) {
            if (!d_config.ar.empty() || d_config.order == 1)
                break;
            std::vector<double> ar = ArModel::jakes(fdt).ar();
            ar.resize(d_config.order);
            start_learner(ArModel(ar));
        }
    }

    void start_learner(const ArModel& model)
    {
        d_learners.emplace_back(1, model, d_learn.drive ? model.drive_share() : 1,
                                d_learn.noise ? 0.1 : 1, d_learn);
    }

    /// Variances are learned relative to the signal's level, which makes the scale irrelevant.
    void learn(cdouble value)
    {
        const ModelLearner::Sample sample{std::isfinite(power(value)) ? value : infinity,
                                          d_learn.drive ? d_level.value()
                                                        : d_filter.drive()[0][0].real(),
                                          d_learn.noise ? d_level.value() : noise_var()};
        for (ModelLearner& rival : d_learners)
            rival.step(&sample);
        ModelLearner& learner = d_learners.front();
        for (ModelLearner& rival : d_learners)
            if (rival.cost() < learner.cost())
                std::swap(rival, learner);
        if (learner.steps() > rivalry_steps)
            d_learners.erase(d_learners.begin() + 1, d_learners.end());
        d_models[0] = learner.model();
        d_filter.set_model(0, d_models[0]);
        d_filter.drive()[0][0] = learner.drive() * sample.drive_unit;
        if (d_learn.noise)
            d_noise_var = learner.noise() * sample.noise_unit;
    }

    const GainConfig& d_config;
    const FilterKind& d_kind;
    int d_first;
    std::vector<ArModel> d_models;
    StateFilter d_filter;
    Measurements d_measurements;
    RunningMean d_level;
    ModelLearner::Settings d_learn{};
    std::vector<ModelLearner> d_learners;                  // the likeliest first
    ParameterFilter d_parameters{1, ArModel(1), 0, false}; // these two in the thesis's duals
    LearnedVariance d_learned_noise;
    double d_noise_var = 0;
    int d_muted = 0; // steps
    bool d_started = false;
};

} // namespace

struct GainTracker::State {
    GainConfig config;
    std::vector<Group> groups;
};

GainTracker::GainTracker(const GainConfig& config) : d_state(std::make_unique<State>())
{
    validate(config);
    d_state->config = config;
    const int together = config.drive_cov.empty() ? 1 : config.paths;
    for (int first = 0; first < config.paths; first += together)
        d_state->groups.emplace_back(d_state->config, first, together);
}

GainTracker::~GainTracker() = default;

void GainTracker::step(const cdouble* noisy, cdouble* filtered, cdouble* predicted)
{
    for (auto& group : d_state->groups)
        group.step(noisy, filtered, predicted);
}

GainModel GainTracker::model(int path) const
{
    require_range("path", path, 0, paths() - 1);
    return d_state->groups[d_state->config.drive_cov.empty() ? path : 0].model(path);
}

int GainTracker::paths() const { return d_state->config.paths; }

} // namespace gr::chantrack
