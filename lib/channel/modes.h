// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/split.h"

namespace gr::chantrack {

/// A square-root of the channel's covariance over some neighbouring carriers: the channel is the
/// sum of the modes, which are orthogonal, each times an independent gain of unit power.
class Modes
{
public:
    /// Sets `count` modes of `length` carriers to 0. An odd count gets one more.
    void clear(int count, int length);
    /// `power` is the mode's mean on a carrier in use.
    void set(int mode, const Split& values, float power);

    /// Real unknowns: the gains' real parts, and then their imaginary parts.
    int unknowns() const { return d_unknowns; }
    /// Their number, rounded up to whole vectors of the path in use.
    int width() const { return d_width; }
    int length() const { return d_length; }
    /// Of each unknown's mode.
    const Floats& powers() const { return d_powers; }
    /// A row for each unknown, with the carriers' real parts and then their imaginary parts.
    simd::Matrix rows() { return {d_rows.data(), 2 * d_length}; }
    /// The transpose.
    simd::Matrix columns() { return {d_columns.data(), d_width}; }

private:
    int d_unknowns = 0, d_width = 0, d_length = 0;
    Floats d_rows, d_columns, d_powers;
};

} // namespace gr::chantrack
