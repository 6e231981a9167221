// The inner loops of a search that moves forwards by steps of several lengths, each at its price.
#pragma once

#include "kernels/simd/levels.hpp"

namespace stemfold {

// A value for each place from `first` to `last`.
template <class T>
struct Places {
    T* values;
    Index first, last;
};

// to[p] = max(to[p], from[p − n] − prices[n]), for each n below `count` that stays within `from`.
STEMFOLD_DECLARE(void offer_steps(Places<const float> from, const float* prices, Index count,
                                  Places<float> to));

// Of at least one value.
STEMFOLD_DECLARE(float highest(const float* values, Index count));

}  // namespace stemfold
