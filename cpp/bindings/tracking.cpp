#include "bindings/arrays.hpp"
#include "kernels/unmixing/tracker.hpp"

namespace stemfold::tracking {
namespace {

using Floats = Contiguous<float>;
using Complexes = Contiguous<std::complex<float>>;

Complexes step(Tracker& tracker, const Complexes& spectrum, const Floats& models,
               const Contiguous<std::int64_t>& table, const Floats& centres,
               const Floats& amplitudes) {
    require(spectrum.ndim() == 2 && models.ndim() == 2 && centres.ndim() == 2,
            "wrong number of axes");
    const int sources = models.shape(0), channels = spectrum.shape(0), bins = spectrum.shape(1);
    const int count = centres.shape(0), partials = centres.shape(1);
    require(spectrum.size() > 0 && partials > 0 && models.shape(1) == bins &&
                has_shape(table, {count, 4}) && has_shape(amplitudes, {count, partials}),
            "the shapes do not match");
    std::vector<Note> notes;
    for (int n = 0; n < count; ++n) {
        notes.push_back({table.at(n, 0), table.at(n, 1), table.at(n, 2), table.at(n, 3)});
        require(notes[n].source >= 0 && notes[n].source < sources, "no such source");
    }
    const Frame frame{sources,       channels, bins,           partials,         spectrum.data(),
                      models.data(), notes,    centres.data(), amplitudes.data()};
    Complexes out({sources, channels, bins});
    const std::span values(out.mutable_data(), out.size());
    std::ranges::fill(values, 0);
    without_gil([&] { tracker.step(frame, values.data()); });
    return out;
}

}  // namespace
}  // namespace stemfold::tracking

PYBIND11_MODULE(tracking, module) {
    using namespace stemfold::tracking;
    py::class_<Tracker>(module, "Tracker")
        .def(py::init<double, double>(), "bin_hertz"_a, "hop_seconds"_a)
        .def("step", step, "spectrum"_a, "models"_a, "notes"_a, "centres"_a, "amplitudes"_a);
}
