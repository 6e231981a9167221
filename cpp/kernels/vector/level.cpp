// Compiled once for each instruction set, with STEMFOLD_LEVEL naming the namespace.

// On x86, GCC otherwise leaves long chains of dependent operations one after another.
#if defined(__GNUC__) && !defined(__clang__) && defined(__AVX512F__)
#pragma GCC optimize("schedule-insns", "sched-pressure")
#endif

#include "kernels/vector/divergence.hpp"
#include "kernels/vector/products.hpp"
#include "kernels/vector/update.hpp"

namespace stemfold::STEMFOLD_LEVEL {

template <class T>
double sweep(const Tile<T>& tile, const Divergence<T>& divergence) {
    Lookahead ahead(tile);
    apply_gains(tile);
    if (!tile.data_only) rebuild(tile, divergence.floor, ahead);
    const double cost = compare(tile, divergence, ahead);
    const auto contract = tile.axis == Axis::slow ? contract_slow<T> : contract_fast<T>;
    if (tile.numerators) contract(tile, tile.p, tile.numerators, ahead);
    if (tile.denominators) contract(tile, tile.q, tile.denominators, ahead);
    return cost;
}

template <class T>
void rebuild_only(const Tile<T>& tile) {
    Lookahead ahead(tile);
    apply_gains(tile);
    rebuild(tile, T(0), ahead);
}

template <class T>
void contract_only(const Tile<T>& tile, const T* lines) {
    Lookahead ahead(tile);
    if (tile.axis == Axis::slow) return contract_slow(tile, lines, tile.numerators, ahead);
    apply_gains(tile);
    contract_fast(tile, lines, tile.numerators, ahead);
}

const Level level = {
    {rebuild_only<float>, sweep<float>, contract_only<float>, update<float>},
    {rebuild_only<double>, sweep<double>, contract_only<double>, update<double>},
};

}  // namespace stemfold::STEMFOLD_LEVEL
