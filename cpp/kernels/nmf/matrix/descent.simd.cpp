#include "kernels/nmf/matrix/descent.hpp"

#include "kernels/simd/vector.hpp"

namespace stemfold::STEMFOLD_LEVEL {
namespace {

// Eight sums at once hide the time that each one waits for itself.
template <class T>
constexpr int kVectors = kBlockWidth / kLanes<T> < 8 ? kBlockWidth / kLanes<T> : 8;

// A NaN stays, so that an overflow is noticed.
template <class T>
STEMFOLD_INLINE Vector<T> positive_part(Vector<T> x) {
    return x < 0 ? Vector<T>{} : x;
}

// For the problems from `first` on: sums = target[r] − share · Σ_s couplings[r, s] · x[s]
template <class T>
STEMFOLD_INLINE void residuals(const Descent<T>& descent, Index r, int first, T share,
                               Vector<T> (&sums)[kVectors<T>]) {
    STEMFOLD_UNROLL
    for (int v = 0; v < kVectors<T>; ++v) sums[v] = Vector<T>{};
    const T* const couplings = descent.couplings + r * descent.rank;
    const T* values = descent.values + first;
    for (Index s = 0; s < descent.rank; ++s, values += kBlockWidth) {
        STEMFOLD_UNROLL
        for (int v = 0; v < kVectors<T>; ++v)
            sums[v] += couplings[s] * load(values + v * kLanes<T>);
    }
    const T* const products = descent.products + r * kBlockWidth + first;
    STEMFOLD_UNROLL
    for (int v = 0; v < kVectors<T>; ++v) {
        sums[v] = descent.gains[r] * load(products + v * kLanes<T>) - descent.offsets[r] -
                  share * sums[v];
    }
}

}  // namespace

template <class T>
double descend(const Descent<T>& whole) {
    const Descent<T> descent = whole;  // which the stores below cannot change
    double cost = 0;
    for (int first = 0; first < kBlockWidth; first += kVectors<T> * kLanes<T>) {
        Vector<T> sums[kVectors<T>];
        for (Index pass = 0; pass < descent.passes; ++pass) {
            for (Index r = 0; r < descent.rank; ++r) {
                residuals(descent, r, first, T(1), sums);
                T* const values = descent.values + r * kBlockWidth + first;
                STEMFOLD_UNROLL
                for (int v = 0; v < kVectors<T>; ++v)
                    store(values + v * kLanes<T>, positive_part<T>(sums[v]));
            }
        }
        for (Index r = 0; r < descent.rank && descent.wants_cost; ++r) {
            residuals(descent, r, first, T(0.5), sums);
            Vector<T> costs{};
            STEMFOLD_UNROLL
            for (int v = 0; v < kVectors<T>; ++v) {
                const Vector<T> x = load(descent.values + r * kBlockWidth + first + v * kLanes<T>);
                costs += x * (T(0.5) * x - sums[v]);
            }
            cost += double(descent.curvatures[r]) * sum<T>(costs);
        }
    }
    return cost;
}

template <class T>
void extrapolate(const T* solved, const T* last, T momentum, Index count, T* pushed) {
    for (Index n = 0; n < count; n += kLanes<T>) {
        const int lanes = int(least(kLanes<T>, count - n));
        const Vector<T> x = load(solved + n, lanes);
        store(pushed + n, positive_part<T>(x + momentum * (x - load(last + n, lanes))), lanes);
    }
}

template double descend(const Descent<float>&);
template double descend(const Descent<double>&);
template void extrapolate(const float*, const float*, float, Index, float*);
template void extrapolate(const double*, const double*, double, Index, double*);

}  // namespace stemfold::STEMFOLD_LEVEL
