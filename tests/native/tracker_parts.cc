// SPDX-License-Identifier: GPL-3.0-or-later
// Holds the default tracker's inner parts, which the library does not export, to theory.

#include "channel/joint_state.h"
#include "grid/decision_worth.h"

#include <Eigen/Dense>

#include <cstdlib>
#include <iostream>

using namespace gr::chantrack;
using Eigen::MatrixXd;
using Eigen::VectorXd;

namespace {

bool near(const char* what, double found, double expected, double tolerance)
{
    const bool good = std::abs(found - expected) <= tolerance;
    if (!good)
        std::cerr << what << " is " << found << ", and should be " << expected << '\n';
    return good;
}

/// Of a state of `size` values, then their first differences, then their second.
MatrixXd transition(const MotionModel& model, Eigen::Index size)
{
    MatrixXd matrix(order * size, order * size);
    for (int row = 0; row < order; ++row)
        for (int column = 0; column < order; ++column) {
            const double kept = row <= column && column < order - 1 ? 1 : 0;
            matrix.block(row * size, column * size, size, size) =
                (kept + model.weights[column]) * MatrixXd::Identity(size, size);
        }
    return matrix;
}

bool a_model_has_unit_power(double rate)
{
    const MotionModel model(rate, 0.1);
    MatrixXd step = transition(model, 1);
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
    return near("a step's variance", MotionModel::stationary(rate)[1][1], step, 1e-3 * step);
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

/// The expected shares are from a Gauss-Hermite quadrature of the exact likelihood.
bool qpsk_has_its_fisher_information()
{
    const float level = std::sqrt(0.5F);
    const std::array values{level, level, level, -level, -level, level, -level, -level};
    const simd::Worth worth = decision_worth({values.data(), 4, 2, 2, 2 * level}, 1);
    const auto node = [&](double snr) { return nearest(2 * std::log2(snr * worth.scale)); };
    return near("the magnitude's share at 0 dB", worth.magnitude[node(1)], 0.734, 0.02) &&
           near("the phase's share at 0 dB", worth.phase[node(1)], 0.101, 0.01) &&
           near("the phase's share at 6 dB", worth.phase[node(4)], 0.657, 0.02) &&
           near("the phase's share at 30 dB", worth.phase[node(1024)], 1, 0);
}

bool the_joint_state_is_a_kalman_filter(int rank)
{
    const Eigen::Index size = 2L * rank;
    const auto positive = [&] {
        const MatrixXd root = MatrixXd::Random(size, size);
        return MatrixXd(root * root.transpose() / size);
    };
    JointState state;
    state.clear(rank);
    const auto view = [&](float* first, Eigen::Index rows) {
        using Rows = Eigen::Matrix<float, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
        return Eigen::Map<Rows, 0, Eigen::OuterStride<>>(first, rows, size, state.stride());
    };
    const MotionModel model(0.5, 0.2);
    const MatrixXd step = transition(model, size), seen = MatrixXd::Identity(size, order * size);
    MatrixXd covariance = MatrixXd::Identity(order * size, order * size);
    VectorXd mean = VectorXd::Zero(order * size);
    for (int k = 0; k < order; ++k)
        view(state.covariance(k, k), size).setIdentity();

    for (int symbol = 0; symbol < 20; ++symbol) {
        const MatrixXd information = 100 * positive() + MatrixXd::Identity(size, size);
        const MatrixXd spread = positive();
        const VectorXd measured = VectorXd::Random(size), guess = VectorXd::Random(size);
        view(state.information(), size) = information.cast<float>();
        view(state.guess(), 1) = guess.transpose().cast<float>();
        view(state.gradient(), 1) = (information * (measured - guess)).transpose().cast<float>();
        view(state.spread(0), size) = spread.cast<float>();
        state.weigh();
        state.correct();
        state.advance(model);

        const MatrixXd gain =
            covariance * seen.transpose() *
            (seen * covariance * seen.transpose() + information.inverse()).inverse();
        mean = step * (mean + gain * (measured - seen * mean));
        covariance = step * (covariance - gain * seen * covariance) * step.transpose() +
                     model.drive * spread.replicate(order, order);
        covariance = (covariance + covariance.transpose()).eval() / 2;
    }
    const VectorXd value = view(state.mean(0), 1).transpose().cast<double>();
    const MatrixXd error = view(state.covariance(0, 0), size).cast<double>();
    const MatrixXd expected = covariance.topLeftCorner(size, size);
    return near("the mean's error", (value - mean.head(size)).norm() / value.norm(), 0, 2e-3) &&
           near("the covariance's error", (error - expected).norm() / error.norm(), 0, 2e-3);
}

} // namespace

int main()
{
    bool good = qpsk_has_its_fisher_information();
    for (const double rate : {2e-4, 0.01, 0.3, 1.25})
        good &= a_model_has_unit_power(rate) && the_prior_has_the_jakes_correlation(rate) &&
                the_slope_is_a_rays_derivative(rate);
    for (const int rank : {1, 3, 8, 21})
        good &= the_joint_state_is_a_kalman_filter(rank);
    return good ? EXIT_SUCCESS : EXIT_FAILURE;
}
