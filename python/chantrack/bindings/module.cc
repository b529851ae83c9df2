// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include <gnuradio/chantrack/api.h>

PYBIND11_MODULE(_native, module)
{
    py::module_::import("gnuradio.gr"); // these two register our base classes
    py::module_::import("gnuradio.digital");
    module.def("vector_path", &gr::chantrack::vector_path);
    bind_configs(module);
    bind_arrays(module);
    bind_tracking(module);
    bind_estimator(module);
    bind_blocks(module);
}
