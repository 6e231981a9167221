#include "kernels/follower/particles.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>

#include "kernels/follower/pitches.hpp"

namespace stemfold::follower {
namespace {

constexpr int kParticles = 1000;
constexpr double kEvidencePerSecond = 120;
constexpr double kSlowest = 0.4, kFastest = 2.5;
// Standard deviations in a second: of the logarithm of the tempo, and of the position.
constexpr double kTempoStep = 0.1, kJitterSeconds = 0.05;
constexpr double kStartsPerSecond = 3;
// At the end of a state a particle may linger, so that some are left when a fermata ends.
constexpr double kLinger = 0.5;
// Now and then one leaps, so that the cloud finds its way back after wrong notes.
constexpr double kLeapsPerSecond = 0.1, kLeapSeconds = 0.7;

}  // namespace

ParticleFilter::ParticleFilter(Chain chain, std::vector<std::vector<float>> chords)
    : chain_(std::move(chain)),
      chords_(std::move(chords)),

      particles_(kParticles, {chain_.times[0], 1, 0}) {}

Place ParticleFilter::step(const Features& features) {
    const std::vector<Peak> peaks = find_peaks(features.magnitudes, features.bin_hertz);
    const double presence = features.presence * pitchedness(peaks);
    const double rate = presence * kEvidencePerSecond * features.hop_seconds;
    std::map<int, double> likelihoods;
    std::vector<double> weights;
    for (Particle& particle : particles_) {
        move(particle, presence, features.hop_seconds);
        const auto [entry, is_new] = likelihoods.try_emplace(particle.state);
        if (is_new) entry->second = std::exp(rate * log_likelihood(peaks, chords_[particle.state]));
        weights.push_back(entry->second);
    }
    resample(weights);

    double tempo = 0;
    for (const Particle& particle : particles_) tempo += particle.tempo / kParticles;
    const auto middle = particles_.begin() + kParticles / 2;
    std::ranges::nth_element(particles_, middle, {}, &Particle::seconds);
    return {middle->seconds, middle->state == 0 ? 1 : tempo};
}

void ParticleFilter::move(Particle& p, double presence, double hop_seconds) {
    const auto& times = chain_.times;
    if (p.state == 0) {
        if (uniform() < presence * kStartsPerSecond * hop_seconds)
            p = {times[1], std::exp2(2 * uniform() - 1), 1};
        return;
    }
    const bool leaps = uniform() < presence * kLeapsPerSecond * hop_seconds;
    const double jitter = leaps ? kLeapSeconds : kJitterSeconds * std::sqrt(hop_seconds);
    const double step = p.tempo * hop_seconds + jitter * normal();
    const double seconds = std::min(p.seconds + (leaps ? step : std::max(step, 0.0)), times.back());
    const int state = int(std::ranges::upper_bound(times, seconds) - times.begin()) - 1;
    if (state < 1) {
        p = {times[0], 1, 0};
        return;
    }
    if (state != p.state && !leaps) {
        // No note begins in silence.
        if (uniform() > (1 - kLinger) * (chords_[state].empty() ? 1 : presence)) return;
        const double spread = kTempoStep * std::sqrt(std::min(chain_.duration(p.state), 1.0));
        p.tempo = std::clamp(p.tempo * std::exp(spread * normal()), kSlowest, kFastest);
    }
    p.seconds = seconds;
    p.state = state;
}

// Systematic resampling, which leaves particles of equal weight as they are.
void ParticleFilter::resample(std::span<const double> weights) {
    const double stride = std::accumulate(weights.begin(), weights.end(), 0.0) / kParticles;
    std::vector<Particle> drawn;
    drawn.reserve(kParticles);
    double ahead = uniform() * stride;
    for (std::size_t source = 0; drawn.size() < kParticles; ahead += stride) {
        while (ahead > weights[source] && source + 1 < kParticles) ahead -= weights[source++];
        drawn.push_back(particles_[source]);
    }
    particles_ = std::move(drawn);
}

}  // namespace stemfold::follower
