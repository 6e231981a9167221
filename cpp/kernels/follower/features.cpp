#include "kernels/follower/features.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include "kernels/follower/pitches.hpp"

namespace stemfold::follower {
namespace {

// Levels are amplitudes relative to the loudest of late.
constexpr double kLevelForgetSeconds = 20;
constexpr double kSilence = 0.02;
constexpr float kRiseFloor = 0.01f;
// The quietest sound that counts as loud, as a sine's amplitude. Dither stays silence.
constexpr double kLeastLoud = 1e-4;
// The remembered level grows by at most this factor in a frame, so that a click does not deafen.
constexpr double kFastestGrowth = 1.3;

constexpr double kRiseForgetSeconds = 1;
// Where nothing begins, mere ripples must not be scaled up into attacks.
constexpr double kRipple = 1;

constexpr int kTuningStride = 8;
constexpr double kTuningForgetSeconds = 20;
// A standing vote for A = 440 Hz, as strong as one frame's.
constexpr double kTuningPrior = 1;
// Lower peaks are blurred by their neighbours; higher ones are mostly partials off the scale.
constexpr float kLowestVoter = 50, kHighestVoter = 95;

float length(const Bands& bands) { return std::sqrt(dot(bands, bands)); }

}  // namespace

float dot(const Bands& a, const Bands& b) {
    // Separate sums let the compiler use vectors.
    std::array<float, 16> sums{};
    for (std::size_t start = 0; start < kBands; start += sums.size()) {
        for (std::size_t n = 0; n < sums.size(); ++n) sums[n] += a[start + n] * b[start + n];
    }
    return std::reduce(sums.begin(), sums.end());
}

BandedMatrix::BandedMatrix(std::span<const float> values) : inputs_(int(values.size() / kBands)) {
    for (int band = 0; band < kBands; ++band) {
        int first = 0, stop = inputs_;
        while (first < stop && values[first * kBands + band] == 0) ++first;
        while (first < stop && values[(stop - 1) * kBands + band] == 0) --stop;
        firsts_[band] = first;
        counts_[band] = stop - first;
        for (int n = first; n < stop; ++n) weights_.push_back(values[n * kBands + band]);
    }
}

Bands BandedMatrix::apply(const float* input) const {
    Bands output;
    const float* weights = weights_.data();
    for (int band = 0; band < kBands; weights += counts_[band++])
        output[band] =
            std::transform_reduce(weights, weights + counts_[band], input + firsts_[band], 0.0f);
    return output;
}

Features::Features(double hop_seconds, double bin_hertz, BandedMatrix to_bands,
                   BandedMatrix to_peaks)
    : hop_seconds(hop_seconds),
      bin_hertz(bin_hertz),
      magnitudes(to_bands.inputs()),
      to_bands_(std::move(to_bands)),
      to_peaks_(std::move(to_peaks)),
      power_(magnitudes.size()) {}

void Features::update(const std::complex<float>* spectra, int channels, int bins,
                      double window_seconds) {
    const double stride = bin_hertz * window_seconds * std::exp2(tuning_cents / 1200);
    const int needed = int(stride * magnitudes.size()) + 2;
    // Channels add in power, since their samples may cancel.
    spectrum_.assign(needed, 0);
    for (int channel = 0; channel < channels; ++channel) {
        for (int bin = 0; bin < std::min(bins, needed); ++bin) {
            const std::complex<float> value = spectra[channel * bins + bin] * (2.0f / bins);
            spectrum_[bin] += value.real() * value.real() + value.imag() * value.imag();
        }
    }
    for (float& value : spectrum_) value = std::sqrt(value);
    for (std::size_t bin = 0; bin < magnitudes.size(); ++bin) {
        const int below = int(bin * stride);
        const float fraction = float(bin * stride - below);
        magnitudes[bin] = spectrum_[below] + fraction * (spectrum_[below + 1] - spectrum_[below]);
        power_[bin] = magnitudes[bin] * magnitudes[bin];
    }
    Bands amplitudes = to_bands_.apply(power_.data());
    for (float& value : amplitudes) value = std::sqrt(value);

    const double level = length(amplitudes), faded = remembered_ * kept(kLevelForgetSeconds);
    remembered_ = std::max({std::min(level, kFastestGrowth * faded), faded, kLeastLoud});
    const double loud = std::max(level, remembered_),
                 audible = std::pow(level / loud / kSilence, 4);
    presence = audible / (audible + 1);
    describe(amplitudes, float(loud));
    if (++frames % kTuningStride == 0 && presence > 0.5) tune();
}

void Features::describe(const Bands& amplitudes, float loud) {
    Bands roots, &earlier = recent_[frames % kRiseFrames];
    for (int band = 0; band < kBands; ++band) {
        roots[band] = std::sqrt(amplitudes[band] / loud);
        const float floor = kRiseFloor * loud;
        const float ratio = (amplitudes[band] + floor) / (earlier[band] + floor);
        attack[band] = ratio > 1 ? std::log(ratio) : 0;
    }
    earlier = amplitudes;
    strongest_rise_ = std::max<double>(length(attack), strongest_rise_ * kept(kRiseForgetSeconds));
    for (float& value : attack) value /= float(strongest_rise_ + kRipple);

    sustain = to_peaks_.apply(roots.data());
    // The floor keeps the ripples of noise, whether faint or loud, from counting as pitch.
    const float scale = std::hypot(length(sustain), 0.2f * length(roots) + 0.05f);
    for (float& value : sustain) value /= scale;
}

// Each peak votes with an arrow on a circle of one semitone.
void Features::tune() {
    constexpr double kCircle = 2 * std::numbers::pi;
    std::complex<double> arrows;
    double total = 1e-30;
    for (const Peak& peak : find_peaks(magnitudes, bin_hertz)) {
        if (peak.pitch < kLowestVoter || peak.pitch > kHighestVoter) continue;
        const double amplitude = peak.weight * peak.weight;
        arrows += std::polar(amplitude, kCircle * (peak.pitch + tuning_cents / 100));
        total += amplitude;
    }
    votes_ = votes_ * kept(kTuningForgetSeconds / kTuningStride) + arrows / total;
    tuning_cents = 100 * std::arg(votes_ + kTuningPrior) / kCircle;
}

double Features::kept(double forget_seconds) const {
    return std::exp(-hop_seconds / forget_seconds);
}

}  // namespace stemfold::follower
