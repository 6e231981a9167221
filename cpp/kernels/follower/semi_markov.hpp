// The forward pass of a hidden semi-Markov model of a performance.
//
// A hypothesis says which state sounds and since when, and carries a Kalman filter of the tempo.
// In each frame it stays or moves on, as the odds of its state's duration say. All that enter one
// state in one frame merge, so a few hundred hypotheses stand for every path.
#pragma once

#include "kernels/follower/place.hpp"

namespace stemfold::follower {

class SemiMarkov {
 public:
    // The tables are (states, bands): what sounds in each state, and what rises at its start.
    SemiMarkov(Chain chain, std::vector<float> sustain, std::vector<float> attack);

    std::size_t bands() const { return sustain_.size() / chain_.times.size(); }

    // `presence` runs from 0 in silence to 1 in music.
    Place step(const float* sustain, const float* attack, double presence);

 private:
    struct Hypothesis {
        int state, age;
        double weight;
        double slowness, variance;  // of the logarithm of played over written time
        double survival = 1;        // the prior chance that the state lasts this long
    };
    // The weighted sums of all that enter one state.
    struct Arrivals {
        double weight = 0, slowness = 0, square = 0;
    };

    void advance(Hypothesis& hypothesis);
    void offer_jumps();
    void arrive(int state, double weight, double slowness, double variance);
    void weigh(const float* sustain, const float* attack, double presence);
    void prune();
    Place estimate();
    double expected_seconds(const Hypothesis& hypothesis) const;

    Chain chain_;
    std::vector<float> sustain_, attack_;
    std::vector<bool> is_pitched_, is_rest_;
    std::vector<Hypothesis> hypotheses_;
    std::vector<Arrivals> arrivals_;
    std::vector<int> entered_;
    Hypothesis likeliest_;
};

}  // namespace stemfold::follower
