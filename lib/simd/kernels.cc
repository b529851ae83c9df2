// SPDX-License-Identifier: GPL-3.0-or-later
// Compiled once for each vector path.

#include "simd/array_kernels.h"
#include "simd/bank_kernels.h"
#include "simd/code_kernels.h"
#include "simd/decision_kernels.h"
#include "simd/matrix_kernels.h"
#include "simd/ratio_kernels.h"
#include "simd/sample_kernels.h"
#include "simd/site_kernels.h"
#include "simd/viterbi_kernel.h"

#define CHANTRACK_QUOTE(name) #name
#define CHANTRACK_NAME(name) CHANTRACK_QUOTE(name)

namespace gr::chantrack::simd::CHANTRACK_PATH {

extern const Kernels table;
const Kernels table{CHANTRACK_NAME(CHANTRACK_PATH),
                    width,
                    split,
                    merge,
                    rotate,
                    multiply,
                    subtract,
                    scale,
                    inner,
                    accumulate,
                    synthesize,
                    analyze,
                    decide,
                    ratios,
                    equalize,
                    turning,
                    bank_score,
                    bank_step,
                    bank_cruise,
                    bank_read,
                    compare,
                    correct,
                    smooth,
                    combine,
                    weigh_cells,
                    count_sites,
                    pool_sites,
                    weigh_rows,
                    inner_columns,
                    product,
                    copy,
                    mirror,
                    eliminate,
                    transition,
                    viterbi,
                    bcjr,
                    downdate,
                    fir,
                    add_path,
                    condition,
                    moments,
                    run_powers,
                    lagged,
                    lagged_runs,
                    shift,
                    deconvolve,
                    correlate};

} // namespace gr::chantrack::simd::CHANTRACK_PATH
