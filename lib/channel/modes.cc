// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel/modes.h"

namespace gr::chantrack {

void Modes::clear(int count, int length)
{
    const int vector = simd::kernels().width;
    d_unknowns = 2 * (count + count % 2); // the matrix kernels work on tiles of four
    d_width = (d_unknowns + vector - 1) / vector * vector;
    d_length = length;
    d_rows.assign(std::size_t{2} * length * d_unknowns, 0);
    d_columns.assign(std::size_t{2} * length * d_width, 0);
    d_powers.assign(d_unknowns, 0);
}

void Modes::set(int mode, const Split& values, float power)
{
    const std::ptrdiff_t length = d_length, width = d_width, turned = d_unknowns / 2 + mode;
    float *const real = &d_rows[2 * length * mode], *const imaginary = &d_rows[2 * length * turned];
    const simd::In in = values.in();
    for (std::ptrdiff_t i = 0; i < length; ++i) {
        float *const re = &d_columns[i * width], *const im = re + length * width;
        real[i] = re[mode] = imaginary[length + i] = im[turned] = in.re[i];
        real[length + i] = im[mode] = in.im[i];
        imaginary[i] = re[turned] = -in.im[i];
    }
    d_powers[mode] = d_powers[turned] = power;
}

} // namespace gr::chantrack
