// The spectral sweep's share of the engine's module.
#pragma once

#include "bindings/arrays.hpp"
#include "kernels/nmf/spectral/spectral.hpp"

namespace stemfold {

// From the shapes of the signals and of the filters.
inline ConvolutionShape convolution_shape(const std::array<Index, 4>& signals,
                                          const std::array<Index, 3>& filters) {
    const auto [channels, components, delays, height] = signals;
    const auto [filtered, taps, width] = filters;
    require(channels > 0 && components > 0 && components == filtered, "wrong shape of factor");
    require(0 < delays && delays <= width && 0 < taps && taps <= height, "too many delays or taps");
    return {channels, height, width, int(components), int(delays), int(taps)};
}

inline std::optional<double> run_spectral(SpectralSweep& sweep, const Strided<float>& data,
                                          float scale, float floor,
                                          const Contiguous<float>& signals,
                                          const Contiguous<float>& filters, Side side,
                                          bool wants_cost, Contiguous<float>& parts) {
    const auto [channels, height, width, components, delays, taps] = sweep.shape;
    require(has_shape(data, {channels, height, width}), "wrong shape of data");
    require(has_shape(signals, {channels, components, delays, height}) &&
                has_shape(filters, {components, taps, width}),
            "wrong shape of factor");
    require(side == Side::none ||
                parts.size() == 2 * (side == Side::signals ? signals : filters).size(),
            "wrong shape of parts");
    Convolution job{sweep.shape,    data.data(),    {},   scale,     floor,
                    signals.data(), filters.data(), side, wants_cost};
    for (int axis = 0; axis < 3; ++axis)
        job.strides[axis] = data.shape(axis) == 1 ? 1 : data.strides(axis) / Index(sizeof(float));
    require(job.strides[1] == 1 || job.strides[2] == 1, "wrong layout of data");
    float* const out = parts.mutable_data();
    const py::gil_scoped_release release;
    return sweep.run(job, out);
}

inline void bind_spectral(py::module_& module) {
    using Signals = const std::array<Index, 4>&;
    using Filters = const std::array<Index, 3>&;
    const auto create = [](Signals signals, Filters filters) {
        return std::make_unique<SpectralSweep>(convolution_shape(signals, filters));
    };
    const auto relative_time = [](Signals signals, Filters filters) {
        return SpectralSweep::relative_time(convolution_shape(signals, filters));
    };
    py::native_enum<Side>(module, "Side", "enum.IntEnum")
        .value("none", Side::none)
        .value("signals", Side::signals)
        .value("filters", Side::filters)
        .finalize();
    py::class_<SpectralSweep>(module, "SpectralSweep")
        .def(py::init(create), "signals"_a, "filters"_a)
        .def_static("relative_time", relative_time, "signals"_a, "filters"_a)
        .def("run", run_spectral, "data"_a.noconvert(), "scale"_a, "floor"_a,
             "signals"_a.noconvert(), "filters"_a.noconvert(), "side"_a, "wants_cost"_a,
             "parts"_a.noconvert());
}

}  // namespace stemfold
