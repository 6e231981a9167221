// The multiplicative rule, with and without momentum.
#pragma once

#include <algorithm>

#include "kernels/simd/threads.hpp"

namespace stemfold {

// θ ← θ · (numerator / denominator)^exponent, on `count` values.
template <class T>
struct Update {
    Index count;
    T* values;
    const T* numerators;
    const T* denominators;
    T exponent;
    T* velocities;  // the logarithms of the last steps; null for no momentum
    T momentum;
};

// On the values from `first` up to `last`.
STEMFOLD_DECLARE(template <class T> void update(const Update<T>& job, Index first, Index last));

template <class T>
void update_all(const Update<T>& job) {
    constexpr Index kPiece = 4096;
    parallel_for(divided_up(job.count, kPiece), job.count, [&](Index n) {
        STEMFOLD_DISPATCH(update(job, n * kPiece, std::min(job.count, (n + 1) * kPiece)));
    });
}

}  // namespace stemfold
