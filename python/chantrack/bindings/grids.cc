// SPDX-License-Identifier: GPL-3.0-or-later
// Resource grids, and the functions on arrays that take one.

#include "bindings.h"

#include <gnuradio/chantrack/resource_grid.h>

using namespace gr::chantrack;

namespace {

ResourceGrid make_grid(const Array<std::int8_t>& kinds, const Array<gr_complex>& values,
                       std::vector<int> cp_lens, SymbolRows constellations)
{
    ResourceGrid grid{static_cast<int>(kinds.shape(1)),
                      {kinds.data(), kinds.data() + kinds.size()},
                      {values.data(), values.data() + values.size()},
                      std::move(cp_lens),
                      std::move(constellations)};
    grid.validate();
    return grid;
}

} // namespace

void bind_grids(py::module_& module)
{
    py::class_<ResourceGrid>(module, "ResourceGrid")
        .def(py::init(&make_grid))
        .def("frame_symbols", &ResourceGrid::frame_symbols)
        .def("delay_span", &ResourceGrid::delay_span);
}
