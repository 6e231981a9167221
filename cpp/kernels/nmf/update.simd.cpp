#include "kernels/nmf/update.hpp"

#include "kernels/simd/functions.hpp"

STEMFOLD_INTERLEAVE

namespace stemfold::STEMFOLD_LEVEL {
namespace {

constexpr float kLargestRatio = 1e30f, kLargestPush = 0.693f;  // momentum at most doubles a step

template <class T>
STEMFOLD_INLINE Vector<T> ratio_at(const Update<T>& u, Index n, int count) {
    Vector<T> ratio = load(u.numerators + n, count) / load(u.denominators + n, count);
    // 0/0 belongs to a value that the cost does not depend on, which stays as it is.
    ratio = ratio == ratio ? ratio : splat<T>(1);
    return ratio < T(kLargestRatio) ? ratio : splat<T>(kLargestRatio);
}

// The logarithm of a step.
template <class T>
STEMFOLD_INLINE Vector<T> change_of(Vector<T> ratio, T exponent) {
    return exponent * log<T>(clamp<T>(ratio, 1 / T(kLargestRatio), kLargestRatio));
}

// Back from the logarithm. A ratio of zero still gives zero.
template <class T>
STEMFOLD_INLINE Vector<T> step_of(Vector<T> change, Vector<T> ratio) {
    return ratio > 0 ? exp2<T>(change * T(1 / kLog2)) : Vector<T>{};
}

template <class T, class Visit>
STEMFOLD_INLINE void for_vectors(Index first, Index last, Visit visit) {
    for (; first + kLanes<T> <= last; first += kLanes<T>) visit(first, kLanes<T>);
    if (first < last) visit(first, int(last - first));
}

}  // namespace

template <class T>
void update(const Update<T>& u, Index first, Index last) {
    for_vectors<T>(first, last, [&](Index n, int count) __attribute__((always_inline)) {
        const Vector<T> values = load(u.values + n, count);
        if (all_zero<T>(values)) return;
        Vector<T> ratio = ratio_at(u, n, count);
        if (u.exponent != 1) ratio = step_of<T>(change_of(ratio, u.exponent), ratio);
        store(u.values + n, values * ratio, count);
    });
}

template <class T>
Totals push(const Update<T>& job, const Momentum<T>& momentum, Index first, Index last) {
    const Update<T> u = job;  // which the stores below cannot change
    const Momentum<T> m = momentum;
    Vector<T> pushed_sums{}, plain_sums{};
    for_vectors<T>(first, last, [&](Index n, int count) __attribute__((always_inline)) {
        const Vector<T> values = load(u.values + n, count);
        store(m.saved + n, values, count);
        if (all_zero<T>(values)) return;
        const Vector<T> ratio = ratio_at(u, n, count), change = change_of(ratio, u.exponent);
        const Vector<T> own = clamp<T>(change, -kLargestPush, kLargestPush);
        const Vector<T> velocity =
            clamp<T>(m.weight * load(m.velocities + n, count) + own, -kLargestPush, kLargestPush);
        const Vector<T> pushed = values * step_of<T>(change + m.weight * velocity, ratio);
        store(m.velocities + n, velocity, count);
        store(u.values + n, pushed, count);
        pushed_sums += pushed;
        plain_sums += values * (u.exponent == 1 ? ratio : step_of<T>(change, ratio));
    });
    return {sum<T>(pushed_sums), sum<T>(plain_sums)};
}

template void update(const Update<float>&, Index, Index);
template void update(const Update<double>&, Index, Index);
template Totals push(const Update<float>&, const Momentum<float>&, Index, Index);
template Totals push(const Update<double>&, const Momentum<double>&, Index, Index);

}  // namespace stemfold::STEMFOLD_LEVEL
