#include "bindings/arrays.hpp"
#include "kernels/follower/particles.hpp"
#include "kernels/follower/semi_markov.hpp"

namespace stemfold::follower {
namespace {

using Floats = Contiguous<float>;
using Times = std::vector<double>;
using Chords = std::vector<std::vector<float>>;

Chain chain(const Times& times) {
    require(times.size() > 2 && std::ranges::is_sorted(times), "the times must be in order");
    return {times};
}

std::span<const float> banded(const Floats& table) {
    require(table.ndim() == 2 && table.shape(0) > 0 && table.shape(1) == kBands,
            "wrong shape of table");
    return {table.data(), std::size_t(table.size())};
}

std::vector<Bands> per_state(const Floats& table, const Times& times) {
    require(banded(table).size() == times.size() * kBands, "there must be a row for each state");
    std::vector<Bands> rows(times.size());
    for (std::size_t n = 0; n < rows.size(); ++n)
        std::copy_n(table.data(n), kBands, rows[n].data());
    return rows;
}

Features make_features(double hop_seconds, double bin_hertz, const Floats& to_bands,
                       const Floats& to_peaks) {
    require(hop_seconds > 0 && bin_hertz > 0, "the hop and the bins must be positive");
    require(has_shape(to_peaks, {kBands, kBands}), "wrong shape of table");
    return {hop_seconds, bin_hertz, BandedMatrix(banded(to_bands)), BandedMatrix(banded(to_peaks))};
}

SemiMarkov make_semi_markov(const Times& times, const Floats& sustain, const Floats& attack) {
    return {chain(times), per_state(sustain, times), per_state(attack, times)};
}

ParticleFilter make_particles(const Times& times, const Chords& chords) {
    require(chords.size() == times.size(), "there must be a chord for each state");
    return {chain(times), chords};
}

std::vector<std::array<double, 3>> follow(Follower& follower, Features& features,
                                          const Contiguous<std::complex<float>>& spectra,
                                          double window_seconds) {
    require(spectra.ndim() == 3 && spectra.size() > 0 && window_seconds > 0, "no frames");
    const int frames = spectra.shape(0), channels = spectra.shape(1), bins = spectra.shape(2);
    const std::complex<float>* spectrum = spectra.data();
    std::vector<std::array<double, 3>> places;
    const py::gil_scoped_release release;
    for (int frame = 0; frame < frames; ++frame, spectrum += channels * bins) {
        features.update(spectrum, channels, bins, window_seconds);
        const Place place = follower.step(features);
        places.push_back({place.seconds, place.tempo, features.presence});
    }
    return places;
}

}  // namespace
}  // namespace stemfold::follower

PYBIND11_MODULE(follower, module) {
    using namespace stemfold::follower;
    py::class_<Features>(module, "Features")
        .def(py::init(&make_features), "hop_seconds"_a, "bin_hertz"_a, "to_bands"_a, "to_peaks"_a)
        .def_readonly("tuning_cents", &Features::tuning_cents);
    py::class_<Follower>(module, "Kernel")
        .def("follow", follow, "features"_a, "spectra"_a, "window_seconds"_a);
    py::class_<Clock, Follower>(module, "Clock").def(py::init());
    py::class_<SemiMarkov, Follower>(module, "SemiMarkov")
        .def(py::init(&make_semi_markov), "times"_a, "sustain"_a, "attack"_a);
    py::class_<ParticleFilter, Follower>(module, "ParticleFilter")
        .def(py::init(&make_particles), "times"_a, "chords"_a);
}
