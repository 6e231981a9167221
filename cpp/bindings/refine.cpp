#include "kernels/refine/refine.hpp"

#include <pybind11/complex.h>
#include <pybind11/pybind11.h>

#include "bindings/arrays.hpp"

namespace stemfold::refine {
namespace {

using Floats = Contiguous<float>;
using Complexes = Contiguous<std::complex<float>>;

// The values of one of the named arrays, which the dictionary keeps alive.
const float* weights_of(const py::dict& weights, const char* name,
                        std::initializer_list<py::ssize_t> shape) {
    const py::object array = weights[name];
    require(py::isinstance<Floats>(array) && has_shape(array, shape), "the weights do not fit");
    return array.cast<Floats>().data();
}

Activity activity_of(const Contiguous<bool>& active) {
    require(active.ndim() == 2, "the activity's shape is wrong");
    return {active.shape(0), active.shape(1), active.data()};
}

Ring ring_of(Floats& array, const Activity& active, Index size) {
    require(has_shape(array, {active.parts, kRing, size}), "a ring's shape is wrong");
    return {array.mutable_data(), size};
}

Index width_of(const Floats& cells) {
    const Index width = cells.ndim() == 3 ? cells.shape(2) / kRows - 2 : 0;
    require(width == 32 || width == 64, "the network's width must be 32 or 64");
    return width;
}

Spectra spectra_of(Complexes& spectra, const Floats& levels, const Activity& active) {
    require(spectra.ndim() == 4 && has_shape(levels, {active.frames}), "the shapes do not match");
    const Index channels = spectra.shape(1), bins = spectra.shape(3);
    require(has_shape(spectra, {active.parts, channels, kRing, bins}) &&
                (channels == 1 || channels == 2) && bins >= kFineBins + kBands * kBandBins,
            "the spectra's shape is wrong");
    const Ring ring{reinterpret_cast<float*>(spectra.mutable_data()), 2 * bins};
    return {ring, channels, bins, levels.data()};
}

void embed_arrays(const py::dict& weights, const Contiguous<bool>& activity, Complexes& spectra,
                  const Floats& levels, const Floats& models, Index first, Floats& cells,
                  Floats& shares) {
    const Activity active = activity_of(activity);
    const Spectra in = spectra_of(spectra, levels, active);
    require(has_shape(models, {active.parts, in.channels, kBatch, kFineBins}),
            "the models' shape is wrong");
    const Index width = width_of(cells);
    const Embedding embedding{width, weights_of(weights, "fine_in", {2 * kFineFeatures, width}),
                              weights_of(weights, "coarse_in", {kCoarseFeatures, width}),
                              weights_of(weights, "rows", {kRows, width}),
                              weights_of(weights, "kinds", {active.parts, width})};
    const Ring out = ring_of(cells, active, frame_size(width)),
               own = ring_of(shares, active, kRows);
    without_gil([&] { embed(embedding, active, in, models.data(), first, out, own); });
}

void block_arrays(const py::dict& weights, Index row_dilation, Index frame_dilation,
                  const Contiguous<bool>& activity, Floats& shares, Floats& cells, Index first,
                  Floats& out) {
    require(row_dilation > 0 && row_dilation < kRows && frame_dilation > 0 &&
                kBatch / kTile % frame_dilation == 0,
            "the dilations do not fit");
    const Activity active = activity_of(activity);
    const Index width = width_of(cells);
    const Block block{width,
                      row_dilation,
                      frame_dilation,
                      weights_of(weights, "edge", {width}),
                      weights_of(weights, "convolution", {kPatch, kPatch, width, width}),
                      weights_of(weights, "convolution_bias", {width}),
                      weights_of(weights, "attention", {kHeads, width}),
                      weights_of(weights, "pooled", {width, width}),
                      weights_of(weights, "pooled_bias", {width}),
                      weights_of(weights, "mixed", {width, width}),
                      weights_of(weights, "gate", {width, 2 * width}),
                      weights_of(weights, "gate_bias", {2 * width})};
    const Ring own = ring_of(shares, active, kRows),
               from = ring_of(cells, active, frame_size(width));
    const Ring to = ring_of(out, active, from.size);
    without_gil([&] { apply_block(block, active, own, from, first, to); });
}

void correct_arrays(const py::dict& weights, const Contiguous<bool>& activity, Complexes& spectra,
                    const Floats& levels, Floats& cells, Index first, Complexes& out) {
    const Activity active = activity_of(activity);
    const Spectra in = spectra_of(spectra, levels, active);
    require(has_shape(out, {active.parts, in.channels, kBatch, in.bins}),
            "the corrections' shape is wrong");
    const Index width = width_of(cells);
    const Readout readout{width, weights_of(weights, "fine_out", {width, kCoefficients}),
                          weights_of(weights, "fine_out_bias", {kCoefficients}),
                          weights_of(weights, "coarse_out", {2, width}),
                          weights_of(weights, "coarse_out_bias", {2})};
    const Ring from = ring_of(cells, active, frame_size(width));
    float* const corrections = reinterpret_cast<float*>(out.mutable_data());
    without_gil([&] { correct(readout, active, in, from, first, corrections); });
}

}  // namespace
}  // namespace stemfold::refine

PYBIND11_MODULE(refine, module) {
    using namespace stemfold::refine;
    module.def("embed", embed_arrays, "weights"_a, "active"_a, "spectra"_a.noconvert(), "levels"_a,
               "models"_a, "first"_a, "cells"_a.noconvert(), "shares"_a.noconvert());
    module.def("block", block_arrays, "weights"_a, "row_dilation"_a, "frame_dilation"_a, "active"_a,
               "shares"_a.noconvert(), "cells"_a.noconvert(), "first"_a, "out"_a.noconvert());
    module.def("correct", correct_arrays, "weights"_a, "active"_a, "spectra"_a.noconvert(),
               "levels"_a, "cells"_a.noconvert(), "first"_a, "out"_a.noconvert());
    module.attr("FINE_BINS") = kFineBins;
    module.attr("BANDS") = kBands;
    module.attr("BAND_BINS") = kBandBins;
    module.attr("ROWS") = kRows;
    module.attr("BATCH") = kBatch;
    module.attr("RING") = kRing;
}
