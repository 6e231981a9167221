// The multiplicative rule, shared among the threads.
#pragma once

#include <algorithm>

#include "kernels/engine/runtime.hpp"

namespace stemfold {

template <class T>
void update(const Update<T>& whole) {
    constexpr Index kPiece = 4096;
    parallel_for((whole.count + kPiece - 1) / kPiece, whole.count, [&](Index n) {
        const Index start = n * kPiece;
        Update<T> piece = whole;
        piece.count = std::min(kPiece, whole.count - start);
        piece.values += start;
        piece.numerators += start;
        piece.denominators += start;
        if (piece.velocities) piece.velocities += start;
        kernels<T>().update(piece);
    });
}

}  // namespace stemfold
