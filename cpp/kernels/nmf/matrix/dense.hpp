// The product of the data and a thin matrix, on many threads.
#pragma once

#include "kernels/simd/buffer.hpp"
#include "kernels/simd/matrices.hpp"

namespace stemfold {

// A matrix in strips that owns its memory. It starts as zeros.
template <class T>
struct StripMatrix {
    static constexpr Index kWidth = kCacheLine<T>;

    // An odd number of lines puts the strips in different cache sets.
    StripMatrix(Index lines, Index columns)
        : stride((lines | 1) * kWidth), values(divided_up(columns, kWidth) * stride) {}

    T* at(Index line, Index column) const {
        return values.data() + column / kWidth * stride + line * kWidth + column % kWidth;
    }
    Strips<const T> reading(Index line, Index column = 0) const {
        return {at(line, column), stride};
    }
    Strips<T> writing(Index line, Index column = 0) const { return {at(line, column), stride}; }

    Index stride;
    Buffer<T> values;
};

// left (height, depth) · right (depth, width). A task has a piece of the height and a stretch of
// the depth, and each stretch has its own plane of sums. The cuts follow from the shape alone.
template <class T>
class DenseProduct {
 public:
    DenseProduct(Index height, Index depth, Index width, bool left_is_transposed);

    void run(LinesOf<T> left, const StripMatrix<T>& right);

    // Adds up the planes on `count` lines from `first`, which is done once for each line after a
    // run. They are then in `sums`.
    void gather(Index first, Index count);
    const StripMatrix<T>& sums() const { return sums_; }

 private:
    const Index height_, depth_, width_;
    const bool is_transposed_;
    const Index piece_, stretch_, planes_;
    StripMatrix<T> sums_;
};

}  // namespace stemfold
