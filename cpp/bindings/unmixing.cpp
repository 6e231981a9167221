#include <pybind11/complex.h>
#include <pybind11/pybind11.h>

#include "bindings/arrays.hpp"
#include "kernels/simd/threads.hpp"
#include "kernels/unmixing/solve.hpp"
#include "kernels/unmixing/spatial.hpp"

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

Images images_of(const Contiguous<Complex>& spectra, Index bins) {
    require(spectra.ndim() == 4 && spectra.shape(1) <= kMostChannels, "the images' shape is wrong");
    require(bins >= 0 && bins <= spectra.shape(3) && bins % kBinStep == 0, "the bins do not fit");
    return {spectra.shape(0), spectra.shape(1), spectra.shape(2), spectra.shape(3),
            reinterpret_cast<const float*>(spectra.data())};
}

template <class Work>
void for_bands(const Images& images, Index bins, Work work) {
    constexpr Index kBand = 8 * kBinStep;
    const py::gil_scoped_release release;
    parallel_for(divided_up(bins, kBand), images.sources * images.frames * bins,
                 [&](Index n) { work(n * kBand, std::min(bins, (n + 1) * kBand)); });
}

void measure_arrays(const Contiguous<Complex>& spectra, Index bins, Contiguous<float>& sums,
                    Contiguous<float>& clutter, std::optional<Contiguous<float>>& amplitudes) {
    const Images in = images_of(spectra, bins);
    require(has_shape(sums, {in.sources, in.channels, in.channels, in.bins}) &&
                has_shape(clutter, {in.sources, in.bins}) &&
                (!amplitudes || has_shape(*amplitudes, {in.sources, in.frames, in.bins})),
            "the shapes do not match");
    float* const to[] = {sums.mutable_data(), clutter.mutable_data(),
                         amplitudes ? amplitudes->mutable_data() : nullptr};
    for_bands(in, bins, [&](Index first, Index last) {
        STEMFOLD_DISPATCH(measure_images(in, first, last, to[0], to[1], to[2]));
    });
}

void filter_arrays(const Contiguous<Complex>& spectra, Index bins,
                   const Contiguous<float>& covariances, Contiguous<float>& variances, int updates,
                   float trust, Contiguous<Complex>& out) {
    const Images in = images_of(spectra, bins);
    require(has_shape(covariances, {in.sources, in.channels, in.channels, in.bins}) &&
                has_shape(variances, {in.sources, in.frames, in.bins}) &&
                has_shape(out, {in.sources, in.channels, in.frames, in.bins}),
            "the shapes do not match");
    const Filter filter{covariances.data(), variances.mutable_data(), updates, trust,
                        reinterpret_cast<float*>(out.mutable_data())};
    for_bands(in, bins, [&](Index first, Index last) {
        STEMFOLD_DISPATCH(filter_images(in, filter, first, last));
    });
}

}  // namespace
}  // namespace stemfold::unmixing

PYBIND11_MODULE(unmixing, module) {
    module.def("solve", stemfold::unmixing::solve_arrays, "starts"_a, "shapes"_a, "links"_a, "x"_a,
               "precisions"_a);
    module.def("measure", stemfold::unmixing::measure_arrays, "images"_a.noconvert(), "bins"_a,
               "sums"_a.noconvert(), "clutter"_a.noconvert(), "amplitudes"_a.noconvert());
    module.def("filter", stemfold::unmixing::filter_arrays, "images"_a.noconvert(), "bins"_a,
               "covariances"_a, "variances"_a.noconvert(), "updates"_a, "trust"_a,
               "out"_a.noconvert());
    module.attr("MOST_CHANNELS") = stemfold::unmixing::kMostChannels;
    module.attr("BIN_STEP") = stemfold::unmixing::kBinStep;
}
