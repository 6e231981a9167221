// Products with a sparse matrix that touch only its stored values, on one thread.
#pragma once

#include <cstdint>

#include "kernels/simd/matrices.hpp"

namespace stemfold {

// Compressed sparse rows: line i has the stored values from starts[i] up to starts[i + 1].
template <class T>
struct SparseLines {
    const std::int64_t* starts = nullptr;
    const std::int32_t* columns = nullptr;
    const T* values = nullptr;
};

// The first `height` lines of left · right, where `right` and `out` have `width` columns.
template <class T>
struct SparseProduct {
    Index height, width;
    SparseLines<T> left;
    Strips<const T> right;
    Strips<T> out;
};

STEMFOLD_DECLARE(template <class T> void multiply_sparse(const SparseProduct<T>& product));

// The same with v / y in place of each stored value, where v = scale · value + floor, and y is the
// model own · rightᵀ + floor at that place. Returns Σ v · (log(v / y) − 1) if the cost is wanted.
STEMFOLD_DECLARE(template <class T> double multiply_ratios(const SparseProduct<T>& product,
                                                           Strips<const T> own, T scale, T floor,
                                                           bool wants_cost));

}  // namespace stemfold
