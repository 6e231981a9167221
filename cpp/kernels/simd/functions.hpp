// Elementary functions of positive, normal numbers, good to a few units in the last place.
#pragma once

#include "kernels/simd/vector.hpp"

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
STEMFOLD_INLINE Vector<T> quotient(Vector<T> x, Vector<T> y) {
    return kBytes == 64 ? x * reciprocal<T>(y) : x / y;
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

// Highest power first. Horner's rule takes the fewest instructions, and in float64, whose chain of
// them would be too long, it goes in x² on pairs of coefficients.
template <class T, class... Coefficients>
STEMFOLD_INLINE Vector<T> polynomial(Vector<T> x, T factor, Coefficients... coefficients) {
    constexpr int kCount = sizeof...(coefficients);
    static_assert(kCount % 2 == 0);
    const T c[] = {factor * T(coefficients)...};
    Vector<T> value = c[0] * x + c[1];
    STEMFOLD_UNROLL
    for (int n = 2; n < kCount; n += 2) {
        value = sizeof(T) == 4 ? (value * x + c[n]) * x + c[n + 1]
                               : value * (x * x) + (c[n] * x + c[n + 1]);
    }
    return value;
}

// x = 2^exponent · (1 + fraction), with 1 + fraction from ¾ up to 1½.
template <class T>
struct Split {
    Vector<T> exponent, fraction;
};

template <class T>
STEMFOLD_INLINE Split<T> split(Vector<T> x) {
    const auto lowest = Bits<T>(splat(T(0.75))), above = Bits<T>(x) - lowest;
    const auto mantissa = above & (((Bits<T>{} + 1) << kMantissaBits<T>)-1);
    const Vector<T> fraction = Vector<T>(lowest + mantissa) - 1;
    if constexpr (sizeof(T) == 4) {
        return {__builtin_convertvector(above >> kMantissaBits<T>, Vector<T>), fraction};
    } else {
        // AVX2 neither converts 64-bit integers nor shifts negative ones.
        const auto biased = Vector<std::uint64_t>(above + Bits<T>(splat(1.0))) >> kMantissaBits<T>;
        return {Vector<T>(Bits<T>(biased) + Bits<T>(splat(kRounder<T>))) - (kRounder<T> + 1023),
                fraction};
    }
}

#if defined(__AVX512F__)
// For each sixteenth of the way from 1 to 2, a point and its logarithm. The outer points are 1 and
// 2 themselves, so that a logarithm near zero keeps its precision.
struct LogarithmTable {
    float inverses[16], logarithms[16];

    constexpr LogarithmTable() : inverses{}, logarithms{} {
        for (int n = 0; n < 16; ++n) {
            inverses[n] = n == 0 ? 1 : n == 15 ? 0.5f : 16 / (n + 16.5f);
            const double s = (1.0 - inverses[n]) / (1.0 + inverses[n]);
            double series = 0;
            for (int power = 31; power > 0; power -= 2) series = series * s * s + 2.0 / power;
            logarithms[n] = float(s * series);
        }
    }
};

// A register holds the whole table, which then takes the place of half a polynomial.
STEMFOLD_INLINE Vector<float> log_by_table(Vector<float> x, float factor) {
    static constexpr LogarithmTable kTable;
    const auto place = __m512i(Bits<float>(x) >> (kMantissaBits<float> - 4));
    const Vector<float> f =
        _mm512_maskz_getmant_ps(0xffff, x, _MM_MANT_NORM_1_2, _MM_MANT_SIGN_zero) *
            _mm512_maskz_permutexvar_ps(0xffff, place, load(kTable.inverses)) -
        1;
    const Vector<float> whole =
        _mm512_maskz_getexp_ps(0xffff, x) * (factor * float(kLog2)) +
        _mm512_maskz_permutexvar_ps(0xffff, place, factor * load(kTable.logarithms));
    return whole + f * polynomial<float>(f, factor, -0.2383963, 0.33346885, -0.50000938, 1.);
}
#endif

// factor · log(x). A factor that stays the same in a loop costs nothing.
template <class T>
STEMFOLD_INLINE Vector<T> log(Vector<T> x, T factor = 1) {
#if defined(__AVX512F__)
    if constexpr (sizeof(T) == 4) return log_by_table(x, factor);
#endif
    const auto [exponent, f] = split<T>(x);
    const Vector<T> whole = exponent * (factor * T(kLog2));
    if constexpr (sizeof(T) == 4) {
        // A minimax fit of log(1 + f) / f.
        return whole + f * polynomial<T>(f, factor, -0.0672037865, 0.14153631, -0.173371349,
                                         0.200953421, -0.249792696, 0.333307069, -0.500001672, 1.);
    } else {
        // log(1 + f) = 2 atanh(s), by a fit of that over s.
        const auto s = quotient<T>(f, 2 + f);
        return whole + s * polynomial<T>(s * s, factor, 0.151136808935312, 0.15284232657100633,
                                         0.18184588603804439, 0.22222183180681265,
                                         0.2857142883267973, 0.3999999999934565, 0.6666666666666693,
                                         2.);
    }
}

// 2^x between −½ and ½, by fits of (2^x − 1) / x.
template <class T>
STEMFOLD_INLINE Vector<T> near_exp2(Vector<T> x) {
    if constexpr (sizeof(T) == 4) {
        return polynomial<T>(x, 1, 0.00132647273, 0.00967151305, 0.0555073375, 0.240222421,
                             0.693146978, 1.);
    } else {
        return polynomial<T>(x, 1, 4.4549605981865186e-10, 7.072585949269223e-09,
                             1.0178062445845774e-07, 1.321544258792169e-06, 1.525273382983612e-05,
                             0.0001540353044173605, 0.0013333558146416936, 0.009618129107606888,
                             0.0555041086648216, 0.24022650695910097, 0.6931471805599453, 1.);
    }
}

template <class T>
STEMFOLD_INLINE Vector<T> exp2(Vector<T> x) {
#if defined(__AVX512F__)
    if constexpr (sizeof(T) == 4) {
        const Vector<T> rest = _mm512_maskz_reduce_ps(0xffff, x, 0);
        return _mm512_maskz_scalef_ps(0xffff, near_exp2<T>(rest), x - rest);
    } else {
        const Vector<T> rest = _mm512_maskz_reduce_pd(0xff, x, 0);
        return _mm512_maskz_scalef_pd(0xff, near_exp2<T>(rest), x - rest);
    }
#else
    constexpr T kLimit = sizeof(T) == 4 ? 124 : 1010;
    x = clamp<T>(x, -kLimit, kLimit);
    const Vector<T> rounded = x + kRounder<T>;
    const Vector<T> value = near_exp2<T>(x - (rounded - kRounder<T>));
    return Vector<T>(Bits<T>(value) + (Bits<T>(rounded) << kMantissaBits<T>));
#endif
}

template <class T>
STEMFOLD_INLINE Vector<T> power(Vector<T> x, T exponent) {
    return exp2<T>(log<T>(x, exponent * T(1 / kLog2)));
}

}  // namespace stemfold::STEMFOLD_LEVEL
