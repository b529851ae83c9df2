// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/numbers.h"

#include <volk/volk_alloc.hh>

struct fftwf_plan_s;

namespace gr::chantrack {

/// An unscaled FFTW transform. Unlike gr::fft it plans by estimate, which costs no time at
/// construction and rounds the same way in every run.
class Fft
{
public:
    enum Direction { forward, inverse };

    Fft(int size, Direction direction);
    ~Fft();
    Fft(const Fft&) = delete;
    Fft& operator=(const Fft&) = delete;

    int size() const { return static_cast<int>(d_in.size()); }
    /// What makes the transform unitary.
    float scale() const { return d_scale; }
    cfloat* in() { return d_in.data(); }
    const cfloat* out() const { return d_out.data(); }
    void clear() { std::fill(d_in.begin(), d_in.end(), cfloat()); }
    /// Leaves the input as it is.
    void run();

private:
    volk::vector<cfloat> d_in;
    volk::vector<cfloat> d_out;
    float d_scale;
    fftwf_plan_s* d_plan;
};

} // namespace gr::chantrack
