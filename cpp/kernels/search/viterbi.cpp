#include "kernels/search/viterbi.hpp"

#include <algorithm>
#include <vector>

namespace stemfold {
namespace {

using Index = std::int64_t;

// Lets the player of the first digit make its best move, and rotates that digit to the end.
void move_first(const std::vector<float>& before, const float* moves, Index choices,
                std::vector<float>& best, std::vector<float>& after) {
    const Index rest = std::ssize(best);
    for (Index to = 0; to < choices; ++to) {
        for (Index n = 0; n < rest; ++n) best[n] = before[n] + moves[to];
        for (Index from = 1; from < choices; ++from) {
            const float move = moves[from * choices + to];
            const float* totals = before.data() + from * rest;
            for (Index n = 0; n < rest; ++n) best[n] = std::max(best[n], totals[n] + move);
        }
        for (Index n = 0; n < rest; ++n) after[n * choices + to] = best[n];
    }
}

// The sum of the players' scores for moving to `state`, from each state.
void arrivals(Index state, const float* moves, Index choices, std::vector<float>& sums) {
    sums[0] = 0;
    for (Index known = 1; known < std::ssize(sums); known *= choices, state /= choices) {
        for (Index from = choices - 1; from >= 0; --from) {
            const float move = moves[from * choices + state % choices];
            for (Index n = 0; n < known; ++n) sums[from * known + n] = sums[n] + move;
        }
    }
}

}  // namespace

void viterbi(const Trellis& trellis, std::span<std::int64_t> path) {
    const auto [scores, moves, states, choices] = trellis;
    const Index frames = std::ssize(path);
    std::vector<float> totals(states), moved(states), best(states / choices);
    for (Index frame = 0; frame + 1 < frames; ++frame) {
        float* now = scores + frame * states;
        // Totals are kept near zero, where float32 still tells close paths apart.
        const float highest = *std::max_element(now, now + states);
        for (Index n = 0; n < states; ++n) totals[n] = now[n] - highest;
        for (Index turned = 1; turned < states; turned *= choices) {
            move_first(totals, moves + frame * choices * choices, choices, best, moved);
            totals.swap(moved);
        }
        for (Index n = 0; n < states; ++n) now[states + n] += totals[n];
    }
    std::ranges::fill(totals, 0.0f);
    for (Index frame = frames - 1; frame >= 0; --frame) {
        if (frame + 1 < frames) {
            arrivals(path[frame + 1], moves + frame * choices * choices, choices, totals);
        }
        for (Index n = 0; n < states; ++n) totals[n] += scores[frame * states + n];
        path[frame] = std::ranges::max_element(totals) - totals.begin();
    }
}

}  // namespace stemfold
