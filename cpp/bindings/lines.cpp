#include "bindings/arrays.hpp"
#include "kernels/search/viterbi.hpp"

namespace stemfold {
namespace {

Contiguous<std::int64_t> bound_viterbi(Contiguous<float> scores, const Contiguous<float>& moves) {
    require(scores.ndim() == 2 && moves.ndim() == 3 && moves.shape(1) > 1 &&
                has_shape(moves, {scores.shape(0) - 1, moves.shape(1), moves.shape(1)}),
            "there must be a square table of moves between any two frames");
    const Trellis trellis{scores.mutable_data(), moves.data(), scores.shape(1), moves.shape(1)};
    std::int64_t power = trellis.choices;
    while (power < trellis.states) power *= trellis.choices;
    require(power == trellis.states, "the number of states must be a power of the choices");
    Contiguous<std::int64_t> path(scores.shape(0));
    const std::span output(path.mutable_data(), static_cast<std::size_t>(path.size()));
    without_gil([&] { viterbi(trellis, output); });
    return path;
}

}  // namespace
}  // namespace stemfold

PYBIND11_MODULE(lines, module) {
    module.def("viterbi", &stemfold::bound_viterbi, "scores"_a.noconvert(), "moves"_a.noconvert());
}
