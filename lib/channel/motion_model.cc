// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel/motion_model.h"

namespace gr::chantrack {
namespace {

/// The Gauss-Chebyshev nodes: the few rays whose moments are those of the Jakes spectrum.
constexpr std::array<double, order> rays{-0.8660254037844386, 0, 0.8660254037844386};

} // namespace

MotionModel::Matrix MotionModel::jakes_covariance(double rate)
{
    Matrix covariance{};
    for (const double ray : rays) {
        const cdouble difference = 1.0 - std::polar(1.0, -rate * ray);
        const std::array<cdouble, order> state{1, difference, square(difference)};
        for (int i = 0; i < order; ++i)
            for (int j = 0; j < order; ++j)
                covariance[i][j] +=
                    static_cast<float>((state[i] * std::conj(state[j])).real() / order);
    }
    return covariance;
}

/// The poles are the rays, damped. In the backward difference D = 1 - 1/z, the model is the
/// product of (D - D of each pole), and the weights are the partial sums of its coefficients.
MotionModel::MotionModel(double rate, double damping) : rate(static_cast<float>(rate))
{
    const double radius = std::exp(-rate * damping), gain = radius * radius * radius;
    const cdouble pole = std::polar(radius, rate * rays[2]);
    const double still = 1 / radius - 1;
    const cdouble turning = 1.0 / pole - 1.0;
    const double constant = still * power(turning);
    const double linear = power(turning) + 2 * still * turning.real();
    weights = {static_cast<float>(-gain * constant),
               static_cast<float>(-gain * (constant + linear)), static_cast<float>(gain)};

    const std::array<cdouble, order> poles{std::conj(pole), radius, pole};
    double variance = 0; // under a unit drive, by residues
    for (int i = 0; i < order; ++i) {
        cdouble divisor = 1;
        for (int k = 0; k < order; ++k)
            divisor *= (k == i ? 1 : poles[i] - poles[k]) * (1.0 - poles[i] * poles[k]);
        variance += (square(poles[i]) / divisor).real();
    }
    drive = static_cast<float>(1 / variance);

    // Of the cubic through the last three values and the predicted one.
    slope = {weights[0] / 3, 1 + weights[1] / 3, 1.0F / 6 + weights[2] / 3};
}

MotionModel::Matrix MotionModel::transition() const
{
    Matrix matrix{};
    for (int row = 0; row < order; ++row)
        for (int column = 0; column < order; ++column)
            matrix[row][column] =
                weights[column] + (row <= column && column < order - 1 ? 1.0F : 0);
    return matrix;
}

} // namespace gr::chantrack
