// The terms' share of the engine's module.
#pragma once

#include "bindings/arrays.hpp"
#include "kernels/nmf/terms/forest.hpp"

namespace stemfold::terms {

using Floats = Contiguous<float>;
using IndexArray = Contiguous<std::int64_t>;

inline Indices checked_indices(const IndexArray& indices, Index limit) {
    require(all_below(indices, limit), "an index is out of range");
    return {indices.data(), indices.data() + indices.size()};
}

inline void require_shape(const Tree& tree, const Shape& shape) {
    Index size = 1;
    for (const Index length : shape) size *= std::max<Index>(length, 0);
    require(tree && !shape.empty() && tree->size == size, "the shapes do not match");
}

inline void bind_trees(py::module_& module) {
    const auto parameter = [](Floats& values, Floats& parts) {
        require(parts.size() == 2 * values.size(), "wrong shape of parts");
        return Parameter{values.size(), values.mutable_data(), parts.mutable_data()};
    };
    const auto leaf = [](std::shared_ptr<Parameter> own) { return std::make_shared<Term>(own); };
    const auto times = [](Tree left, Tree right, const Shape& a, const Shape& b) {
        require_shape(left, a), require_shape(right, b);
        require(
            std::ranges::equal(a, b, [](Index x, Index y) { return x == y || x == 1 || y == 1; }),
            "the shapes do not broadcast");
        return product(left, right, a, b);
    };
    const auto taken = [](Tree input, const IndexArray& at, Index outer, Index length,
                          Index inner) {
        require_shape(input, {outer, length, inner});
        return take(input, checked_indices(at, length), outer, length, inner);
    };
    const auto summed = [](Tree input, Index outer, Index length, Index inner) {
        require_shape(input, {outer, length, inner});
        return sum(input, outer, length, inner);
    };
    const auto heard = [](Tree amplitudes, Tree envelope, const IndexArray& groups,
                          const IndexArray& starts, const Shape& shape) {
        require(envelope && shape.size() == 3 && starts.size() == groups.size(),
                "the shapes do not match");
        require_shape(amplitudes, {groups.size(), shape[1]});
        return convolved(amplitudes, envelope, checked_indices(groups, shape[0]),
                         checked_indices(starts, shape[2]), shape);
    };
    py::class_<Parameter, std::shared_ptr<Parameter>>(module, "Parameter")
        .def(py::init(parameter), "values"_a.noconvert(), "parts"_a.noconvert(),
             py::keep_alive<1, 2>(), py::keep_alive<1, 3>())
        .def("leaf", leaf);
    py::class_<Term, Tree>(module, "Tree")
        .def("product", times, "other"_a, "shape"_a, "other_shape"_a)
        .def("take", taken, "indices"_a, "outer"_a, "length"_a, "inner"_a)
        .def("sum", summed, "outer"_a, "length"_a, "inner"_a)
        .def("convolved", heard, "envelope"_a, "groups"_a, "starts"_a, "shape"_a);
}

inline void bind_steps(py::module_& module) {
    const auto create = [](const IndexArray& frames, const Contiguous<bool>& follows,
                           Index variants, float sharpness, float sparsity, float faintest,
                           bool is_steady) {
        require(follows.size() == frames.size() && variants > 0, "the shapes do not match");
        return Sharpening(checked_indices(frames, PY_SSIZE_T_MAX),
                          std::vector<bool>(follows.data(), follows.data() + follows.size()),
                          variants, {sharpness, sparsity, faintest, is_steady});
    };
    py::class_<Sharpening>(module, "Sharpening")
        .def(py::init(create), "frames"_a, "follows"_a, "variants"_a, "sharpness"_a, "sparsity"_a,
             "faintest"_a, "is_steady"_a);

    using Given = std::tuple<std::shared_ptr<Parameter>, float, Sharpening*>;
    module.def("take_steps", [](const std::vector<Given>& given) {
        std::vector<Step> steps;
        for (const auto& [parameter, exponent, sharpening] : given) {
            require(parameter && (!sharpening || sharpening->size() == parameter->size),
                    "the shapes do not match");
            steps.push_back({parameter, exponent, sharpening});
        }
        without_gil([&] { take_steps(steps); });
    });
}

}  // namespace stemfold::terms
