#include "kernels/nmf/summary.hpp"

#include "kernels/simd/vector.hpp"

namespace stemfold::STEMFOLD_LEVEL {

template <class T>
Summary summarise(const T* values, Index count, double scale) {
    // The sums are in float64, so a vector of floats is added in two halves.
    constexpr int kParts = sizeof(double) / sizeof(T);
    using Part = typename VectorOf<T, kBytes / kParts>::type;
    Vector<T> lows{}, peaks{};
    Vector<double> totals[kParts] = {}, squares[kParts] = {};
    const auto add = [&](Vector<T> x) __attribute__((always_inline)) {
        lows = x < lows ? x : lows, peaks = x > peaks ? x : peaks;
        const union {
            Vector<T> whole;
            Part parts[kParts];
        } lanes{x};
        STEMFOLD_UNROLL
        for (int n = 0; n < kParts; ++n) {
            const auto scaled = scale * __builtin_convertvector(lanes.parts[n], Vector<double>);
            totals[n] += scaled, squares[n] += scaled * scaled;
        }
    };
    Index first = 0;
    for (; first + kLanes<T> <= count; first += kLanes<T>) add(load(values + first));
    if (first < count) add(load(values + first, int(count - first)));

    Summary summary{0, 0, 0, 0};
    for (int lane = 0; lane < kLanes<T>; ++lane) {
        if (lows[lane] < summary.least) summary.least = lows[lane];
        if (peaks[lane] > summary.peak) summary.peak = peaks[lane];
    }
    for (int n = 0; n < kParts; ++n)
        summary.total += sum<double>(totals[n]), summary.squares += sum<double>(squares[n]);
    return summary;
}

template Summary summarise(const float*, Index, double);
template Summary summarise(const double*, Index, double);

}  // namespace stemfold::STEMFOLD_LEVEL
