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
    const Index stop = least(count, to.last - from.first + 1);
    for (Index step = greater<Index>(0, to.first - from.last); step < stop; ++step) {
        const Index first = greater(to.first, from.first + step);
        const Index size = least(to.last, from.last + step) - first + 1;
        const float* const source = from.values + (first - step - from.first);
        float* const best = to.values + (first - to.first);
        const float price = prices[step];
        const auto offer = [&](Index n) __attribute__((always_inline)) {
            store(best + n, greater(load(source + n) - price, load(best + n)));
        };
        if (size < kWidth) {
            for (Index n = 0; n < size; ++n) best[n] = greater(source[n] - price, best[n]);
            continue;
        }
        for (Index n = 0; n < size - kWidth; n += kWidth) offer(n);
        offer(size - kWidth);  // An offer that is made twice does no harm.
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
