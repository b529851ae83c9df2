// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/numbers.h"

#include <volk/volk.h>

namespace gr::chantrack {

/// Always by VOLK's unaligned kernel, so that the rounding does not depend on an address.
inline cfloat weighted_sum(const cfloat* values, const float* weights, unsigned count)
{
    cfloat sum;
    volk_32fc_32f_dot_prod_32fc_u(&sum, values, weights, count);
    return sum;
}

} // namespace gr::chantrack
