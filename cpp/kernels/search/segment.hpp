// The best way to share out a recording's frames among a chain of states.
#pragma once

#include <cstdint>
#include <span>

namespace stemfold {

// Two row-major tables of equal shape, with a row for each frame or for each state.
struct Features {
    const float* sustain;
    const float* attack;
    std::int64_t rows;
    std::int64_t bands;
};

// For each state: what it scores in any frame, how many frames it should last, how much that
// matters, and the first and the last frame at which it may start. Neither limit falls from one
// state to the next.
struct Timing {
    std::span<const float> bias;
    std::span<const float> durations;
    std::span<const float> stiffness;
    std::span<const std::int64_t> earliest;
    std::span<const std::int64_t> latest;
};

// Semi-Markov Viterbi search. State k, lasting from frame s to frame e, scores
//
//     attack[k]·attack[s] + Σ_{s≤t<e} (sustain[k]·sustain[t] + bias[k]) − stiffness[k]·strain(e−s)
//
// where strain(d) = log(1 + (log((min(d, 4D + 8) + 2) / (D + 2)) / 0.2)²) for an expected duration
// D. A state may be empty, and the last one ends with the frames. Writes the starts with the
// highest score, and returns that score. Memory is two floats for each start that the limits allow.
double segment(const Features& frames, const Features& states, const Timing& timing,
               std::span<std::int64_t> starts);

// sums[n] = the sum of the rows of `table` from bounds[n] to before bounds[n + 1].
void sum_runs(const float* table, std::int64_t bands, std::span<const std::int64_t> bounds,
              float* sums);

}  // namespace stemfold
