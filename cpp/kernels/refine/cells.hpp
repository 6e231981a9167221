// What the network's steps do with cells: products with small matrices, and normalising.
#pragma once

#include "kernels/refine/refine.hpp"
#include "kernels/simd/functions.hpp"

namespace stemfold::STEMFOLD_LEVEL::cells {

using Floats = Vector<float>;
inline constexpr int kStep = kLanes<float>;
using refine::kRows;

// Calls work(Constant<width>), for the two widths that the kernels are compiled for.
template <class Work>
STEMFOLD_INLINE void with_width(Index width, Work work) {
    width == 32 ? work(Constant<32>()) : work(Constant<64>());
}

// out (lines, Columns) = left · right, or with `Adds` that is added to it. It takes `Lines` lines
// at once. Value k of line n is left[n · LineStride + k · DepthStride]. Where it is inlined, GCC
// runs out of registers.
template <int Lines, int Depth, int Columns, int LineStride = Depth, int DepthStride = 1,
          bool Adds = false>
[[gnu::noinline]] void multiply(const float* left, const float* right, float* out, int lines) {
    for (; lines > 0; lines -= Lines, left += Lines * LineStride, out += Lines * Columns) {
#pragma GCC unroll 1
        for (int column = 0; column < Columns; column += 2 * kStep) {
            Floats sums[2 * Lines];
            const auto place = [&](int n) {
                return out + column + n / 2 * Columns + n % 2 * kStep;
            };
            STEMFOLD_UNROLL
            for (int n = 0; n < 2 * Lines; ++n) sums[n] = Adds ? load(place(n)) : Floats{};
            const float *values = left, *weights = right + column;
            STEMFOLD_UNROLL_INNER_LOOP
            for (int k = 0; k < Depth; ++k, values += DepthStride, weights += Columns) {
                const Floats pair[] = {load(weights), load(weights + kStep)};
                STEMFOLD_UNROLL
                for (int n = 0; n < 2 * Lines; ++n)
                    add_product<float>(sums[n], splat(values[n / 2 * LineStride]), pair[n % 2]);
            }
            STEMFOLD_UNROLL
            for (int n = 0; n < 2 * Lines; ++n) store(place(n), sums[n]);
        }
    }
}

STEMFOLD_INLINE Floats exponential(Floats x) { return exp2<float>(x * float(1 / kLog2)); }

// Normalises `Count` rows of a frame from `first` on, and notes their means and deviations.
template <int Width, int Count>
STEMFOLD_INLINE void normalise(float* frame, int first) {
    float *const cells = frame + first * Width, *const means = frame + kRows * Width + first;
    float totals[Count] = {}, squares[Count] = {}, scales[Count];
    for (int row = 0; row < Count; row += 4) {
        Floats plain[4] = {}, squared[4] = {};
        STEMFOLD_UNROLL
        for (int n = 0; n < 4; ++n) {
            STEMFOLD_UNROLL
            for (int j = 0; j < Width; j += kStep) {
                const Floats values = load(cells + (row + n) * Width + j);
                plain[n] += values;
                squared[n] += values * values;
            }
        }
        add_four_sums<float>(totals + row, plain);
        add_four_sums<float>(squares + row, squared);
    }
    for (int row = 0; row < Count; ++row) {
        const float mean = totals[row] / Width, variance = squares[row] / Width - mean * mean;
        const float deviation = __builtin_sqrtf(__builtin_fabsf(variance) + 1e-5f);
        means[row] = totals[row] = mean;
        means[kRows + row] = deviation;
        scales[row] = 1 / deviation;
    }
    for (int row = 0; row < Count; ++row) {
        const float mean = totals[row], scale = scales[row];
        STEMFOLD_UNROLL
        for (int j = 0; j < Width; j += kStep)
            store(cells + row * Width + j, (load(cells + row * Width + j) - mean) * scale);
    }
}

// A vector of a row's values from j on, as they were before they were normalised.
template <int Width>
STEMFOLD_INLINE Floats restored(const float* frame, int row, int j) {
    const float* const mean = frame + kRows * Width + row;
    return load(frame + row * Width + j) * mean[kRows] + *mean;
}

}  // namespace stemfold::STEMFOLD_LEVEL::cells
