// A complex Fourier transform down a column of vectors, so that each lane is a signal of its own.
// Spectra are only ever multiplied together, so their frequencies are left in bit-reversed order.
#pragma once

#include "kernels/simd/vector.hpp"

namespace stemfold::STEMFOLD_LEVEL {

struct Complex {
    Vector<float> re, im;
};

// Part by part, or GCC would keep both values in memory.
STEMFOLD_INLINE void copy(const Complex& from, Complex& to) { to.re = from.re, to.im = from.im; }

STEMFOLD_INLINE void clear(Complex* first, Complex* last) {
    for (; first < last; ++first) first->re = first->im = in_register(Vector<float>{});
}

// a · b, or with `Conjugate` a · b*. The parts of b are vectors or single numbers.
template <bool Conjugate, class Part>
STEMFOLD_INLINE Complex product(const Complex& a, Part re, Part im) {
    if constexpr (Conjugate) return {a.re * re + a.im * im, a.im * re - a.re * im};
    return {a.re * re - a.im * im, a.im * re + a.re * im};
}

template <bool Conjugate, class Part>
STEMFOLD_INLINE void add_product(Complex& sum, const Complex& a, Part re, Part im) {
    sum.re += a.re * re, sum.im += a.im * re;
    if constexpr (Conjugate) sum.re += a.im * im, sum.im -= a.re * im;
    if constexpr (!Conjugate) sum.re -= a.im * im, sum.im += a.re * im;
}

// Where a spectrum holds the negative of the frequency at `place`.
STEMFOLD_INLINE int mirror_image(int place) {
    return place < 2 ? place : place ^ ((1 << (31 - __builtin_clz(place))) - 1);
}

// x · e^(−2πi · eighths / 8), for 0 to 3 eighths; the other way round with `Inverse`.
template <bool Inverse>
STEMFOLD_INLINE Complex turned(Complex x, int eighths) {
    constexpr float kRootHalf = 0.70710678f;
    const Complex quarter = Inverse ? Complex{-x.im, x.re} : Complex{x.im, -x.re};
    if (eighths % 2 == 0) return eighths == 0 ? x : quarter;
    if (eighths == 3) x = {-x.re, -x.im};
    return {kRootHalf * (quarter.re + x.re), kRootHalf * (quarter.im + x.im)};
}

// The transform of two or eight values, in registers.
template <bool Inverse, int Radix, int Half = Inverse ? 1 : Radix / 2>
STEMFOLD_INLINE void butterfly(Complex (&x)[Radix]) {
    STEMFOLD_UNROLL
    for (int pair = 0; pair < Radix / 2; ++pair) {
        const int n = pair / Half * 2 * Half + pair % Half, eighths = pair % Half * 4 / Half;
        const Complex a = x[n], b = turned<true>(x[n + Half], Inverse ? eighths : 0);
        x[n] = {a.re + b.re, a.im + b.im};
        x[n + Half] = turned<false>({a.re - b.re, a.im - b.im}, Inverse ? 0 : eighths);
    }
    constexpr int kNext = Inverse ? 2 * Half : Half / 2;
    if constexpr (0 < kNext && kNext < Radix) butterfly<Inverse, Radix, kNext>(x);
}

// x[n] is multiplied by the root whose number is `step` times n with its bits reversed.
template <bool Inverse, int Radix>
STEMFOLD_INLINE void twiddle(Complex (&x)[Radix], const float* roots, Index step) {
    constexpr int kReversed[] = {0, 4, 2, 6, 1, 5, 3, 7};
    STEMFOLD_UNROLL
    for (int n = 1; n < Radix; ++n) {
        const float* const root = roots + 2 * step * (kReversed[n] * Radix / 8);
        x[n] = product<Inverse>(x[n], root[0], root[1]);
    }
}

// Splits each run of Radix · stride values into `Radix` shorter transforms, or joins them.
template <bool Inverse, int Radix, class Stride>
void fourier_pass(Complex* column, Index size, Stride stride, const float* roots) {
    const Index runs = size / (Radix * stride);
    const auto step = [&](Complex* first, Index root, auto twiddled)
                          __attribute__((always_inline)) {
                              Complex x[Radix];
                              STEMFOLD_UNROLL
                              for (int n = 0; n < Radix; ++n) copy(first[n * stride], x[n]);
                              if constexpr (twiddled && Inverse) twiddle<true>(x, roots, root);
                              butterfly<Inverse>(x);
                              if constexpr (twiddled && !Inverse) twiddle<false>(x, roots, root);
                              STEMFOLD_UNROLL
                              for (int n = 0; n < Radix; ++n) copy(x[n], first[n * stride]);
                          };
    for (Complex* run = column; run < column + size; run += Radix * stride) {
        step(run, 0, std::false_type{});
        for (Index j = 1; j < stride; ++j) step(pinned(run + j), j * runs, std::true_type{});
    }
}

// In place, on a power of two of at least 64 values. `roots` holds e^(−2πi · n / size) as pairs.
// A transform and its inverse multiply the values by `size`.
template <bool Inverse>
void fourier(Complex* column, Index size, const float* roots, Index span) {
    if (span == 64) {
        if (!Inverse) fourier_pass<false, 8>(column, size, Constant<8>{}, roots);
        fourier_pass<Inverse, 8>(column, size, Constant<1>{}, roots);
        if (Inverse) fourier_pass<true, 8>(column, size, Constant<8>{}, roots);
        return;
    }
    if (Inverse) fourier<true>(column, size, roots, span / 2);
    fourier_pass<Inverse, 2>(column, size, span / 2, roots);
    if (!Inverse) fourier<false>(column, size, roots, span / 2);
}

}  // namespace stemfold::STEMFOLD_LEVEL
