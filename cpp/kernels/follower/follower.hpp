// What every follower is told of a score, and what it answers.
#pragma once

#include <vector>

#include "kernels/follower/features.hpp"

namespace stemfold::follower {

// A chain of states, each a chord or a rest. The first and the last are rests of any length.
struct Chain {
    std::vector<double> times;  // where each state starts, in seconds of the score

    int size() const { return int(times.size()); }
    bool is_open_ended(int state) const { return state == 0 || state == size() - 1; }
    double duration(int state) const { return times[state + 1] - times[state]; }
};

struct Place {
    double seconds;  // of the score
    double tempo;    // as a multiple of the written one
};

class Follower {
 public:
    virtual ~Follower() = default;

    // Where the players are, given the features of one more frame.
    virtual Place step(const Features& features) = 0;
};

// For a score whose times are already those of the performance.
class Clock final : public Follower {
 public:
    Place step(const Features& features) override {
        return {features.frames * features.hop_seconds, 1};
    }
};

}  // namespace stemfold::follower
