// The stamps' share of the engine's module.
#pragma once

#include "bindings/arrays.hpp"
#include "kernels/nmf/stamps.hpp"

namespace stemfold {

inline std::vector<Index> shape_of(const py::array& array) {
    return {array.shape(), array.shape() + array.ndim()};
}

using Places = Contiguous<std::int32_t>;

template <class T>
Stamps<T> checked_stamps(const Contiguous<T>& shapes, const Places& kinds, const Places& starts,
                         const std::vector<Index>& spectra) {
    require(shapes.ndim() == 2 && kinds.ndim() == 2 && spectra.size() == 3, "wrong number of axes");
    require(kinds.shape(0) == spectra[0] && shape_of(starts) == shape_of(kinds),
            "the shapes do not match");
    require(all_below(kinds, shapes.shape(0)), "no such shape");
    return {spectra[0], spectra[1],    kinds.shape(1), shapes.shape(0), shapes.shape(1),
            spectra[2], shapes.data(), kinds.data(),   starts.data()};
}

template <class T>
void bind_stamps(py::module_& module) {
    const auto stamp = [](const Contiguous<T>& shapes, const Places& kinds, const Places& starts,
                          Contiguous<T>& amplitudes, Contiguous<T>& spectra, bool pull_back) {
        const auto stamps = checked_stamps(shapes, kinds, starts, shape_of(spectra));
        require(has_shape(amplitudes, {stamps.components, stamps.lags, stamps.count}),
                "wrong shape of amplitudes");
        const T* const from = (pull_back ? spectra : amplitudes).data();
        T* const to = (pull_back ? amplitudes : spectra).mutable_data();
        const py::gil_scoped_release release;
        pull_back ? stamps.pull_back(from, to) : stamps.render(from, to);
    };
    module.def("stamp", stamp, "shapes"_a.noconvert(), "kinds"_a.noconvert(),
               "starts"_a.noconvert(), "amplitudes"_a.noconvert(), "spectra"_a.noconvert(),
               "pull_back"_a);

    const auto add = [](const Contiguous<T>& slices, const Contiguous<std::int64_t>& indices,
                        Contiguous<T>& out) {
        require(out.ndim() == 3 && has_shape(slices, {out.shape(0), indices.size(), out.shape(2)}),
                "the shapes do not match");
        require(all_below(indices, out.shape(1)), "no such slice");
        T* const to = out.mutable_data();
        const py::gil_scoped_release release;
        add_slices(slices.data(), indices.data(), out.shape(0), indices.size(), out.shape(2),
                   out.shape(1), to);
    };
    module.def("add_slices", add, "slices"_a.noconvert(), "indices"_a.noconvert(),
               "out"_a.noconvert());
}

}  // namespace stemfold
