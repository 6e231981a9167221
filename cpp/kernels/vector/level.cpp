// Compiled once for each instruction set, with STEMFOLD_LEVEL naming the namespace.
#include "kernels/vector/divergence.hpp"
#include "kernels/vector/products.hpp"
#include "kernels/vector/update.hpp"

namespace stemfold::STEMFOLD_LEVEL {

template <class T>
double sweep(const Tile<T>& tile, const Divergence<T>& divergence) {
    rebuild(tile, divergence.floor);
    const double cost = compare(tile, divergence);
    if (tile.axis != Axis::none) {
        const auto contract = tile.axis == Axis::slow ? contract_slow<T> : contract_fast<T>;
        contract(tile, tile.p, tile.numerators);
        if (tile.denominators) contract(tile, tile.q, tile.denominators);
    }
    return cost;
}

const Level level = {
    {rebuild<float>, sweep<float>, update<float>},
    {rebuild<double>, sweep<double>, update<double>},
};

}  // namespace stemfold::STEMFOLD_LEVEL
