// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

namespace py = pybind11;

template <typename T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;

template <typename T>
Array<T> table(std::size_t rows, std::size_t columns)
{
    return Array<T>(std::vector<std::size_t>{rows, columns});
}

template <typename T>
Array<T> copied(const std::vector<T>& values)
{
    return Array<T>(static_cast<py::ssize_t>(values.size()), values.data());
}

void bind_configs(py::module_& module);
void bind_arrays(py::module_& module);
void bind_tracking(py::module_& module);
void bind_estimator(py::module_& module);
void bind_blocks(py::module_& module);
