// Compiled once for each instruction set, with STEMFOLD_LEVEL naming the namespace.
#include "kernels/vector/divergence.hpp"
#include "kernels/vector/products.hpp"
#include "kernels/vector/update.hpp"

namespace stemfold::STEMFOLD_LEVEL {

template <class T>
double sweep(const Tile<T>& tile, const Divergence<T>& divergence) {
    Lookahead ahead(tile);
    rebuild(tile, divergence.floor, ahead);
    const double cost = compare(tile, divergence, ahead);
    if (tile.axis != Axis::none) {
        const auto contract = tile.axis == Axis::slow ? contract_slow<T> : contract_fast<T>;
        contract(tile, tile.p, tile.numerators, ahead);
        if (tile.denominators) contract(tile, tile.q, tile.denominators, ahead);
    }
    return cost;
}

template <class T>
void rebuild_only(const Tile<T>& tile) {
    Lookahead ahead(tile);
    rebuild(tile, T(0), ahead);
}

const Level level = {
    {rebuild_only<float>, sweep<float>, update<float>},
    {rebuild_only<double>, sweep<double>, update<double>},
};

}  // namespace stemfold::STEMFOLD_LEVEL
