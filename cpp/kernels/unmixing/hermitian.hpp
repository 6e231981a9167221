// Small Hermitian matrices, one in each lane, stored as spatial.hpp describes.
#pragma once

#include <utility>

#include "kernels/simd/functions.hpp"
#include "kernels/unmixing/spatial.hpp"

namespace stemfold::STEMFOLD_LEVEL {

using Reals = Vector<float>;

struct Complexes {
    Reals real, imag;
};

STEMFOLD_INLINE Complexes operator+(Complexes a, Complexes b) {
    return {a.real + b.real, a.imag + b.imag};
}
STEMFOLD_INLINE Complexes operator-(Complexes a, Complexes b) {
    return {a.real - b.real, a.imag - b.imag};
}
STEMFOLD_INLINE Complexes operator*(Reals a, Complexes b) { return {a * b.real, a * b.imag}; }
STEMFOLD_INLINE Complexes operator*(Complexes a, Complexes b) {
    return {a.real * b.real - a.imag * b.imag, a.real * b.imag + a.imag * b.real};
}
STEMFOLD_INLINE Complexes conjugate(Complexes a) { return {a.real, -a.imag}; }
STEMFOLD_INLINE Reals real_product(Complexes a, Complexes b) {
    return a.real * b.real + a.imag * b.imag;
}

template <int... Lane>
STEMFOLD_INLINE Complexes load_pairs(const float* from, std::integer_sequence<int, Lane...>) {
    const Reals low = load(from), high = load(from + kLanes<float>);
    return {shuffle<2 * Lane...>(low, high), shuffle<2 * Lane + 1 ...>(low, high)};
}

template <int... Lane>
STEMFOLD_INLINE void store_pairs(float* to, Complexes a, std::integer_sequence<int, Lane...>) {
    constexpr int n = kLanes<float>;
    store(to, shuffle<Lane / 2 + Lane % 2 * n...>(a.real, a.imag));
    store(to + n, shuffle<(n + Lane) / 2 + Lane % 2 * n...>(a.real, a.imag));
}

inline constexpr std::make_integer_sequence<int, kLanes<float>> kEachLane;

// `Fixed` is the size where the compiler knows it, and otherwise 0.
template <int Fixed>
struct Hermitian {
    static constexpr int kRoom = Fixed ? Fixed : unmixing::kMostChannels;
    using Column = Complexes[kRoom];

    int any_size;
    Reals packed[kRoom][kRoom];

    STEMFOLD_INLINE explicit Hermitian(int size) : any_size(size) {
        for_entries([&](int row, int column) { packed[row][column] = Reals{}; });
    }

    STEMFOLD_INLINE int size() const { return Fixed ? Fixed : any_size; }

    template <class Visit>
    STEMFOLD_INLINE void for_entries(Visit visit) const {
        for (int row = 0; row < size(); ++row)
            for (int column = 0; column < size(); ++column) visit(row, column);
    }

    STEMFOLD_INLINE Complexes at(int row, int column) const {
        if (row == column) return {packed[row][row], Reals{}};
        if (row < column) return {packed[row][column], packed[column][row]};
        return {packed[column][row], -packed[row][column]};
    }

    // The entry on or above the diagonal, and with it the one below.
    STEMFOLD_INLINE void set(int row, int column, Complexes value) {
        packed[column][row] = value.imag;
        packed[row][column] = value.real;
    }

    STEMFOLD_INLINE void set_to_outer(const Column& x) {
        for_entries([&](int row, int column) {
            if (row <= column) set(row, column, x[row] * conjugate(x[column]));
        });
    }

    STEMFOLD_INLINE void multiply(const Column& x, Column& out) const {
        for (int row = 0; row < size(); ++row) out[row] = Complexes{};
        for_entries(
            [&](int row, int column) { out[row] = out[row] + at(row, column) * x[column]; });
    }

    STEMFOLD_INLINE Reals trace_of_product(const Hermitian& other) const {
        Reals trace{};
        for_entries([&](int row, int column) {
            trace +=
                (row == column ? 1.0f : 2.0f) * packed[row][column] * other.packed[row][column];
        });
        return trace;
    }

    // By Gauss and Jordan. A positive definite matrix needs no pivoting.
    STEMFOLD_INLINE void invert() {
        Column rows[kRoom];
        for_entries([&](int row, int column) { rows[row][column] = at(row, column); });
        for (int pivot = 0; pivot < size(); ++pivot) {
            const Reals scale = 1 / rows[pivot][pivot].real;
            rows[pivot][pivot] = {splat(1.0f), Reals{}};
            for (int n = 0; n < size(); ++n) rows[pivot][n] = scale * rows[pivot][n];
            for (int row = 0; row < size(); ++row) {
                if (row == pivot) continue;
                const Complexes factor = rows[row][pivot];
                rows[row][pivot] = Complexes{};
                for (int n = 0; n < size(); ++n)
                    rows[row][n] = rows[row][n] - factor * rows[pivot][n];
            }
        }
        for_entries([&](int row, int column) {
            if (row <= column) set(row, column, rows[row][column]);
        });
    }
};

}  // namespace stemfold::STEMFOLD_LEVEL
