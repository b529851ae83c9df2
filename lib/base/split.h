// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/numbers.h"
#include "simd/kernels.h"

#include <volk/volk_alloc.hh>

#include <cstring>

namespace gr::chantrack {

using Floats = volk::vector<float>;

/// `size` rounded up to whole vectors of the widest kind.
constexpr int padded(int size) { return (size + simd::lanes - 1) / simd::lanes * simd::lanes; }

/// Copies `count` values and their padding. For a vector or two, memmove's call costs the most.
inline void copy_padded(const float* from, int count, float* to)
{
    if (count <= simd::lanes)
        std::memcpy(to, from, simd::lanes * sizeof(float));
    else
        std::copy_n(from, padded(count), to);
}

/// Complex values with their real and imaginary parts apart, which is how vector units like them.
class Split
{
public:
    explicit Split(int size = 0) : d_re(padded(size)), d_im(padded(size)) {}

    cfloat operator[](int i) const { return {d_re[i], d_im[i]}; }
    void set(int i, cfloat value)
    {
        d_re[i] = value.real();
        d_im[i] = value.imag();
    }
    void clear()
    {
        std::fill(d_re.begin(), d_re.end(), 0.0F);
        std::fill(d_im.begin(), d_im.end(), 0.0F);
    }
    void assign(const Split& other, int count)
    {
        copy_padded(other.d_re.data(), count, d_re.data());
        copy_padded(other.d_im.data(), count, d_im.data());
    }
    simd::In in(int from = 0) const { return {d_re.data() + from, d_im.data() + from}; }
    simd::Out out(int from = 0) { return {d_re.data() + from, d_im.data() + from}; }

private:
    Floats d_re;
    Floats d_im;
};

/// The sum of conj(a) b, over a padded `count`.
inline cfloat inner(simd::In a, simd::In b, int count)
{
    const simd::Sums sums = simd::kernels().inner(a, b, count);
    return {sums.re, sums.im};
}

/// sum += factor values, over a padded `count`.
inline void accumulate(simd::In values, cfloat factor, int count, simd::Out sum)
{
    simd::kernels().accumulate(values, factor.real(), factor.imag(), count, sum);
}

inline const float* as_floats(const cfloat* values)
{
    return reinterpret_cast<const float*>(values);
}
inline float* as_floats(cfloat* values) { return reinterpret_cast<float*>(values); }

} // namespace gr::chantrack
