#include "kernels/follower/pitches.hpp"

#include <algorithm>
#include <array>
#include <cmath>

namespace stemfold::follower {
namespace {

constexpr float kFaintestPeak = 0.01f;  // relative to the strongest
constexpr float kDeviationSemitones = 0.3f;
constexpr float kSpurious = 0.05f;
// High harmonics lie so close together that any peak is near one.
constexpr float kHalfTrustedHarmonic = 8;
// The chances that the first harmonics of a note that sounds have no peak.
constexpr std::array kMissing{0.2f, 0.3f, 0.3f, 0.5f, 0.5f};
constexpr double kMissingWeight = 0.7;
constexpr double kPoorMatch = -2.2;
constexpr double kHeaviestInHiss = 0.02;

float harmonic_semitones(float number) { return 12 * std::log2(number); }

float explained(const Peak& peak, float pitch) {
    const float number = std::max(1.0f, std::round(std::exp2((peak.pitch - pitch) / 12)));
    const float deviation = (peak.pitch - pitch - harmonic_semitones(number)) / kDeviationSemitones;
    const float height = number / kHalfTrustedHarmonic;
    return std::exp(-0.5f * deviation * deviation) / (1 + height * height);
}

bool has_peak(std::span<const Peak> peaks, float pitch) {
    const auto nearest = std::ranges::lower_bound(peaks, pitch - 0.5f, {}, &Peak::pitch);
    return nearest != peaks.end() && nearest->pitch < pitch + 0.5f;
}

}  // namespace

std::vector<Peak> find_peaks(std::span<const float> magnitudes, double bin_hertz) {
    const float least = kFaintestPeak * std::ranges::max(magnitudes);
    std::vector<Peak> peaks;
    float total = 0;
    for (std::size_t bin = 3; bin + 1 < magnitudes.size(); ++bin) {
        const float left = magnitudes[bin - 1], top = magnitudes[bin], right = magnitudes[bin + 1];
        if (top <= std::max({left, right, least})) continue;
        // This interpolation is exact for a steady sinusoid under a Hann window.
        const double hertz = (bin + 2.0 * (right - left) / (left + 2 * top + right)) * bin_hertz;
        peaks.push_back({float(69 + 12 * std::log2(hertz / 440)), std::sqrt(top)});
        total += peaks.back().weight;
    }
    for (Peak& peak : peaks) peak.weight /= total;
    return peaks;
}

double pitchedness(std::span<const Peak> peaks) {
    if (peaks.empty()) return 0;
    const double heaviest = std::ranges::max(peaks, {}, &Peak::weight).weight;
    return std::clamp(2 * (heaviest / kHeaviestInHiss - 1), 0.0, 1.0);
}

double log_likelihood(std::span<const Peak> peaks, std::span<const float> pitches) {
    if (pitches.empty()) return kPoorMatch;
    double at_peaks = 0, between_peaks = 0;
    for (const Peak& peak : peaks) {
        float best = 0;
        for (const float pitch : pitches) best = std::max(best, explained(peak, pitch));
        at_peaks += peak.weight * std::log(kSpurious + best);
    }
    for (const float pitch : pitches) {
        for (std::size_t n = 0; n < kMissing.size(); ++n) {
            if (!has_peak(peaks, pitch + harmonic_semitones(n + 1)))
                between_peaks += std::log(kMissing[n]);
        }
    }
    return at_peaks + kMissingWeight * between_peaks / (pitches.size() * kMissing.size());
}

}  // namespace stemfold::follower
