#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "bindings/arrays.hpp"
#include "kernels/follower/particles.hpp"
#include "kernels/follower/semi_markov.hpp"

namespace py = pybind11;
using namespace py::literals;

namespace stemfold::follower {
namespace {

using Floats = Contiguous<float>;
using Times = std::vector<double>;
using Chords = std::vector<std::vector<float>>;

Chain chain(const Times& times, double hop_seconds) {
    require(times.size() > 2 && std::ranges::is_sorted(times), "the times must be in order");
    require(hop_seconds > 0, "the hop must be positive");
    return {times, hop_seconds};
}

std::vector<float> copy(const Floats& table) { return {table.data(), table.data() + table.size()}; }

SemiMarkov make_semi_markov(const Times& times, double hop_seconds, const Floats& sustain,
                            const Floats& attack) {
    require(sustain.ndim() == 2 && sustain.size() > 0 && sustain.shape(0) == std::ssize(times) &&
                has_shape(attack, {sustain.shape(0), sustain.shape(1)}),
            "sustain and attack must have a row for each state");
    return {chain(times, hop_seconds), copy(sustain), copy(attack)};
}

std::pair<double, double> step_semi_markov(SemiMarkov& follower, const Floats& sustain,
                                           const Floats& attack, double presence) {
    const py::ssize_t bands = follower.bands();
    require(has_shape(sustain, {bands}) && has_shape(attack, {bands}), "wrong shape of frame");
    const py::gil_scoped_release release;
    const Place place = follower.step(sustain.data(), attack.data(), presence);
    return {place.seconds, place.tempo};
}

ParticleFilter make_particles(const Times& times, double hop_seconds, const Chords& chords,
                              double bin_hertz) {
    require(chords.size() == times.size(), "there must be a chord for each state");
    return {chain(times, hop_seconds), chords, bin_hertz};
}

std::pair<double, double> step_particles(ParticleFilter& follower, const Floats& magnitudes,
                                         double presence) {
    require(magnitudes.ndim() == 1 && magnitudes.size() > 0, "wrong shape of frame");
    const std::span spectrum(magnitudes.data(), magnitudes.size());
    const py::gil_scoped_release release;
    const Place place = follower.step(spectrum, presence);
    return {place.seconds, place.tempo};
}

}  // namespace
}  // namespace stemfold::follower

PYBIND11_MODULE(follower, module) {
    using namespace stemfold::follower;
    py::class_<SemiMarkov>(module, "SemiMarkov")
        .def(py::init(&make_semi_markov), "times"_a, "hop_seconds"_a, "sustain"_a, "attack"_a)
        .def("step", step_semi_markov, "sustain"_a, "attack"_a, "presence"_a);
    py::class_<ParticleFilter>(module, "ParticleFilter")
        .def(py::init(&make_particles), "times"_a, "hop_seconds"_a, "chords"_a, "bin_hertz"_a)
        .def("step", step_particles, "magnitudes"_a, "presence"_a);
}
