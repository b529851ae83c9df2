// SPDX-License-Identifier: GPL-3.0-or-later
#include "checks.h"

#include "channel/delay_spectrum.h"
#include "channel/segment_smoother.h"

#include <Eigen/Cholesky>

namespace gr::chantrack {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

MatrixXd matrix_of(const MotionModel::Matrix& values)
{
    MatrixXd matrix(order, order);
    for (int row = 0; row < order; ++row)
        for (int column = 0; column < order; ++column)
            matrix(row, column) = values[row][column];
    return matrix;
}

MatrixXd transition_of(const MotionModel& model) { return matrix_of(model.transition()); }

bool a_model_has_unit_power(double rate)
{
    const MotionModel model(rate, 0.1);
    MatrixXd step = transition_of(model);
    MatrixXd covariance = MatrixXd::Constant(order, order, model.drive);
    for (int doubling = 0; doubling < 30; ++doubling) {
        covariance += step * covariance * step.transpose();
        step *= step;
    }
    return near("a model's power", covariance(0, 0), 1, 0.01);
}

bool the_prior_has_the_jakes_correlation(double rate)
{
    const double step = 2 * (1 - std::cyl_bessel_j(0, rate));
    return near("a step's variance", MotionModel::jakes_covariance(rate)[1][1], step, 1e-3 * step);
}

bool the_slope_is_a_rays_derivative(double rate)
{
    const MotionModel model(rate, 0.1);
    const cdouble difference = 1.0 - std::polar(1.0, -0.7 * rate);
    const cdouble slope = double{model.slope[0]} + double{model.slope[1]} * difference +
                          double{model.slope[2]} * square(difference);
    return near("the slope's error", std::abs(slope - cdouble(0, 0.7 * rate)), 0,
                0.15 * rate * square(rate) + 1e-6 * rate);
}

/// Between the values of any two symbols, for a gain of unit power.
MatrixXd covariance_in_time(const MotionModel& model, int symbols)
{
    const MatrixXd step = transition_of(model);
    MatrixXd state = matrix_of(MotionModel::jakes_covariance(model.rate)), result(symbols, symbols);
    for (int first = 0; first < symbols; ++first) {
        MatrixXd cross = state;
        for (int second = first; second < symbols; ++second, cross = step * cross)
            result(first, second) = result(second, first) = cross(0, 0);
        state = step * state * step.transpose() + MatrixXd::Constant(order, order, model.drive);
    }
    return result;
}

/// Against the posterior of the same Gaussian model, solved for all cells at once. In `slow` fading
/// symbols share their steps, which may cost a few percent of the error that is left.
bool the_smoother_gives_the_posterior(int count, bool slow)
{
    constexpr int size = 16;
    const int symbols = slow ? 17 : 6, cells_in_all = symbols * size;
    const Band band(test_format(size, size / 2, "qpsk"));
    const MotionModel model(slow ? 0.05 : 0.5, 0.2);
    Random random(count, Random::noise);
    Modes modes;
    modes.clear(count, size);
    Eigen::MatrixXcd factor(size, count);
    Eigen::VectorXcd start = Eigen::VectorXcd::Zero(size), slope = start;
    for (int mode = 0; mode < count; ++mode) {
        Split values(size);
        for (int i = 0; i < size; ++i)
            values.set(i, cfloat(factor(i, mode) = random.gaussian() / 2.0));
        modes.set(mode, values, static_cast<float>(factor.col(mode).squaredNorm() / size));
        start += factor.col(mode) * random.gaussian();
        slope += factor.col(mode) * (random.gaussian() * (model.rate / std::sqrt(2.0)));
    }

    // Real parts, then imaginary parts, with doubled variances.
    const MatrixXd in_time = covariance_in_time(model, symbols);
    const Eigen::MatrixXcd across = factor.lazyProduct(factor.adjoint());
    MatrixXd prior(2 * cells_in_all, 2 * cells_in_all),
        noise = 0 * MatrixXd::Ones(prior.rows(), prior.rows());
    VectorXd measured(2 * cells_in_all);
    std::vector<Cells> cells(symbols, Cells(band));
    for (int a = 0; a < cells_in_all; ++a) {
        const int im = cells_in_all + a;
        for (int b = 0; b < cells_in_all; ++b) {
            const cdouble value = in_time(a / size, b / size) * across(a % size, b % size);
            prior(a, b) = prior(im, cells_in_all + b) = value.real();
            prior(im, b) = value.imag();
            prior(a, cells_in_all + b) = -value.imag();
        }
        const double precision = 0.1 + 10 * random.uniform();
        const cdouble pseudo = std::polar(0.8 * precision, two_pi * random.uniform());
        const int symbol = a / size;
        const cdouble value = start[a % size] + slope[a % size] * static_cast<double>(symbol) +
                              random.gaussian() / std::sqrt(precision);
        Sites& sites = cells[a / size].sites;
        sites.precision[a % size] = static_cast<float>(precision);
        sites.pseudo.set(a % size, cfloat(pseudo));
        sites.weighted.set(a % size, cfloat(precision * value + pseudo * std::conj(value)));
        const double determinant = square(precision) - power(pseudo);
        noise(a, a) = (precision - pseudo.real()) / determinant;
        noise(im, im) = (precision + pseudo.real()) / determinant;
        noise(a, im) = noise(im, a) = -pseudo.imag() / determinant;
        measured[a] = value.real();
        measured[im] = value.imag();
    }
    const MatrixXd gain = (prior + noise).llt().solve(prior).transpose();
    const VectorXd mean = gain * measured, variances = (prior - gain * prior).diagonal();

    SegmentSmoother smoother;
    smoother.restart(modes, 0, size, model, symbols);
    for (int n = 0; n < symbols; ++n) {
        if (n == symbols / 2) { // a detour, with a backward pass, must leave no trace
            smoother.mark();
            smoother.filter(cells[0], 0);
            smoother.turn_back();
            smoother.rewind();
        }
        smoother.filter(cells[n], symbols - 1 - n);
    }
    smoother.turn_back();
    for (int n = symbols - 1; n >= 0; --n)
        smoother.smooth(cells[n]);
    double mean_error = 0, variance_error = 0;
    for (int a = 0; a < cells_in_all; ++a) {
        const Cells& found = cells[a / size];
        const cdouble expected(mean[a], mean[cells_in_all + a]);
        const double variance = (variances[a] + variances[cells_in_all + a]) / 2;
        mean_error += power(cdouble(found.channel[a % size]) - expected) / variance / cells_in_all;
        variance_error += std::abs(found.variance[a % size] / variance - 1) / cells_in_all;
    }
    int shared = 0;
    for (int n = 1; n < symbols; ++n)
        shared += cells[n].variance == cells[n - 1].variance ? 1 : 0;
    // A loss of 0.4 dB in the channel's error, which itself is far under the noise.
    return near("the mean's squared error over the variance", mean_error, 0, slow ? 0.1 : 1e-4) &&
           near("the variance's relative error", variance_error, 0, slow ? 0.25 : 1e-2) &&
           near("symbols that share a step", shared, slow ? 12 : 0, slow ? 4 : 0);
}

bool the_spectrum_finds_two_paths()
{
    const Band band(test_format(64, 32, "qpsk"));
    constexpr float noise = 0.1F;
    constexpr std::array delays{1.0, 9.0}, powers{0.8, 0.2};
    Random random(0, Random::noise);
    std::vector<Snapshot> snapshots(400, Snapshot(band.size()));
    for (Snapshot& snapshot : snapshots) {
        const std::array gains{random.gaussian(), random.gaussian()};
        for (int i = 0; i < band.span(); ++i) {
            cdouble value = random.gaussian() * std::sqrt(double{noise});
            for (int path = 0; path < 2; ++path)
                value += gains[path] *
                         std::polar(std::sqrt(powers[path]), -two_pi * delays[path] * i / 64);
            snapshot.precision[i] = 1 / noise;
            snapshot.weighted.set(i, cfloat(value) / noise);
        }
    }
    DelaySpectrum spectrum(band, -4, 16);
    for (int step = 0; step < 30; ++step)
        spectrum.learn(snapshots.data(), static_cast<int>(snapshots.size()), 0.7);
    spectrum.find_modes(noise * 64 / 10, 0);
    // 400 draws fix a power to 5 %, and the preference for few paths takes 13 % off.
    // Any further modes hold only what each path lends its two neighbours, 4 % each.
    double further = 0;
    for (int mode = 2; mode < spectrum.modes(); ++mode)
        further += spectrum.energy(mode) / 64;
    return near("the power of further modes", further, 0, 0.08) &&
           near("the first path's power", spectrum.energy(0) / 64 / powers[0], 0.87, 0.18) &&
           near("the second path's power", spectrum.energy(1) / 64 / powers[1], 0.87, 0.18);
}

} // namespace

bool check_motion()
{
    bool good = true;
    for (const double rate : {2e-4, 0.01, 0.3, 1.25})
        good &= a_model_has_unit_power(rate) && the_prior_has_the_jakes_correlation(rate) &&
                the_slope_is_a_rays_derivative(rate);
    return good;
}

bool check_channel()
{
    bool good = the_spectrum_finds_two_paths();
    for (const int modes : {1, 4, 8, 11})
        good &= the_smoother_gives_the_posterior(modes, false);
    return good && the_smoother_gives_the_posterior(3, true);
}

} // namespace gr::chantrack
