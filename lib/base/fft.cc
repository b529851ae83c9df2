// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/fft.h"

#include <fftw3.h>
#include <gnuradio/fft/fft.h>

#include <mutex>

namespace gr::chantrack {

Fft::Fft(int size, Direction direction)
    : d_in(size),
      d_out(size),
      d_scale(1 / std::sqrt(static_cast<float>(size)))
{
    // The second flag keeps out the plans that gr-fft has measured, which round differently.
    constexpr unsigned flags = FFTW_ESTIMATE | FFTW_CONSERVE_MEMORY;
    // FFTW's planner is one per process, so its lock is the one that gr-fft takes.
    const std::lock_guard lock(fft::planner::mutex());
#ifdef FFTW3F_THREADS
    // gr-fft does this before its first plan. A planner made without it cannot read gr-fft's
    // wisdom.
    [[maybe_unused]] static const int threaded = fftwf_init_threads();
#endif
    d_plan = fftwf_plan_dft_1d(size, reinterpret_cast<fftwf_complex*>(d_in.data()),
                               reinterpret_cast<fftwf_complex*>(d_out.data()),
                               direction == forward ? FFTW_FORWARD : FFTW_BACKWARD, flags);
}

Fft::~Fft()
{
    const std::lock_guard lock(fft::planner::mutex());
    fftwf_destroy_plan(d_plan);
}

void Fft::run() { fftwf_execute(d_plan); }

} // namespace gr::chantrack
