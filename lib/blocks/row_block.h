// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/messages.h"
#include "blocks/waiting_tags.h"

#include <gnuradio/block.h>

#include <numeric>

namespace gr::chantrack {

/// Makes `Base` a block that takes the rows of a grid, and gives as many items as each row holds.
/// A "frame_start" tag marks row 0. Tags go to the first item of their row, or of the next that has
/// any.
template <typename Base>
class RowBlock : public Base
{
public:
    void forecast(int /*noutput_items*/, gr_vector_int& required) final
    {
        std::fill(required.begin(), required.end(), 1);
    }

    int general_work(int room, gr_vector_int& available, gr_vector_const_void_star& in,
                     gr_vector_void_star& out) final
    {
        const int rows = *std::min_element(available.begin(), available.end());
        int taken = 0, made = 0;
        for (; taken < rows && made + this->output_multiple() <= room; ++taken) {
            this->get_tags_in_window(d_tags, 0, taken, taken + 1);
            for (const tag_t& tag : d_tags) {
                d_row = tag.key == keys().frame_start ? 0 : d_row;
                d_waiting.push(tag);
            }
            if (d_items[d_row] > 0)
                release_tags(made, out.size());
            convert(d_row, in, taken, out, made);
            made += d_items[d_row];
            d_row = (d_row + 1) % static_cast<int>(d_items.size());
        }
        this->consume_each(taken);
        return made;
    }

protected:
    /// `items` has the count for each row.
    explicit RowBlock(std::vector<int> items) : d_items(std::move(items))
    {
        this->set_tag_propagation_policy(gr::block::TPP_DONT);
        this->set_fixed_rate(false);
        this->set_output_multiple(*std::max_element(d_items.begin(), d_items.end()));
        this->set_relative_rate(std::reduce(d_items.begin(), d_items.end(), std::uint64_t{0}),
                                d_items.size());
    }

    /// Turns input item `taken`, which is this row of the grid, into outputs from item `made` on.
    virtual void convert(int row, const gr_vector_const_void_star& in, std::ptrdiff_t taken,
                         const gr_vector_void_star& out, int made) = 0;

private:
    void release_tags(int made, std::size_t ports)
    {
        d_waiting.release_before(INT64_MAX, [&](tag_t tag, std::int64_t /*place*/) {
            for (unsigned port = 0; port < ports; ++port) {
                tag.offset = this->nitems_written(port) + made;
                this->add_item_tag(port, tag);
            }
        });
    }

    std::vector<int> d_items;
    int d_row = 0;
    std::vector<tag_t> d_tags;
    WaitingTags d_waiting;
};

} // namespace gr::chantrack
