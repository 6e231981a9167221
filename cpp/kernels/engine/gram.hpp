// For β = 2, Q is the model itself. So a factor's denominators are that factor times the other
// one's Gram matrix, and the model need never be rebuilt: half of a sweep's work goes away.
#pragma once

#include "kernels/engine/operand.hpp"

namespace stemfold {

// Adds the denominators to plane 0 of the operand along `axis`. Every block must be live, and there
// may be at most kTileWidth<T> rows.
template <class T>
void add_gram_denominators(const Operand<T>& slow, const Operand<T>& fast, Axis axis);

}  // namespace stemfold
