// The multiplicative rule, with and without momentum.
#pragma once

#include "kernels/simd/levels.hpp"

namespace stemfold {

// θ ← θ · (numerator / denominator)^exponent, on `count` values.
template <class T>
struct Update {
    Index count;
    T* values;
    const T* numerators;
    const T* denominators;
    T exponent;
};

// Nesterov's momentum on the logarithms of the values.
template <class T>
struct Momentum {
    T weight;
    T* velocities;  // the logarithms of the last steps
    T* saved;       // gets the values as they were
};

// The sums of some values after a step with momentum, and after one without.
struct Totals {
    double pushed, plain;
};

// On the values from `first` up to `last`.
STEMFOLD_DECLARE(template <class T> void update(const Update<T>& job, Index first, Index last));
STEMFOLD_DECLARE(template <class T> Totals push(const Update<T>& job, const Momentum<T>& momentum,
                                                Index first, Index last));

template <class T>
void update_all(const Update<T>& job);

// If `kept_rows` is not zero, the values are so many rows, and each is then scaled to the sum that
// it would have had without momentum.
template <class T>
void push_all(const Update<T>& job, const Momentum<T>& momentum, Index kept_rows);

}  // namespace stemfold
