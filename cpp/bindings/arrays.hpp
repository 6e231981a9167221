// What the bindings share.
#pragma once

#include <pybind11/native_enum.h>
#include <pybind11/numpy.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <initializer_list>
#include <stdexcept>

namespace py = pybind11;
using namespace py::literals;

namespace stemfold {

template <class Work>
auto without_gil(Work work) {
    const py::gil_scoped_release release;
    return work();
}

// Bind these with noconvert(): a silent copy would cost time, and would swallow what is written.
template <class T>
using Contiguous = py::array_t<T, py::array::c_style>;
template <class T>
using Strided = py::array_t<T, 0>;

inline void require(bool condition, const char* message) {
    if (!condition) throw std::invalid_argument(message);
}

inline bool has_shape(const py::array& array, std::initializer_list<py::ssize_t> shape) {
    return std::equal(shape.begin(), shape.end(), array.shape(), array.shape() + array.ndim());
}

template <class T>
bool all_below(const Contiguous<T>& indices, py::ssize_t limit) {
    return std::all_of(indices.data(), indices.data() + indices.size(),
                       [=](T index) { return index >= 0 && index < limit; });
}

}  // namespace stemfold
