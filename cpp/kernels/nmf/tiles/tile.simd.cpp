#include "kernels/nmf/tiles/contract.hpp"

STEMFOLD_INTERLEAVE

#include "kernels/nmf/tiles/compare.hpp"
#include "kernels/nmf/tiles/slices.hpp"

namespace stemfold::STEMFOLD_LEVEL {

template <class T>
double sweep_tile(const Tile<T>& tile, const Divergence<T>& divergence) {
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
void rebuild_tile(const Tile<T>& tile) {
    rebuild(tile, scaled_rows(tile), T(0));
    add_thin(tile);
}

template void rebuild_tile(const Tile<float>&);
template double sweep_tile(const Tile<float>&, const Divergence<float>&);
template double data_cost(const Tile<float>&, const Divergence<float>&);
template void rebuild_tile(const Tile<double>&);
template double sweep_tile(const Tile<double>&, const Divergence<double>&);
template double data_cost(const Tile<double>&, const Divergence<double>&);

}  // namespace stemfold::STEMFOLD_LEVEL
