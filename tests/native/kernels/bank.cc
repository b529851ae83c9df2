// SPDX-License-Identifier: GPL-3.0-or-later
#include "trial.h"

namespace gr::chantrack::simd {
namespace {

constexpr float noise = 0.125F;

/// One component's Kalman filter, as a textbook writes it.
struct Filter {
    cdouble mean[order];
    double covariance[order][order];

    Filter(const BankCell& cell, int model)
    {
        for (int i = 0; i < order; ++i) {
            mean[i] = {cell.re[i][model], cell.im[i][model]};
            for (int j = 0; j < order; ++j)
                covariance[i][j] = cell.covariance[std::min(i, j)][std::max(i, j)][model];
        }
    }

    void update(cdouble measured, bool jump)
    {
        const cdouble innovation = measured - mean[0];
        covariance[0][0] += jump ? power(innovation) : 0;
        const Filter prior = *this;
        for (int i = 0; i < order; ++i) {
            const double gain = prior.covariance[i][0] / (prior.covariance[0][0] + noise);
            mean[i] += gain * innovation;
            for (int j = 0; j < order; ++j)
                covariance[i][j] -= gain * prior.covariance[0][j];
        }
    }

    void predict(const BankModels& models, int model, double component_power)
    {
        const auto f = [&](int i, int j) { return transition(models.weights[j][model], i, j); };
        const Filter state = *this;
        for (int i = 0; i < order; ++i) {
            mean[i] = 0;
            for (int j = 0; j < order; ++j) {
                mean[i] += f(i, j) * state.mean[j];
                covariance[i][j] = models.drive[model] * component_power;
                for (int k = 0; k < order; ++k)
                    for (int l = 0; l < order; ++l)
                        covariance[i][j] += f(i, k) * state.covariance[k][l] * f(j, l);
            }
        }
    }

    /// Each state gains the next one's new value, and the highest is a weighted sum of all.
    static double transition(double weight, int i, int j)
    {
        return weight + (i <= j && j < order - 1 ? 1 : 0);
    }
};

void expect_same(Trial& trial, const Filter& found, const Filter& expected)
{
    constexpr double tolerance = 5 * rounding; // a covariance reaches 5
    for (int i = 0; i < order; ++i) {
        trial.near("a mean", found.mean[i], expected.mean[i], tolerance);
        for (int j = 0; j < order; ++j)
            trial.near("a covariance", found.covariance[i][j], expected.covariance[i][j],
                       tolerance);
    }
}

/// Their covariances are positive definite, since the diagonals dominate.
std::vector<BankCell> random_cells(Trial& trial, int count)
{
    std::vector<BankCell> cells(count);
    for (BankCell& cell : cells)
        for (int model = 0; model < lanes; ++model)
            for (int i = 0; i < order; ++i) {
                cell.re[i][model] = trial.uniform();
                cell.im[i][model] = trial.uniform();
                for (int j = i; j < order; ++j)
                    cell.covariance[i][j][model] =
                        i == j ? trial.uniform(0.2, 0.5) : trial.uniform(-0.1, 0.1);
            }
    return cells;
}

BankModels random_models(Trial& trial)
{
    BankModels models{};
    for (int model = 0; model < lanes; ++model) {
        models.drive[model] = trial.uniform(0, 0.1);
        for (auto& weights : models.weights)
            weights[model] = trial.uniform(-0.5, 0.5);
    }
    return models;
}

/// The arrays behind a Prior.
struct State {
    State(Trial& trial, int n)
    {
        for (int k = 0; k < order; ++k) {
            mean[k] = trial.parts(n);
            column[k] = k == 0 ? trial.reals(n, 0.2, 0.5) : trial.reals(n, -0.1, 0.1);
        }
    }

    Prior view()
    {
        Prior prior{};
        for (int k = 0; k < order; ++k) {
            prior.mean[k] = mean[k];
            prior.column[k] = column[k].data();
        }
        return prior;
    }

    Parts mean[order];
    Reals column[order];
};

} // namespace

KERNEL_TEST(bank_score)
{
    constexpr double log_error = 1.2e-3; // of the kernels' logarithm
    for (const int count : {1, 4, 7})
        for (const double size : {1.0, 2.0, 30.0}) { // no model jumps, some do, and all
            const std::vector<BankCell> cells = random_cells(trial, count);
            const Parts measured = trial.parts(count, size);
            BankScores scores{};
            kernel(cells.data(), count, measured, noise, scores);
            for (int model = 0; model < lanes; ++model) {
                double misfit = 0, spread = 0;
                for (int d = 0; d < count; ++d) {
                    const Filter filter(cells[d], model);
                    misfit +=
                        power(measured[d] - filter.mean[0]) / (filter.covariance[0][0] + noise);
                    spread += std::log(filter.covariance[0][0] + noise);
                }
                const double limit = 3 * count + 12;
                const double cost =
                    misfit > limit ? limit + count * std::log(misfit / limit) : misfit;
                trial.near("a likelihood", scores.likelihood[model], -cost - spread,
                           2 * count * log_error);
                if (std::abs(misfit / limit - 1) > rounding)
                    trial.equal("a jump", scores.jump[model], misfit > limit ? 1 : 0);
            }
        }
}

KERNEL_TEST(bank_step)
{
    constexpr int count = 5;
    const std::vector<BankCell> before = random_cells(trial, count);
    const BankModels models = random_models(trial);
    const Parts measured = trial.parts(count);
    const Reals powers = trial.reals(count, 0, 2);
    Reals jump(lanes);
    for (int model = 0; model < lanes; model += 3)
        jump[model] = 1;
    std::vector<BankCell> cells = before;
    kernel(cells.data(), count, measured, noise, jump.data(), models, powers.data());
    for (int d = 0; d < count; ++d)
        for (int model = 0; model < lanes; ++model) {
            Filter filter(before[d], model);
            filter.update(measured[d], jump[model] > 0);
            filter.predict(models, model, powers[d]);
            expect_same(trial, {cells[d], model}, filter);
        }
}

KERNEL_TEST(bank_cruise)
{
    constexpr int count = 5;
    const std::vector<BankCell> before = random_cells(trial, count);
    const BankModels models = random_models(trial);
    const Parts measured = trial.parts(count);
    std::vector<BankCell> cells = before;
    kernel(cells.data(), count, measured, noise, models);
    for (int d = 0; d < count; ++d)
        for (int model = 0; model < lanes; ++model) {
            Filter filter(before[d], model), settled = filter;
            filter.update(measured[d], false);
            filter.predict(models, model, 1);
            std::copy_n(filter.mean, order, settled.mean);
            expect_same(trial, {cells[d], model}, settled);
        }
}

KERNEL_TEST(bank_read)
{
    constexpr int model = 11;
    for (const int count : {1, lanes, lanes + 5}) {
        const int n = (count + trial.width - 1) / trial.width * trial.width;
        const std::vector<BankCell> cells = random_cells(trial, n);
        State prior(trial, n);
        const Belief found = kernel(cells.data(), count, model, prior.view());
        double energy = 0, error = 0;
        for (int d = 0; d < n; ++d) {
            const Filter filter(d < count ? cells[d] : BankCell{}, model);
            energy += power(filter.mean[0]);
            error += filter.covariance[0][0];
            for (int k = 0; k < order; ++k) {
                trial.equal("a mean", prior.mean[k][d], filter.mean[k]);
                trial.equal("a covariance", prior.column[k][d], filter.covariance[k][0]);
            }
        }
        trial.near("the energy", found.energy, energy, rounding * n);
        trial.near("the error", found.error, error, rounding * n);
    }
}

KERNEL_TEST(compare)
{
    for (const int n : padded_sizes) {
        State prior(trial, n);
        const Parts measured = trial.parts(n);
        const Agreement found = kernel(prior.view(), measured, n);
        cdouble cross;
        double predicted = 0, energy = 0, error = 0, weighted = 0;
        for (int i = 0; i < n; ++i) {
            cross += conj(prior.mean[0][i]) * measured[i];
            predicted += power(prior.mean[0][i]);
            energy += power(measured[i]);
            error += prior.column[0][i];
            weighted += prior.column[0][i] * power(prior.mean[0][i]);
        }
        trial.near("the cross sum", {found.cross_re, found.cross_im}, cross, rounding * n);
        trial.near("the predicted energy", found.predicted, predicted, rounding * n);
        trial.near("the measured energy", found.measured, energy, rounding * n);
        trial.near("the error", found.error, error, rounding * n);
        trial.near("the weighted error", found.weighted, weighted, rounding * n);
    }
}

KERNEL_TEST(correct)
{
    for (const int n : padded_sizes)
        for (const bool jump : {false, true}) {
            const State before(trial, n);
            State prior = before, state(trial, n);
            const Parts measured = trial.parts(n);
            const Belief found = kernel(prior.view(), measured, noise, jump, n, state.view());
            double energy = 0, error = 0;
            for (int i = 0; i < n; ++i) {
                Filter filter(BankCell{}, 0);
                for (int k = 0; k < order; ++k) {
                    filter.mean[k] = before.mean[k][i];
                    filter.covariance[k][0] = filter.covariance[0][k] = before.column[k][i];
                }
                const double leap = jump ? power(measured[i] - filter.mean[0]) : 0;
                trial.near("the prior's variance", prior.column[0][i], before.column[0][i] + leap);
                filter.update(measured[i], jump);
                for (int k = 0; k < order; ++k) {
                    trial.near("a mean", state.mean[k][i], filter.mean[k]);
                    trial.near("a covariance", state.column[k][i], filter.covariance[k][0]);
                }
                energy += power(filter.mean[0]);
                error += filter.covariance[0][0];
            }
            trial.near("the energy", found.energy, energy, rounding * n);
            trial.near("the error", found.error, error, rounding * n);
        }
}

KERNEL_TEST(smooth)
{
    constexpr int n = 3 * lanes;
    State prior(trial, n);
    const Parts measured = trial.parts(n);
    const Reals model = trial.reals(order, -0.5, 0.5), variance = trial.reals(n, 0, 0.5);
    // A past's value is the first mean of a State, and its covariances are the columns.
    const std::vector<State> before{{trial, n}, {trial, n}};
    std::vector<State> after = before;
    std::vector<Reals> variances(after.size(), variance);
    std::vector<Past> pasts;
    for (std::size_t p = 0; p < after.size(); ++p) {
        const Prior view = after[p].view();
        pasts.push_back({view.mean[0], variances[p].data(), {}});
        std::copy_n(view.column, order, pasts.back().cross);
    }
    kernel(pasts.data(), static_cast<int>(pasts.size()), prior.view(), measured, noise,
           model.data(), n);
    for (std::size_t p = 0; p < after.size(); ++p)
        for (int i = 0; i < n; ++i) {
            double cross[order] = {};
            for (int k = 0; k < order; ++k)
                for (int j = 0; j < order; ++j)
                    cross[k] += Filter::transition(model[j], k, j) * before[p].column[j][i];
            const double limit = std::min(prior.column[0][i] / std::abs(cross[0]), 1.0);
            const double gain = limit * cross[0] / (prior.column[0][i] + noise);
            trial.near("a value", after[p].mean[0][i],
                       before[p].mean[0][i] + gain * (measured[i] - prior.mean[0][i]));
            trial.near("a variance", variances[p][i],
                       std::max(variance[i] - gain * limit * cross[0], 0.0));
            for (int k = 0; k < order; ++k)
                trial.near("a covariance", after[p].column[k][i],
                           limit * cross[k] - gain * prior.column[k][i]);
        }
}

KERNEL_TEST(combine)
{
    for (const int n : padded_sizes) {
        State state(trial, n);
        const Reals weights = trial.reals(order);
        Parts out(n);
        const float found = kernel(state.view(), weights.data(), 0.5F, -0.75F, n, out);
        double energy = 0;
        for (int i = 0; i < n; ++i) {
            cdouble total;
            for (int k = 0; k < order; ++k)
                total += state.mean[k][i] * double{weights[k]};
            trial.near("a value", out[i], total * cdouble(0.5, -0.75));
            energy += power(total);
        }
        trial.near("the energy", found, energy, rounding * n);
    }
}

} // namespace gr::chantrack::simd
