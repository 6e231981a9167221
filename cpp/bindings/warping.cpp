#include "bindings/arrays.hpp"
#include "kernels/search/segment.hpp"

namespace stemfold {
namespace {

using Floats = py::array_t<float, py::array::c_style | py::array::forcecast>;
using Frames = Contiguous<std::int64_t>;

Features features(const Floats& sustain, const Floats& attack) {
    require(sustain.ndim() == 2 && has_shape(attack, {sustain.shape(0), sustain.shape(1)}),
            "sustain and attack must be tables of one shape");
    return {sustain.data(), attack.data(), sustain.shape(0), sustain.shape(1)};
}

template <class T, int kFlags>
std::span<const T> per_state(const py::array_t<T, kFlags>& values, const Features& states) {
    require(has_shape(values, {states.rows}), "there must be one value for each state");
    return {values.data(), static_cast<std::size_t>(states.rows)};
}

py::tuple bound_segment(const Floats& frame_sustain, const Floats& frame_attack,
                        const Floats& state_sustain, const Floats& state_attack, const Floats& bias,
                        const Floats& durations, const Floats& stiffness, const Frames& earliest,
                        const Frames& latest) {
    const Features frames = features(frame_sustain, frame_attack);
    const Features states = features(state_sustain, state_attack);
    require(states.rows > 0 && states.bands == frames.bands, "wrong shape of states");
    const Timing timing{per_state(bias, states), per_state(durations, states),
                        per_state(stiffness, states), per_state(earliest, states),
                        per_state(latest, states)};
    require(std::ranges::all_of(timing.durations, [](float duration) { return duration >= 0; }),
            "durations must not be negative");
    require(all_below(earliest, frames.rows + 1) && all_below(latest, frames.rows + 1) &&
                std::ranges::is_sorted(timing.earliest) && std::ranges::is_sorted(timing.latest) &&
                std::ranges::equal(timing.earliest, timing.latest, std::less_equal{}),
            "the limits must be in order and within the frames");
    Frames starts(states.rows);
    const std::span output(starts.mutable_data(), timing.earliest.size());
    const double earned = without_gil([&] { return segment(frames, states, timing, output); });
    return py::make_tuple(starts, earned);
}

}  // namespace
}  // namespace stemfold

PYBIND11_MODULE(warping, module) {
    module.def("segment", &stemfold::bound_segment, "frame_sustain"_a.noconvert(),
               "frame_attack"_a.noconvert(), "state_sustain"_a, "state_attack"_a, py::kw_only(),
               "bias"_a, "durations"_a, "stiffness"_a, "earliest"_a, "latest"_a);
}
