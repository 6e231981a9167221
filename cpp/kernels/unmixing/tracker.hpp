// A Kalman filter of the complex amplitudes of partials, one frame at a time.
//
// A partial's state is its amplitude relative to a magnitude model's. From frame to frame it turns
// at the frequency that its note's clear partials show, and drifts a little. Partials whose main
// lobes overlap form a cluster with a full covariance, which is what pulls them apart.
#pragma once

#include <array>
#include <complex>
#include <cstdint>
#include <span>
#include <vector>

namespace stemfold::tracking {

using Complex = std::complex<double>;

struct Note {
    std::int64_t identity;  // the same in every frame in which it sounds
    std::int64_t source;
    std::int64_t is_locked;   // its partials move together, as a bow or a breath makes them
    std::int64_t is_at_edge;  // it starts or ends about here
};

struct Frame {
    int sources, channels, bins, partials;
    const std::complex<float>* spectrum;  // (channels, bins)
    const float* models;                  // (sources, bins): magnitudes
    std::span<const Note> notes;
    const float* centres;     // (notes, partials), in bins
    const float* amplitudes;  // (notes, partials): the heights of the peaks in the model
};

class Tracker {
 public:
    Tracker(double bin_hertz, double hop_seconds);

    // Adds each partial to its source's spectrum in `out` (sources, channels, bins).
    void step(const Frame& frame, std::complex<float>* out);

 private:
    // The bins under a Hann window's main lobe.
    static constexpr int kTaps = 4;

    struct Partial {
        int first = -1;  // the first bin of its lobe; negative if it is out of range
        std::array<double, kTaps> lobe{};
        double centre = 0, amplitude = 0;
        double clutter = 0;  // the power of the other sources there, relative to its own source's
        Complex slip{};      // the sum of its turns beyond those that the model predicts
        int before = -1;     // its index in the last frame
        Complex link{};      // what its state is multiplied by on the way from there
        int cluster = -1, member = 0;
    };
    struct Cluster {
        int size;
        std::vector<Complex> covariance;
    };
    struct State {
        std::vector<Note> notes;
        std::vector<double> loudness;
        std::vector<Partial> partials;
        std::vector<Complex> alone, states;  // (partials, channels)
        std::vector<Cluster> clusters;
    };

    static void place(Partial& partial, double centre, int bins);
    void measure(const Frame& frame, int note);
    void predict(const Frame& frame, int note);
    void correct(const Frame& frame, std::span<const int> members, std::complex<float>* out);

    double bin_hertz_;
    double turn_;  // radians in a hop, for each bin of frequency
    State now_, last_;
    std::vector<double> power_, noise_;
    std::vector<Complex> residual_;
};

}  // namespace stemfold::tracking
