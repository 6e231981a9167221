// Coordinate descent for non-negative least squares, on a block of problems that share a matrix.
#pragma once

#include "kernels/simd/levels.hpp"

namespace stemfold {

// The problems of a block lie side by side, along the vectors' lanes.
inline constexpr int kBlockWidth = 64;

// Lowers  Σ_r curvatures[r] · x[r] · (½ x[r] + ½ Σ_s couplings[r, s] · x[s] − target[r])  for each
// problem, where target[r] = gains[r] · products[r] − offsets[r]. A pass sets each x[r] in turn to
// its best value that is not negative.
template <class T>
struct Descent {
    Index rank, passes;
    const T* couplings;                     // (rank, rank)
    const T *curvatures, *gains, *offsets;  // (rank)
    const T* products;                      // (rank, kBlockWidth)
    T* values;                              // the same
    bool wants_cost;
};

// Returns the sum of the costs, if it is wanted.
STEMFOLD_DECLARE(template <class T> double descend(const Descent<T>& descent));

// pushed[n] = max(0, solved[n] + momentum · (solved[n] − last[n]))
STEMFOLD_DECLARE(template <class T> void extrapolate(const T* solved, const T* last, T momentum,
                                                     Index count, T* pushed));

}  // namespace stemfold
