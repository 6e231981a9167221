// Compiled once for each instruction set, with STEMFOLD_LEVEL naming the namespace.

#include "kernels/vector/contract.hpp"
#include "kernels/vector/multiply.hpp"
#include "kernels/vector/transpose.hpp"

// On x86, GCC otherwise leaves long chains of dependent operations one after another. The products
// have none, and would only run out of registers.
#if defined(__GNUC__) && !defined(__clang__) && defined(__AVX512F__)
#pragma GCC optimize("schedule-insns", "sched-pressure")
#endif

#include "kernels/vector/bands.hpp"
#include "kernels/vector/divergence.hpp"
#include "kernels/vector/slices.hpp"
#include "kernels/vector/update.hpp"

namespace stemfold::STEMFOLD_LEVEL {

template <class T>
double sweep(const Tile<T>& tile, const Divergence<T>& divergence) {
    const T* const scaled = scaled_rows(tile);
    rebuild(tile, scaled, divergence.floor);
    add_thin(tile);
    const double cost = compare(tile, divergence);
    const auto pull = [&](T* part, T* const* out) {
        if (tile.wants_thin) contract_thin(tile, part, out + tile.rows);
        if (!tile.wants_whole) return;
        if (tile.axis == Axis::slow) return contract_slow(tile, part, out);
        contract_fast(tile, scaled, part, out);
    };
    if (tile.numerators) pull(tile.p, tile.numerators);
    if (tile.denominators) pull(tile.q, tile.denominators);
    return cost;
}

template <class T>
void rebuild_only(const Tile<T>& tile) {
    rebuild(tile, scaled_rows(tile), T(0));
    add_thin(tile);
}

template <class T>
constexpr Kernels<T> kKernels = {rebuild_only<T>, sweep<T>,     data_cost<T>,
                                 multiply<T>,     transpose<T>, update<T>};

const Level level = {
    kKernels<float>,
    kKernels<double>,
    [](const Convolution& c, const Stretch& own, int row) {
        BandSweep(c, own).transform_signal(row);
    },
    [](const Convolution& c, const Stretch& own) { return BandSweep(c, own).run(); },
};

}  // namespace stemfold::STEMFOLD_LEVEL
