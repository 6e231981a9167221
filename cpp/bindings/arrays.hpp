// Shape checks shared by the bindings.
#pragma once

#include <pybind11/numpy.h>

#include <algorithm>
#include <initializer_list>
#include <stdexcept>

namespace stemfold {

// Bind these with noconvert(): a silent copy would cost time, and would swallow what is written.
template <class T>
using Contiguous = pybind11::array_t<T, pybind11::array::c_style>;
template <class T>
using Strided = pybind11::array_t<T, 0>;

inline void require(bool condition, const char* message) {
    if (!condition) throw std::invalid_argument(message);
}

inline bool has_shape(const pybind11::array& array,
                      std::initializer_list<pybind11::ssize_t> shape) {
    return std::equal(shape.begin(), shape.end(), array.shape(), array.shape() + array.ndim());
}

template <class T>
bool all_below(const Contiguous<T>& indices, pybind11::ssize_t limit) {
    return std::all_of(indices.data(), indices.data() + indices.size(),
                       [=](T index) { return index >= 0 && index < limit; });
}

}  // namespace stemfold
