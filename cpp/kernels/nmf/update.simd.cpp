#include "kernels/nmf/update.hpp"

#include "kernels/simd/functions.hpp"

STEMFOLD_INTERLEAVE

namespace stemfold::STEMFOLD_LEVEL {

template <class T>
void update(const Update<T>& u, Index first, Index last) {
    constexpr T kLargestRatio = 1e30f, kLargestPush = 0.693f;  // momentum at most doubles a step
    const auto step = [&](Index n, int count) __attribute__((always_inline)) {
        const Vector<T> values = load(u.values + n, count);
        if (all_zero<T>(values)) return;
        Vector<T> ratio = load(u.numerators + n, count) / load(u.denominators + n, count);
        // 0/0 belongs to a value that the cost does not depend on, which stays as it is.
        ratio = ratio == ratio ? ratio : splat<T>(1);
        ratio = ratio < kLargestRatio ? ratio : splat(kLargestRatio);
        if (u.exponent != 1 || u.velocities) {
            Vector<T> change =
                u.exponent * log<T>(clamp<T>(ratio, 1 / kLargestRatio, kLargestRatio));
            if (u.velocities) {
                const Vector<T> own = clamp<T>(change, -kLargestPush, kLargestPush);
                Vector<T> velocity = u.momentum * load(u.velocities + n, count) + own;
                velocity = clamp<T>(velocity, -kLargestPush, kLargestPush);
                store(u.velocities + n, velocity, count);
                change += u.momentum * velocity;
            }
            ratio = ratio > 0 ? exp2<T>(change * T(1 / kLog2)) : Vector<T>{};
        }
        store(u.values + n, values * ratio, count);
    };
    Index n = first;
    for (; n + kLanes<T> <= last; n += kLanes<T>) step(n, kLanes<T>);
    if (n < last) step(n, int(last - n));
}

template void update(const Update<float>&, Index, Index);
template void update(const Update<double>&, Index, Index);

}  // namespace stemfold::STEMFOLD_LEVEL
