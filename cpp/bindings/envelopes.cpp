#include "kernels/nmf/envelopes.hpp"

#include "bindings/arrays.hpp"
#include "kernels/nmf/spans.hpp"
#include "kernels/simd/threads.hpp"

namespace stemfold {
namespace {

using Floats = Contiguous<float>;
using Indices = Contiguous<std::int64_t>;
using Times = Contiguous<double>;

// `dense` ends in the axes (groups, variants, frames).
Cells cells_of(const Indices& groups, const Indices& starts, const Floats& amplitudes,
               const Floats& envelope, const Floats& dense) {
    require(dense.ndim() >= 3, "the activations need three axes");
    const auto* shape = dense.shape() + dense.ndim() - 3;
    require(has_shape(amplitudes, {groups.size(), shape[1]}) && starts.size() == groups.size(),
            "the shapes do not match");
    require(all_below(groups, shape[0]) && all_below(starts, shape[2]),
            "a cell lies outside the activations");
    return {groups.size(), shape[1], shape[2], envelope.size(), groups.data(), starts.data()};
}

void spread_arrays(const Indices& groups, const Indices& starts, const Floats& amplitudes,
                   const Floats& envelope, Floats& out) {
    const Cells cells = cells_of(groups, starts, amplitudes, envelope, out);
    float* const to = out.mutable_data();
    const py::gil_scoped_release release;
    parallel_for(1, 0, [&](Index) {
        std::fill_n(to, out.size(), 0.0f);
        STEMFOLD_DISPATCH(spread(cells, amplitudes.data(), envelope.data(), to));
    });
}

Floats pull_arrays(const Indices& groups, const Indices& starts, const Floats& amplitudes,
                   const Floats& envelope, const Floats& parts, bool to_envelope) {
    const Cells cells = cells_of(groups, starts, amplitudes, envelope, parts);
    require(parts.ndim() == 4 && parts.shape(0) == 2, "a gradient has two parts");
    const Index size = to_envelope ? envelope.size() : amplitudes.size();
    Floats pulled({Index(2), size});
    float* const to = pulled.mutable_data();
    without_gil([&] {
        parallel_for(2, amplitudes.size() * cells.lags, [&](Index n) {
            const float* part = parts.data() + n * (parts.size() / 2);
            if (to_envelope)
                STEMFOLD_DISPATCH(pull_envelope(cells, part, amplitudes.data(), to + n * size));
            else
                STEMFOLD_DISPATCH(pull_amplitudes(cells, part, amplitudes.data(), envelope.data(),
                                                  to + n * size));
        });
    });
    return pulled;
}

void open_arrays(double before, double after, double edge, double decay, const Indices& rows,
                 const Times& onsets, const Times& ends, const Times& times, Floats& out) {
    require(out.ndim() == 2 && out.shape(1) == times.size() && onsets.size() == rows.size() &&
                ends.size() == rows.size(),
            "the shapes do not match");
    require(all_below(rows, out.shape(0)), "a note lies outside the activations");
    open_spans({before, after, edge, decay},
               {std::span(rows.data(), rows.size()), onsets.data(), ends.data()},
               std::span(times.data(), times.size()), out.mutable_data());
}

}  // namespace
}  // namespace stemfold

PYBIND11_MODULE(envelopes, module) {
    module.def("spread", stemfold::spread_arrays, "groups"_a, "starts"_a, "amplitudes"_a,
               "envelope"_a, "out"_a.noconvert());
    module.def("pull", stemfold::pull_arrays, "groups"_a, "starts"_a, "amplitudes"_a, "envelope"_a,
               "parts"_a, "to_envelope"_a);
    module.def("open_spans", stemfold::open_arrays, "before"_a, "after"_a, "edge"_a, "decay"_a,
               "rows"_a, "onsets"_a, "ends"_a, "times"_a, "out"_a.noconvert());
}
