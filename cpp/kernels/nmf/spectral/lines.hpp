// Reading a column of vectors from the arrays of a convolution, whichever way they lie.
#pragma once

#include "kernels/nmf/spectral/convolution.hpp"
#include "kernels/simd/transpose.hpp"

namespace stemfold::STEMFOLD_LEVEL {

// row[first + n] in lane n, with zeros beyond either end of the row.
STEMFOLD_INLINE Vector<float> load_within(const float* row, Index first, Index length) {
    if (first >= length) return Vector<float>{};
    if (first >= 0) return load(row + first, int(least(kLanes<float>, length - first)));
    Vector<float> values{};
    for (Index n = -first; n < least(kLanes<float>, length - first); ++n)
        values[n] = row[first + n];
    return values;
}

// `count` lines of the data from `top` on, as wide as a vector from column j on.
struct Place {
    Index channel, top, j;
    int count;
};

// Such lines, each of which can be loaded as a whole vector.
struct Lines {
    const float* values;
    Index stride;
};

// They are copied to `scratch` if need be.
inline Lines lines_of(const Convolution& c, Place place, float* scratch) {
    constexpr int kSide = kLanes<float>;
    const auto [channel, top, j, count] = place;
    const Index down = c.strides[1], across = c.strides[2], last = c.width - j - 1;
    const float* const corner = c.data + channel * c.strides[0] + top * down + j * across;
    if (across == 1 && last >= kSide - 1) return {corner, down};
    for (int i = 0; i < count && across == 1; ++i)
        store(scratch + i * kSide, load(corner + i * down, int(last + 1)));
    for (int i = 0; i < count && across != 1; i += kSide) {
        Vector<float> square[kSide];
        const int length = int(least(kSide, count - i));
        const float* column = corner + i;
        STEMFOLD_UNROLL
        for (int n = 0; n < kSide; ++n) {
            square[n] = load(column, length);
            if (n < last) column += across;
        }
        store_transposed(square, scratch + i * kSide);
    }
    return {scratch, kSide};
}

}  // namespace stemfold::STEMFOLD_LEVEL
