#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <array>

#include "bindings/arrays.hpp"
#include "kernels/tensors/partials.hpp"

namespace py = pybind11;
using namespace py::literals;

namespace stemfold {
namespace {

using Floats = Contiguous<float>;
using Integers = Contiguous<std::int32_t>;

PartialSweep make_sweep(const Strided<float>& data, float scale, float floor,
                        const std::string& level) {
    require(data.ndim() == 3 && data.size() > 0, "data must be (channels, bins, frames)");
    Index shape[3], strides[3];
    for (int axis = 0; axis < 3; ++axis) {
        shape[axis] = data.shape(axis);
        strides[axis] = data.strides(axis) / Index(sizeof(float));
    }
    const py::gil_scoped_release release;
    return {data.data(), shape, strides, scale, floor, level};
}

void add_source(PartialSweep& sweep, const Floats& shapes, const Integers& kinds,
                const Integers& starts, Index notes, Index lags, Index partials, Index step) {
    require(notes > 0 && lags > 0 && 0 < step &&
                (step == partials || (step == kStep && step < partials)),
            "wrong sizes of a source");
    const Index stamps = step < partials ? partials : notes * partials;
    require(shapes.ndim() == 2 && shapes.size() > 0 && has_shape(kinds, {stamps}) &&
                has_shape(starts, {stamps}),
            "wrong shape of stamps");
    require(all_below(kinds, shapes.shape(0)), "a stamp has no shape");
    sweep.add_source({notes, lags, partials, step, stamps}, shapes.data(), shapes.shape(1),
                     kinds.data(), starts.data());
}

// Each source gives its factors in the order of `Wanted`. Returns their numerators and the cost.
py::tuple run(PartialSweep& sweep, Wanted wanted, bool wants_cost,
              const std::vector<std::array<Floats, 4>>& sources, int threads) {
    require(sources.size() == sweep.layouts().size(), "wrong number of sources");
    std::vector<Floats> results;
    std::vector<Factors> factors;
    for (std::size_t s = 0; s < sources.size(); ++s) {
        const Layout& layout = sweep.layouts()[s];
        for (int n = 0; n < 4; ++n)
            require(sources[s][n].size() == sweep.size(Wanted(n), layout), "wrong size of factor");
        const auto& [activations, weights, filter, gains] = sources[s];
        float* const out = results.emplace_back(sweep.size(wanted, layout)).mutable_data();
        factors.push_back({weights.data(), activations.data(), filter.data(), gains.data(), out});
    }
    double cost;
    {
        const py::gil_scoped_release release;
        cost = sweep.run(wanted, wants_cost, factors, threads);
    }
    return py::make_tuple(results, cost);
}

}  // namespace
}  // namespace stemfold

PYBIND11_MODULE(tensors, module) {
    using namespace stemfold;
    py::enum_<Wanted>(module, "Wanted")
        .value("activations", Wanted::activations)
        .value("weights", Wanted::weights)
        .value("filter", Wanted::filter)
        .value("gains", Wanted::gains);
    py::class_<PartialSweep>(module, "PartialSweep")
        .def(py::init(&make_sweep), "data"_a.noconvert(), "scale"_a, "floor"_a, "level"_a)
        .def("add_source", &add_source, "shapes"_a, "kinds"_a, "starts"_a, py::kw_only(), "notes"_a,
             "lags"_a, "partials"_a, "step"_a)
        .def("run", &run, "wanted"_a, "wants_cost"_a, "sources"_a, "threads"_a);
}
