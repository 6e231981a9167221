#include "bindings/arrays.hpp"
#include "kernels/search/route.hpp"
#include "kernels/search/segment.hpp"

namespace stemfold {
namespace {

using FloatArray = py::array_t<float, py::array::c_style | py::array::forcecast>;
using Frames = Contiguous<std::int64_t>;

Features features(const FloatArray& sustain, const FloatArray& attack) {
    require(sustain.ndim() == 2 && has_shape(attack, {sustain.shape(0), sustain.shape(1)}),
            "sustain and attack must be tables of one shape");
    return {sustain.data(), attack.data(), sustain.shape(0), sustain.shape(1)};
}

template <class T, int kFlags>
std::span<const T> per_state(const py::array_t<T, kFlags>& values, const Features& states) {
    require(has_shape(values, {states.rows}), "there must be one value for each state");
    return {values.data(), static_cast<std::size_t>(states.rows)};
}

py::tuple bound_segment(const FloatArray& frame_sustain, const FloatArray& frame_attack,
                        const FloatArray& state_sustain, const FloatArray& state_attack,
                        const FloatArray& bias, const FloatArray& durations,
                        const FloatArray& stiffness, const Frames& earliest, const Frames& latest) {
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
    const double score = without_gil([&] { return segment(frames, states, timing, output); });
    return py::make_tuple(starts, score);
}

Contiguous<float> bound_sum_runs(const FloatArray& table, const Frames& bounds) {
    const std::span rows(bounds.data(), bounds.size());
    require(table.ndim() == 2 && !rows.empty() && all_below(bounds, table.shape(0) + 1) &&
                std::ranges::is_sorted(rows),
            "the bounds must be in order and within the table");
    Contiguous<float> sums({bounds.size() - 1, table.shape(1)});
    float* const output = sums.mutable_data();
    without_gil([&] { sum_runs(table.data(), table.shape(1), rows, output); });
    return sums;
}

struct Prices {
    FloatArray steps, jumps;
    Frames rests, shortcuts;
    float shortcut, cut, gap;

    Moves through(const Contiguous<float>& totals) const {
        require(totals.ndim() == 2 && totals.size() > 0, "there must be frames and cells");
        require(steps.size() > 0 && shortcuts.size() % 2 == 0, "shortcuts must come in pairs");
        require(all_below(rests, totals.shape(1)) && all_below(shortcuts, totals.shape(1)),
                "rests and shortcuts must lie within the cells");
        require(has_shape(jumps, {totals.shape(0)}), "each frame must have a price of jumps");
        const auto all = [](const auto& values) { return std::span(values.data(), values.size()); };
        return {all(steps), all(rests), all(shortcuts), all(jumps), shortcut, cut, gap};
    }
};

void bound_accumulate(const Prices& prices, Contiguous<float>& totals) {
    const Moves moves = prices.through(totals);
    float* const table = totals.mutable_data();
    without_gil([&] { accumulate(moves, table, totals.shape(0), totals.shape(1)); });
}

py::tuple bound_trace(const Prices& prices, const Contiguous<float>& totals) {
    const Moves moves = prices.through(totals);
    Frames route(totals.shape(0));
    Contiguous<bool> has_leapt(totals.shape(0)), is_gap(totals.shape(0));
    const std::span cells(route.mutable_data(), route.size());
    bool* const leaps = has_leapt.mutable_data();
    bool* const gaps = is_gap.mutable_data();
    without_gil([&] { trace(moves, totals.data(), totals.shape(1), cells, leaps, gaps); });
    return py::make_tuple(route, has_leapt, is_gap);
}

}  // namespace
}  // namespace stemfold

PYBIND11_MODULE(warping, module) {
    module.def("segment", &stemfold::bound_segment, "frame_sustain"_a.noconvert(),
               "frame_attack"_a.noconvert(), "state_sustain"_a, "state_attack"_a, py::kw_only(),
               "bias"_a, "durations"_a, "stiffness"_a, "earliest"_a, "latest"_a);
    module.def("sum_runs", &stemfold::bound_sum_runs, "table"_a, "bounds"_a);
    py::class_<stemfold::Prices>(module, "RouteSearch")
        .def(py::init<stemfold::FloatArray, stemfold::FloatArray, stemfold::Frames,
                      stemfold::Frames, float, float, float>(),
             py::kw_only(), "steps"_a, "jumps"_a, "rests"_a, "shortcuts"_a, "shortcut"_a, "cut"_a,
             "gap"_a)
        .def("accumulate", &stemfold::bound_accumulate, "totals"_a.noconvert())
        .def("trace", &stemfold::bound_trace, "totals"_a.noconvert());
}
