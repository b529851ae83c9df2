// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/check.h"
#include "blocks/ports.h"
#include "blocks/row_block.h"

#include <gnuradio/chantrack/ofdm_blocks.h>

namespace gr::chantrack {
namespace {

class cell_picker_impl final : public RowBlock<cell_picker>
{
public:
    cell_picker_impl(ResourceGrid grid, int kind, std::vector<int> counts)
        : gr::block(
              "cell_picker",
              io_signature::makev(1, 2, {complex_size * grid.fft_len, float_size * grid.fft_len}),
              io_signature::makev(1, 2, {complex_size, float_size})),
          RowBlock(std::move(counts)),
          d_grid(std::move(grid)),
          d_kind(kind)
    {
    }

    bool check_topology(int inputs, int outputs) override
    {
        if (outputs > inputs)
            d_logger->error("The variance output needs the variance input connected.");
        return outputs <= inputs;
    }

private:
    void convert(int row, const gr_vector_const_void_star& in, std::ptrdiff_t taken,
                 const gr_vector_void_star& out, int made) override
    {
        const std::ptrdiff_t width = d_grid.fft_len, first = taken * width;
        for (int column = 0; column < width; ++column) {
            if (d_grid.kinds[row * width + column] != d_kind)
                continue;
            static_cast<cfloat*>(out[0])[made] = static_cast<const cfloat*>(in[0])[first + column];
            if (out.size() > 1)
                static_cast<float*>(out[1])[made] =
                    static_cast<const float*>(in[1])[first + column];
            ++made;
        }
    }

    ResourceGrid d_grid;
    int d_kind;
};

} // namespace

cell_picker::sptr cell_picker::make(const ResourceGrid& grid, int kind)
{
    grid.validate();
    std::vector<int> counts(grid.rows());
    for (std::size_t i = 0; i < grid.kinds.size(); ++i)
        counts[i / grid.fft_len] += grid.kinds[i] == kind ? 1 : 0;
    require(*std::max_element(counts.begin(), counts.end()) > 0, "kind is ", kind,
            ", but the grid has no cell of that kind");
    return gnuradio::make_block_sptr<cell_picker_impl>(grid, kind, counts);
}

} // namespace gr::chantrack
