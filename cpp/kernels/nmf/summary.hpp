// What a fit needs to know of its data before it starts, from one pass on many threads.
#pragma once

#include "kernels/simd/levels.hpp"

namespace stemfold {

struct Summary {
    double least = 0, peak = 0;     // of the values and zero
    double total = 0, squares = 0;  // of the scaled values; a NaN shows here
};

STEMFOLD_DECLARE(template <class T> Summary summarise(const T* values, Index count, double scale));

// Of values[c · strides[0] + i · strides[1] + j], for each (c, i, j) below the shape.
template <class T>
Summary summarise_all(const T* values, const Index (&shape)[3], const Index (&strides)[2],
                      double scale);

}  // namespace stemfold
