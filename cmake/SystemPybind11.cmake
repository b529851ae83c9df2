# SPDX-License-Identifier: GPL-3.0-or-later
# Blocks derive from GNU Radio's Python classes only if both sides have the same pybind11. Look
# beside GNU Radio first, so that a newer one from pip is not taken.
get_target_property(runtime_includes gnuradio::gnuradio-runtime INTERFACE_INCLUDE_DIRECTORIES)
list(GET runtime_includes 0 gnuradio_include)
get_filename_component(gnuradio_prefix ${gnuradio_include} DIRECTORY)
set(PYBIND11_FINDPYTHON OFF)
find_package(pybind11 CONFIG QUIET PATHS ${gnuradio_prefix} NO_DEFAULT_PATH)
find_package(pybind11 CONFIG REQUIRED)
