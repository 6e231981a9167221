#include "kernels/search/steps.hpp"

#include "kernels/simd/vector.hpp"

namespace stemfold::STEMFOLD_LEVEL {
namespace {

constexpr int kWidth = kLanes<float>;

template <class T>
STEMFOLD_INLINE T greater(T a, T b) {
    return a > b ? a : b;
}

}  // namespace

void offer_steps(Places<const float> from, const float* prices, Index count, Places<float> to) {
    // Both ends of the source, with impossible values beyond them.
    const Index size = from.last - from.first + 1;
    float head[2 * kWidth], tail[2 * kWidth];
    for (Index n = 0; n < 2 * kWidth; ++n) {
        const auto at = [&](Index place) {
            return 0 <= place && place < size ? from.values[place] : -__builtin_inff();
        };
        head[n] = at(n - kWidth), tail[n] = at(size - kWidth + n);
    }
    for (Index first = to.first; first <= to.last; first += kWidth) {
        const int lanes = int(least(kWidth, to.last + 1 - first));
        float* const out = to.values + (first - to.first);
        Vector<float> best = load(out, lanes);
        const Index origin = first - from.first, stop = least(count, origin + kWidth);
        for (Index step = greater<Index>(0, origin - size + 1); step < stop; ++step) {
            const Index place = origin - step;
            const float* const source = place < 0               ? head + (place + kWidth)
                                        : place > size - kWidth ? tail + (place - size + kWidth)
                                                                : from.values + place;
            best = greater(load(source) - prices[step], best);
        }
        store(out, best, lanes);
    }
}

float highest(const float* values, Index count) {
    Vector<float> tops = splat(values[0]);
    Index n = 0;
    for (; n + kWidth <= count; n += kWidth) tops = greater(load(values + n), tops);
    float top = values[0];
    for (; n < count; ++n) top = greater(values[n], top);
    for (int lane = 0; lane < kWidth; ++lane) top = greater<float>(tops[lane], top);
    return top;
}

}  // namespace stemfold::STEMFOLD_LEVEL
