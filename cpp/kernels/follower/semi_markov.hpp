// The forward pass of a hidden semi-Markov model of a performance.
//
// A hypothesis says which state sounds and since when, and carries a Kalman filter of the tempo.
// In each frame it stays or moves on, as the odds of its state's duration say. All that enter one
// state in one frame merge, so a few hundred hypotheses stand for every path.
#pragma once

#include <deque>

#include "kernels/follower/follower.hpp"

namespace stemfold::follower {

class SemiMarkov final : public Follower {
 public:
    // For each state, what sounds in it and what rises at its start.
    SemiMarkov(Chain chain, std::vector<Bands> sustain, std::vector<Bands> attack);

    Place step(const Features& features) override;

 private:
    struct Hypothesis {
        int state, age;
        double weight;
        double slowness, variance;  // of the logarithm of played over written time
        double expected = 0;        // the seconds that the state should last at that tempo
        double survival = 1;        // the prior chance that the state lasts this long
    };
    // The weighted sums of all that enter one state.
    struct Arrivals {
        double weight = 0, slowness = 0, square = 0;
    };

    // An earlier estimate that has gone on at its tempo, deaf.
    struct Reckoning {
        double seconds, slowness;
    };

    void advance(Hypothesis& hypothesis, double hop_seconds);
    void offer_jumps(std::int64_t frame);
    void offer_reckonings(const Features& features);
    void arrive(int state, double weight, double slowness, double variance);
    void weigh(const Features& features);
    void prune();
    Place estimate(double hop_seconds) const;

    Chain chain_;
    std::vector<Bands> sustain_, attack_;
    std::vector<bool> is_pitched_, is_rest_;
    std::vector<Hypothesis> hypotheses_;
    std::vector<Arrivals> arrivals_;
    std::vector<int> entered_;
    std::deque<Reckoning> reckonings_;
    Hypothesis likeliest_;
};

}  // namespace stemfold::follower
