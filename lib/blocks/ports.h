// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/io_signature.h>

namespace gr::chantrack {

constexpr int complex_size = sizeof(gr_complex);
constexpr int float_size = sizeof(float);

inline io_signature::sptr complex_ports(int least, int most, int length = 1)
{
    return io_signature::make(least, most, complex_size * length);
}

/// Whether an input's writer has finished.
bool input_closed(gr::block& block, unsigned port = 0);
/// Whether some input will bring nothing beyond the `taken` items of this call.
bool input_ended(gr::block& block, int taken);

/// Copies the tags of the first input's next `count` items to every output. Parallel inputs
/// carry the same tags, and the scheduler's own policies would deliver each several times.
/// `held` is how many output items of earlier input are still to be written.
void forward_tags(gr::block& block, int count, unsigned interpolation, std::size_t outputs,
                  std::vector<tag_t>& scratch, std::size_t held = 0);

} // namespace gr::chantrack
