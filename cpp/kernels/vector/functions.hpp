// Elementary functions of positive, normal numbers, good to a few units in the last place.
#pragma once

#include "kernels/vector/simd.hpp"

namespace stemfold::STEMFOLD_LEVEL {

inline constexpr double kLog2 = 0.693147180559945309;

template <class T>
inline constexpr int kMantissaBits = sizeof(T) == 4 ? 23 : 52;
// Adding this to a small number rounds it, and leaves the integer in the sum's lowest bits.
template <class T>
inline constexpr T kRounder = T(1.5) * T(std::int64_t(1) << kMantissaBits<T>);

template <class T>
STEMFOLD_INLINE Vector<T> clamp(Vector<T> x, T low, T high) {
    x = x > low ? x : splat(low);
    return x < high ? x : splat(high);
}

template <class T>
STEMFOLD_INLINE bool all_zero(Vector<T> x) {
#if defined(__AVX512F__)
    return !_mm512_test_epi64_mask(__m512i(x), __m512i(x));
#elif defined(__AVX2__)
    return _mm256_testz_si256(__m256i(x), __m256i(x));
#else
    const auto words = Bits<double>(x);
    return !(words[0] | words[1]);
#endif
}

// AVX-512 divides slowly, so there an estimate is refined by Newton's method.
template <class T>
STEMFOLD_INLINE Vector<T> reciprocal(Vector<T> x) {
#if defined(__AVX512F__)
    Vector<T> r;
    if constexpr (sizeof(T) == 4) {
        r = _mm512_maskz_rcp14_ps(0xffff, x);
    } else {
        r = _mm512_maskz_rcp14_pd(0xff, x);
        r += r * (1 - x * r);
    }
    return r + r * (1 - x * r);
#else
    return 1 / x;
#endif
}

template <class T>
STEMFOLD_INLINE Vector<T> reciprocal_root(Vector<T> x) {
    [[maybe_unused]] const auto refined = [x](Vector<T> r) {
        return r + T(0.5) * r * (1 - x * r * r);
    };
#if defined(__AVX512F__)
    if constexpr (sizeof(T) == 4) {
        return refined(_mm512_maskz_rsqrt14_ps(0xffff, x));
    } else {
        return refined(refined(_mm512_maskz_rsqrt14_pd(0xff, x)));
    }
#elif defined(__AVX2__)
    if constexpr (sizeof(T) == 4) {
        return refined(_mm256_rsqrt_ps(x));
    } else {
        return 1 / _mm256_sqrt_pd(x);
    }
#else
    Vector<T> root;
    for (int lane = 0; lane < kLanes<T>; ++lane) root[lane] = T(__builtin_sqrt(x[lane]));
    return 1 / root;
#endif
}

// Highest power first. Horner's rule in x², on pairs of coefficients, halves the chain of
// operations that wait for each other.
template <class T, class... Coefficients>
STEMFOLD_INLINE Vector<T> polynomial(Vector<T> x, Coefficients... coefficients) {
    constexpr int kCount = sizeof...(coefficients), kOdd = kCount % 2;
    const T c[] = {T(coefficients)...};
    const Vector<T> square = x * x;
    Vector<T> value = kOdd ? splat(c[0]) : c[0] * x + c[1];
    STEMFOLD_UNROLL
    for (int n = 2 - kOdd; n < kCount; n += 2) value = value * square + (c[n] * x + c[n + 1]);
    return value;
}

template <class T>
STEMFOLD_INLINE Vector<T> log(Vector<T> x) {
    // x = 2^exponent · (1 + f), with 1 + f between √½ and √2.
    const auto bits = Bits<T>(x);
    const auto exponent = (bits - Bits<T>(splat(T(0.707106781186547524)))) >> kMantissaBits<T>;
    const Vector<T> f = Vector<T>(bits - (exponent << kMantissaBits<T>)) - 1;
    if constexpr (sizeof(T) == 4) {
        // A minimax fit of log(1 + f) / f.
        const auto tail = polynomial<T>(f, -0.100346083, 0.163356404, -0.17325996, 0.198882776,
                                        -0.249614651, 0.333352614, -0.500005844, 1.0);
        return f * tail + __builtin_convertvector(exponent, Vector<T>) * T(kLog2);
    } else {
        // log(1 + f) = 2 atanh(s)
        const auto s = f * reciprocal<T>(2 + f);
        const auto series = polynomial<T>(s * s, 2. / 19, 2. / 17, 2. / 15, 2. / 13, 2. / 11,
                                          2. / 9, 2. / 7, 2. / 5, 2. / 3, 2.);
        const auto power = Vector<T>(exponent + Bits<T>(splat(kRounder<T>))) - kRounder<T>;
        return s * series + power * kLog2;
    }
}

template <class T>
STEMFOLD_INLINE Vector<T> exp(Vector<T> x) {
    constexpr T kLimit = sizeof(T) == 4 ? 86 : 700;
    x = clamp<T>(x, -kLimit, kLimit);
    const Vector<T> rounded = x * T(1 / kLog2) + kRounder<T>;
    const Vector<T> r = x - (rounded - kRounder<T>)*T(kLog2);
    Vector<T> value;
    if constexpr (sizeof(T) == 4) {
        value = polynomial<T>(r, 1. / 720, 1. / 120, 1. / 24, 1. / 6, 1. / 2, 1., 1.);
    } else {
        value =
            polynomial<T>(r, 1. / 479001600, 1. / 39916800, 1. / 3628800, 1. / 362880, 1. / 40320,
                          1. / 5040, 1. / 720, 1. / 120, 1. / 24, 1. / 6, 1. / 2, 1., 1.);
    }
    const auto exponent = Bits<T>(rounded) - Bits<T>(splat(kRounder<T>));
    return Vector<T>(Bits<T>(value) + (exponent << kMantissaBits<T>));
}

}  // namespace stemfold::STEMFOLD_LEVEL
