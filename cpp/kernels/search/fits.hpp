// How well a few states fit a run of frames.
#pragma once

#include "kernels/simd/levels.hpp"

namespace stemfold {

// A frame is read once for so many states.
inline constexpr int kStatesAtOnce = 4;

// fits[t · kStatesAtOnce + k] += states[k] · frames[t], for t below `count`. Rows have `bands`
// values.
STEMFOLD_DECLARE(void add_fits(const float* const* states, const float* frames, Index count,
                               Index bands, float* fits));

}  // namespace stemfold
