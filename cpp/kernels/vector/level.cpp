// Compiled once for each instruction set, with STEMFOLD_LEVEL naming the namespace.

// On x86, GCC otherwise leaves long chains of dependent operations one after another.
#if defined(__GNUC__) && !defined(__clang__) && defined(__AVX512F__)
#pragma GCC optimize("schedule-insns", "sched-pressure")
#endif

#include "kernels/vector/bands.hpp"
#include "kernels/vector/divergence.hpp"
#include "kernels/vector/products.hpp"
#include "kernels/vector/slices.hpp"
#include "kernels/vector/update.hpp"

namespace stemfold::STEMFOLD_LEVEL {

template <class T>
double sweep(const Tile<T>& tile, const Divergence<T>& divergence) {
    apply_gains(tile);
    if (!tile.data_only) rebuild(tile, divergence.floor);
    add_thin(tile);
    const double cost = compare(tile, divergence);
    const auto contract = tile.axis == Axis::slow ? contract_slow<T> : contract_fast<T>;
    const auto pull = [&](T* part, T* const* out) {
        if (tile.wants_thin) contract_thin(tile, part, out + tile.rows);
        if (tile.wants_whole) contract(tile, part, out);
    };
    if (tile.numerators) pull(tile.p, tile.numerators);
    if (tile.denominators) pull(tile.q, tile.denominators);
    return cost;
}

template <class T>
void rebuild_only(const Tile<T>& tile) {
    apply_gains(tile);
    rebuild(tile, T(0));
    add_thin(tile);
}

template <class T>
void contract_only(const Tile<T>& tile, const T* lines) {
    if (tile.axis == Axis::slow) return contract_slow(tile, lines, tile.numerators);
    apply_gains(tile);
    contract_fast(tile, lines, tile.numerators);
}

const Level level = {
    {rebuild_only<float>, sweep<float>, contract_only<float>, update<float>},
    {rebuild_only<double>, sweep<double>, contract_only<double>, update<double>},
    [](const Convolution& c, const Stretch& own, int row) { BandSweep(c, own).transform_signal(row); },
    [](const Convolution& c, const Stretch& own) { return BandSweep(c, own).run(); },
};

}  // namespace stemfold::STEMFOLD_LEVEL
