// Vectors whose lanes are consecutive frames. The functions that use them are all inlined into one
// function for each instruction set, so that no vector ever crosses a call.
#pragma once

#include <cstdint>

#define STEMFOLD_INLINED [[gnu::always_inline]] inline
#define STEMFOLD_UNROLLED _Pragma("GCC unroll 40")

namespace stemfold {

template <class T, int Lanes>
struct LanesOf {
    typedef T type __attribute__((vector_size(sizeof(T) * Lanes), aligned(sizeof(T))));
};

template <int Lanes>
struct Frames {
    using Vector = typename LanesOf<float, Lanes>::type;
    using Bits = typename LanesOf<std::int32_t, Lanes>::type;

    STEMFOLD_INLINED static Vector* at(float* values) { return reinterpret_cast<Vector*>(values); }
    STEMFOLD_INLINED static const Vector* at(const float* values) {
        return reinterpret_cast<const Vector*>(values);
    }

    // cost += v·log(v / y) − v + y, given v / y. Lanes of padding have v = 0, and add nothing.
    STEMFOLD_INLINED static void add_divergence(Vector& cost, const Vector& v, const Vector& y,
                                                const Vector& ratio) {
        // ratio = 2^exponent · m with m within √½ to √2, and log m = 2·artanh((m − 1) / (m + 1)).
        constexpr std::int32_t kRootHalf = 0x3f3504f3;
        const Bits exponent = (Bits(ratio) - kRootHalf) >> 23;
        const Vector m = Vector(Bits(ratio) - exponent * (1 << 23));
        const Vector u = (m - 1) / (m + 1), u2 = u * u;
        const Vector series = 2 + u2 * (2.f / 3 + u2 * (2.f / 5 + u2 * (2.f / 7 + u2 * (2.f / 9))));
        const Vector log = __builtin_convertvector(exponent, Vector) * 0.69314718f + u * series;
        // The sign of −v is a mask, which needs no comparison of the instruction set's own.
        cost += Vector(Bits(v * log + (y - v)) & (-Bits(v) >> 31));
    }
};

}  // namespace stemfold
