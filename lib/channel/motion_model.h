// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/numbers.h"
#include "simd/kernels.h"

#include <array>

namespace gr::chantrack {

using simd::order;

/// Jakes fading as an AR process. Its state is a value and that value's backward differences,
/// which keeps single precision enough however slow the fading.
///
/// The third state lets it foresee how a path curves through a fade. Without it, a path that
/// fades alone often comes out a quarter turn off.
struct MotionModel {
    using Row = std::array<float, order>;
    using Matrix = std::array<Row, order>;

    /// Between the states of Jakes fading of unit power.
    static Matrix jakes_covariance(double rate);

    MotionModel() = default;
    /// `rate` is the Doppler in radians a symbol, and `damping` the poles' decay as a share of it.
    MotionModel(double rate, double damping);

    /// From one symbol's state to the next one's.
    Matrix transition() const;

    float rate = 0;  ///< the Doppler in radians a symbol
    Row weights{};   ///< of the state in the next highest difference
    float drive = 0; ///< the variance of what is new in that difference, for unit power
    Row slope{};     ///< the weights of the state in the value's rate of change
};

} // namespace gr::chantrack
