// What a follower knows of a frame: the offline aligner's features, with the recent past in place
// of the whole recording. It repeats the onset strength and the tuning votes of `_signal` because
// those need whole arrays, and a stream has one frame at a time.
#pragma once

#include <array>
#include <complex>
#include <cstdint>
#include <span>
#include <vector>

namespace stemfold::follower {

// The aligner's number of bands.
inline constexpr int kBands = 128;
using Bands = std::array<float, kBands>;

float dot(const Bands& a, const Bands& b);

// A matrix (inputs, kBands) whose columns are zero but for one short run.
class BandedMatrix {
 public:
    explicit BandedMatrix(std::span<const float> values);

    int inputs() const { return inputs_; }
    Bands apply(const float* input) const;

 private:
    int inputs_;
    std::array<int, kBands> firsts_, counts_;
    std::vector<float> weights_;
};

class Features {
 public:
    // `to_bands` gathers the power of bins `bin_hertz` apart; `to_peaks` takes the envelope away.
    Features(double hop_seconds, double bin_hertz, BandedMatrix to_bands, BandedMatrix to_peaks);

    // `spectra` is (channels, bins): the real FFT of a Hann window that lasts that long.
    void update(const std::complex<float>* spectra, int channels, int bins, double window_seconds);

    const double hop_seconds, bin_hertz;
    std::int64_t frames = 0;
    std::vector<float> magnitudes;  // moved to A = 440 Hz
    Bands sustain{};                // the peaks of the compressed spectrum, of about length one
    Bands attack{};       // the rise of the logarithmic spectrum, relative to the strongest of late
    double presence = 0;  // from 0 in silence to 1 in music
    double tuning_cents = 0;

 private:
    // The rise is measured over this many frames.
    static constexpr int kRiseFrames = 3;

    void describe(const Bands& amplitudes, float loud);
    void tune();
    double kept(double forget_seconds) const;

    BandedMatrix to_bands_, to_peaks_;
    std::array<Bands, kRiseFrames> recent_{};
    std::vector<float> spectrum_, power_;
    double remembered_ = 0, strongest_rise_ = 0;
    std::complex<double> votes_;
};

}  // namespace stemfold::follower
