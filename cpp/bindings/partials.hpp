// The partial sweep's share of the engine's module.
#pragma once

#include "bindings/stamps.hpp"
#include "kernels/nmf/partials/partials.hpp"

namespace stemfold {

inline void bind_partials(py::module_& module) {
    using Floats = Contiguous<float>;
    const auto create = [](const Strided<float>& data, float scale, float floor) {
        require(data.ndim() == 3 && data.size() > 0, "data must be (channels, bins, frames)");
        Index shape[3], strides[3];
        for (int axis = 0; axis < 3; ++axis)
            shape[axis] = data.shape(axis),
            strides[axis] = data.strides(axis) / Index(sizeof(float));
        const py::gil_scoped_release release;
        return std::make_unique<PartialSweep>(data.data(), shape, strides, scale, floor);
    };
    const auto add_source = [](PartialSweep& sweep, const Floats& shapes, const Places& kinds,
                               const Places& starts, Index notes, Index lags, Index partials,
                               Index step) {
        require(notes > 0 && lags > 0 && 0 < step &&
                    (step == partials || (step == kStep && step < partials)),
                "wrong sizes of a source");
        const auto stamps = checked_stamps(shapes, kinds, starts, {1, 1, sweep.bins});
        require(stamps.count == (step < partials ? partials : notes * partials),
                "wrong number of stamps");
        sweep.add_source({notes, lags, partials, step, stamps.count}, stamps);
    };
    // Each source gives its factors in the order of `SourceFactor`.
    const auto run = [](PartialSweep& sweep, SourceFactor wanted, bool wants_cost,
                        const std::vector<std::array<Floats, 4>>& sources) {
        require(sweep.level == current_level(), "the vector level has changed");
        require(std::ssize(sources) == sweep.sources(), "wrong number of sources");
        std::vector<Floats> numerators;
        std::vector<Factors> factors;
        for (Index s = 0; s < sweep.sources(); ++s) {
            const auto& own = sources[s];
            for (int n = 0; n < 4; ++n)
                require(own[n].size() == sweep.size(SourceFactor(n), s), "wrong size of factor");
            float* const out = numerators.emplace_back(sweep.size(wanted, s)).mutable_data();
            factors.push_back({own[0].data(), own[1].data(), own[2].data(), own[3].data(), out});
        }
        const double cost = without_gil([&] { return sweep.run(wanted, wants_cost, factors); });
        return py::make_tuple(numerators, cost);
    };
    py::native_enum<SourceFactor>(module, "SourceFactor", "enum.IntEnum")
        .value("activations", SourceFactor::activations)
        .value("weights", SourceFactor::weights)
        .value("filter", SourceFactor::filter)
        .value("gains", SourceFactor::gains)
        .finalize();
    py::class_<PartialSweep>(module, "PartialSweep")
        .def(py::init(create), "data"_a.noconvert(), "scale"_a, "floor"_a)
        .def("add_source", add_source, "shapes"_a, "kinds"_a, "starts"_a, py::kw_only(), "notes"_a,
             "lags"_a, "partials"_a, "step"_a)
        .def("run", run, "wanted"_a, "wants_cost"_a, "sources"_a);
}

}  // namespace stemfold
