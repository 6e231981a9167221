// The best path of several players who each move among the same few choices.
#pragma once

#include <cstdint>
#include <span>

namespace stemfold {

// A state is a choice for each player: a number with one digit for each, in base `choices`.
struct Trellis {
    // (frames, states): a state's score in a frame. It is overwritten with running totals.
    float* scores;
    // (frames − 1, choices, choices): any one player's score for going from a choice to the next.
    const float* moves;
    std::int64_t states;
    std::int64_t choices;
};

// Writes the state of each frame on the path with the best score. The players move independently,
// so a frame costs players · choices · states, not states².
void viterbi(const Trellis& trellis, std::span<std::int64_t> path);

}  // namespace stemfold
