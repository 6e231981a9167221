// Products and transposes of matrices, on one thread.
#pragma once

#include "kernels/simd/levels.hpp"

namespace stemfold {

template <class T>
struct LinesOf {
    const T* values;
    Index stride;
};

// A matrix whose columns come in strips of one cache line, padded to a whole number of those.
template <class T>
struct Strips {
    T* values;
    Index stride;  // of the strips
};

// out = left · right, of the shapes (height, width), (height, depth) and (depth, width).
template <class T>
struct Multiplication {
    Index height, depth, width;
    LinesOf<T> left;
    Strips<const T> right;
    Strips<T> out;
    bool adds = false;  // to what `out` holds
    bool left_is_transposed = false;
    LinesOf<T> coming = {};  // shaped as `left`, if that is not transposed, and fetched meanwhile
};

STEMFOLD_DECLARE(template <class T> void multiply(const Multiplication<T>& multiplication));

// to[j, i] = from[i, j]. The lines of both must be padded to whole strips.
STEMFOLD_DECLARE(template <class T> void transpose(const T* from, Index from_stride, Index height,
                                                   Index width, T* to, Index to_stride));

}  // namespace stemfold
