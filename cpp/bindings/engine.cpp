#include "bindings/partials.hpp"
#include "bindings/spectral.hpp"
#include "bindings/terms.hpp"
#include "kernels/nmf/tiles/sweep.hpp"
#include "kernels/nmf/update.hpp"
#include "kernels/simd/threads.hpp"

namespace stemfold {
namespace {

template <class T, class Value>
Planes<Value> planes(const Sweep<T>& sweep, const Strided<T>& array, Value* values) {
    require(has_shape(array, {sweep.channels, sweep.bins, sweep.frames}), "wrong shape of data");
    const int fast = sweep.bins_adjacent ? 1 : 2, slow = 3 - fast;
    const Index size = sizeof(T);
    require(array.shape(fast) == 1 || array.strides(fast) == size, "wrong layout of data");
    return {values, array.strides(0) / size, array.strides(slow) / size};
}

template <class T>
std::vector<Index> factor_shape(const Sweep<T>& sweep, Factor factor, Index group) {
    require(factor != Factor::none, "no factor is chosen");
    const auto [components, shifts, lags, stamps] = sweep.groups.at(group);
    if (factor == Factor::templates) return {components, lags, stamps ? stamps : sweep.bins};
    if (factor == Factor::activations) return {components * shifts, sweep.frames};
    return {sweep.channels, components};
}

template <class T>
void bind_sweep(py::module_& module, const char* name) {
    const auto create = [](const std::vector<std::array<Index, 4>>& shapes, Index channels,
                           Index bins, Index frames, bool bins_adjacent, T scale, bool is_signed) {
        require(channels > 0 && bins > 0 && frames > 0, "the data is empty");
        std::vector<GroupShape> groups;
        for (const auto& [components, shifts, lags, stamps] : shapes) {
            require(components >= 0 && shifts > 0 && lags > 0, "wrong shape of group");
            require(stamps == 0 || (stamps > 0 && shifts == 1 && bins_adjacent),
                    "misplaced stamps");
            groups.push_back({components, shifts, lags, stamps});
        }
        return std::make_unique<Sweep<T>>(groups, channels, bins, frames, bins_adjacent, scale,
                                          is_signed);
    };
    const auto set = [](Sweep<T>& sweep, Factor factor, Index group, const Contiguous<T>& values) {
        require(shape_of(values) == factor_shape(sweep, factor, group), "wrong shape of factor");
        const py::gil_scoped_release release;
        sweep.set(factor, group, values.data());
    };
    const auto run = [](Sweep<T>& sweep, const Strided<T>& data,
                        const std::optional<Strided<T>>& weights, T beta, T floor, Factor factor,
                        const std::vector<Index>& groups, bool wants_cost) {
        Target<T> target{
            planes(sweep, data, data.data()), {}, {beta, sweep.scale, floor, sweep.is_signed}};
        if (weights) target.weights = planes(sweep, *weights, weights->data());
        const py::gil_scoped_release release;
        return sweep.run(target, factor, groups, wants_cost);
    };
    const auto parts = [](const Sweep<T>& sweep, Index group, Contiguous<T>& out) {
        auto shape = factor_shape(sweep, sweep.factor(), group);
        shape.insert(shape.begin(), 2);
        require(shape_of(out) == shape, "wrong shape of parts");
        T* const values = out.mutable_data();
        const py::gil_scoped_release release;
        sweep.parts(group, values);
    };
    const auto step = [](Sweep<T>& sweep, Index group, Contiguous<T>& values, T exponent) {
        const Factor factor = sweep.factor();
        require(shape_of(values) == factor_shape(sweep, factor, group), "wrong shape of factor");
        require(factor == Factor::activations ||
                    (factor == Factor::templates && !sweep.groups[group].stamps),
                "this factor has no step of its own");
        T* const own = values.mutable_data();
        const py::gil_scoped_release release;
        sweep.step(group, own, exponent);
    };
    const auto place_stamps = [](Sweep<T>& sweep, Index group, const Contiguous<T>& shapes,
                                 const Places& kinds, const Places& starts) {
        const auto [components, shifts, lags, count] = sweep.groups.at(group);
        const auto stamps = checked_stamps(shapes, kinds, starts, {components, lags, sweep.bins});
        require(count > 0 && stamps.count == count, "wrong number of stamps");
        require(sweep.factor() == Factor::none, "stamps are placed before any run");
        without_gil([&] { sweep.place_stamps(group, stamps); });
    };
    const auto rebuild = [](Sweep<T>& sweep, Strided<T>& out) {
        const auto to = planes(sweep, out, out.mutable_data());
        const py::gil_scoped_release release;
        sweep.rebuild(to);
    };
    py::class_<Sweep<T>>(module, name)
        .def(py::init(create), "groups"_a, "channels"_a, "bins"_a, "frames"_a, "bins_adjacent"_a,
             "scale"_a, "is_signed"_a)
        .def("set", set, "factor"_a, "group"_a, "values"_a.noconvert())
        .def("run", run, "data"_a.noconvert(), "weights"_a.noconvert(), "beta"_a, "floor"_a,
             "factor"_a, "groups"_a, "wants_cost"_a)
        .def("parts", parts, "group"_a, "out"_a.noconvert())
        .def("step", step, "group"_a, "values"_a.noconvert(), "exponent"_a)
        .def("place_stamps", place_stamps, "group"_a, "shapes"_a, "kinds"_a, "starts"_a)
        .def("rebuild", rebuild, "out"_a.noconvert());
}

void bind_forest(py::module_& module) {
    using terms::Forest;
    const auto create = [](Sweep<float>& sweep, Factor factor, Forest::Trees trees) {
        for (const auto& [group, tree] : trees)
            terms::require_shape(tree, factor_shape(sweep, factor, group));
        return without_gil([&] { return Forest(sweep, factor, std::move(trees)); });
    };
    const auto pull = [](const Forest& forest, const terms::Parameters& wanted) {
        require(forest.is_swept(), "another factor was swept");
        require(std::ranges::count(wanted, nullptr) == 0, "a parameter is missing");
        without_gil([&] { forest.pull(wanted); });
    };
    py::class_<Forest>(module, "Forest")
        .def(py::init(create), "sweep"_a, "factor"_a, "trees"_a, py::keep_alive<1, 2>())
        .def("set", &Forest::set, py::call_guard<py::gil_scoped_release>())
        .def("pull", pull, "wanted"_a);
}

template <class T>
Update<T> update_of(Contiguous<T>& values, const Contiguous<T>& parts, T exponent) {
    const Index count = values.size();
    require(parts.size() == 2 * count, "wrong shape of parts");
    return {count, values.mutable_data(), parts.data(), parts.data() + count, exponent};
}

template <class T>
void bind_update(py::module_& module) {
    using Array = Contiguous<T>;
    const auto update = [](Array& values, const Array& parts, T exponent) {
        const Update<T> job = update_of(values, parts, exponent);
        without_gil([&] { update_all(job); });
    };
    const auto push = [](Array& values, const Array& parts, T exponent, T weight, Array& velocities,
                         Array& saved, bool keeps_totals) {
        const Update<T> job = update_of(values, parts, exponent);
        require(velocities.size() == job.count && saved.size() == job.count,
                "wrong shape of momentum");
        const Momentum<T> momentum{weight, velocities.mutable_data(), saved.mutable_data()};
        const bool has_rows = keeps_totals && values.ndim() > 0 && job.count > 0;
        const Index rows = has_rows ? job.count / values.shape(values.ndim() - 1) : 0;
        without_gil([&] { push_all(job, momentum, rows); });
    };
    module.def("update", update, "values"_a.noconvert(), "parts"_a.noconvert(), "exponent"_a);
    module.def("push", push, "values"_a.noconvert(), "parts"_a.noconvert(), "exponent"_a,
               "weight"_a, "velocities"_a.noconvert(), "saved"_a.noconvert(), "keeps_totals"_a);
}

void bind_runtime(py::module_& module) {
    std::vector<std::string> names{"baseline", "avx2", "avx512"};
    names.resize(1 + int(best_level()));
#ifdef __aarch64__
    names.push_back("neon");
#endif
    module.def("supported_levels", [=] { return names; });
    module.def("level_name", [=] { return names[int(current_level())]; });
    module.def("use_level", [=](const std::string& name) {
        const auto found = std::ranges::find(names, name);
        require(found != names.end(), "this processor has no such vector level");
        use_level(std::min(Level(found - names.begin()), best_level()));
    });
    module.def("has_openmp", has_openmp);
    module.def("thread_count", thread_count);
    module.def("use_threads", use_threads, "count"_a);
    module.def("limit_threads", limit_threads, "count"_a);
}

}  // namespace
}  // namespace stemfold

PYBIND11_MODULE(engine, module) {
    using namespace stemfold;
    // Integers are hashed far faster than other enumerations, and every sweep looks these up.
    py::native_enum<Factor>(module, "Factor", "enum.IntEnum")
        .value("none", Factor::none)
        .value("templates", Factor::templates)
        .value("activations", Factor::activations)
        .value("gains", Factor::gains)
        .finalize();
    bind_sweep<float>(module, "Sweep32");
    bind_sweep<double>(module, "Sweep64");
    terms::bind_trees(module);
    terms::bind_steps(module);
    bind_forest(module);
    bind_spectral(module);
    bind_partials(module);
    bind_update<float>(module);
    bind_update<double>(module);
    bind_stamps<float>(module);
    bind_stamps<double>(module);
    bind_runtime(module);
}
