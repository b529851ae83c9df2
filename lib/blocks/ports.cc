// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/ports.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>

namespace gr::chantrack {

bool input_closed(gr::block& block, unsigned port) { return block.detail()->input(port)->done(); }

bool input_ended(gr::block& block, int taken)
{
    for (int port = 0; port < block.detail()->ninputs(); ++port) {
        const auto& reader = block.detail()->input(port);
        const gr::thread::scoped_lock lock(*reader->mutex());
        if (reader->done() && reader->items_available() == taken)
            return true;
    }
    return false;
}

void forward_tags(gr::block& block, int count, unsigned interpolation, std::size_t outputs,
                  std::vector<tag_t>& scratch, std::size_t held)
{
    const std::uint64_t first = block.nitems_read(0);
    block.detail()->get_tags_in_range(scratch, 0, first, first + count, block.unique_id());
    for (unsigned port = 0; port < outputs; ++port)
        for (tag_t tag : scratch) {
            tag.offset = block.nitems_written(port) + held + (tag.offset - first) * interpolation;
            block.detail()->add_item_tag(port, tag);
        }
}

} // namespace gr::chantrack
