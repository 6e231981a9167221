// Soundprism's follower (Duan and Pardo, 2011): a particle filter over position and tempo.
#pragma once

#include <random>
#include <span>

#include "kernels/follower/follower.hpp"

namespace stemfold::follower {

class ParticleFilter final : public Follower {
 public:
    // `chords` has the MIDI pitches that sound in each state.
    ParticleFilter(Chain chain, std::vector<std::vector<float>> chords);

    Place step(const Features& features) override;

 private:
    struct Particle {
        double seconds, tempo;
        int state;
    };

    void move(Particle& particle, double presence, double hop_seconds);
    void resample(std::span<const double> weights);
    // The standard library's distributions differ from one system to the next.
    double uniform() { return (random_() + 0.5) / 4294967296.0; }
    double normal() { return 2 * (uniform() + uniform() + uniform()) - 3; }

    Chain chain_;
    std::vector<std::vector<float>> chords_;
    std::vector<Particle> particles_;
    std::mt19937 random_;
};

}  // namespace stemfold::follower
