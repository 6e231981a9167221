#include <pybind11/complex.h>
#include <pybind11/pybind11.h>

#include "bindings/arrays.hpp"
#include "kernels/unmixing/solve.hpp"

namespace py = pybind11;
using namespace py::literals;

namespace stemfold::unmixing {
namespace {

Contiguous<Complex> solve_arrays(const Contiguous<std::int64_t>& starts,
                                 const Contiguous<float>& shapes, const Contiguous<Complex>& links,
                                 const Contiguous<Complex>& x,
                                 const Contiguous<float>& precisions) {
    const auto count = starts.size();
    require(
        has_shape(shapes, {count, kTaps}) && links.size() == count && precisions.size() == x.size(),
        "the shapes do not match");
    require(all_below(starts, x.size() - kTaps + 1), "a partial lies outside the spectrogram");
    Contiguous<Complex> amplitudes(count);
    Complex* const out = amplitudes.mutable_data();
    {
        const py::gil_scoped_release release;
        solve({std::size_t(count), std::size_t(x.size()), starts.data(), shapes.data(),
               links.data(), x.data(), precisions.data()},
              out);
    }
    return amplitudes;
}

}  // namespace
}  // namespace stemfold::unmixing

PYBIND11_MODULE(unmixing, module) {
    module.def("solve", stemfold::unmixing::solve_arrays, "starts"_a, "shapes"_a, "links"_a, "x"_a,
               "precisions"_a);
}
