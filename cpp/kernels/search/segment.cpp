#include "kernels/search/segment.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

namespace stemfold {
namespace {

using Frame = std::int64_t;

constexpr float kImpossible = -std::numeric_limits<float>::infinity();
// Onsets jitter by a frame or two however short the note, which a bare ratio would punish.
constexpr float kJitterFrames = 2.0f;
constexpr float kTempoSpread = 0.2f;

// A value for each frame from `first` to `last`.
struct Row {
    Row(Frame first, Frame last, float value)
        : first(first), last(last), values(last - first + 1, value) {}
    float& operator[](Frame frame) { return values[frame - first]; }
    float operator[](Frame frame) const { return values[frame - first]; }

    Frame first, last;
    std::vector<float> values;
};

float dot(const float* left, const float* right, std::int64_t size) {
    // Independent sums let the compiler use vectors without reordering any of them.
    constexpr int kLanes = 16;
    float sums[kLanes] = {}, total = 0;
    std::int64_t i = 0;
    for (; i + kLanes <= size; i += kLanes) {
#pragma omp simd
        for (int lane = 0; lane < kLanes; ++lane) sums[lane] += left[i + lane] * right[i + lane];
    }
    for (; i < size; ++i) total += left[i] * right[i];
#pragma omp simd reduction(+ : total)
    for (int lane = 0; lane < kLanes; ++lane) total += sums[lane];
    return total;
}

// The cost of each duration. The last entry stands for all longer ones: a fermata has one price.
Row duration_costs(float expected, float stiffness, Frame frames) {
    Row costs(0, static_cast<Frame>(std::min<double>(4.0 * expected + 8, frames)), 0);
    for (Frame duration = 0; duration <= costs.last; ++duration) {
        const float ratio = (duration + kJitterFrames) / (expected + kJitterFrames);
        const float deviation = std::log(ratio) / kTempoSpread;
        costs[duration] = stiffness * std::log1p(deviation * deviation);
    }
    return costs;
}

// ends[e] = max over s ≤ e of starts[s] − costs[e − s].
Row best_ends(const Row& starts, const Row& costs, Frame first, Frame last) {
    Row ends(first, last, kImpossible);
    for (Frame duration = 0; duration < costs.last; ++duration) {
        const Frame from = std::max(first, starts.first + duration);
        const Frame to = std::min(last, starts.last + duration);
        const float cost = costs[duration];
#pragma omp simd
        for (Frame end = from; end <= to; ++end) {
            const float earned = starts[end - duration] - cost, best = ends[end];
            ends[end] = earned > best ? earned : best;
        }
    }
    float best_long = kImpossible;
    for (Frame end = first, start = starts.first; end <= last; ++end) {
        for (; start <= std::min(starts.last, end - costs.last); ++start) {
            best_long = std::max(best_long, starts[start]);
        }
        ends[end] = std::max(ends[end], best_long - costs[costs.last]);
    }
    return ends;
}

// The s that gave `best_ends` its value at `end`.
Frame best_start(const Row& starts, const Row& costs, Frame end) {
    Frame chosen = starts.first;
    float best = kImpossible;
    for (Frame start = starts.first; start <= std::min(starts.last, end); ++start) {
        const float earned = starts[start] - costs[std::min(end - start, costs.last)];
        if (earned > best) best = earned, chosen = start;
    }
    return chosen;
}

// What a state earns by lasting from frame `first` up to each frame.
Row running_sustain(const Features& frames, const float* sustain, float bias, Frame first,
                    Frame last) {
    Row sums(first, last, 0);
    for (Frame frame = first; frame < last; ++frame) {
        const float* spectrum = frames.sustain + frame * frames.bands;
        sums[frame + 1] = sums[frame] + dot(sustain, spectrum, frames.bands) + bias;
    }
    return sums;
}

}  // namespace

double segment(const Features& frames, const Features& states, const Timing& timing,
               std::span<std::int64_t> starts) {
    const std::int64_t bands = frames.bands;
    const auto costs = [&](std::int64_t state) {
        return duration_costs(timing.durations[state], timing.stiffness[state], frames.rows);
    };
    std::vector<Row> history;
    history.reserve(states.rows);
    Row earned(timing.earliest[0], timing.latest[0], 0);
    double total = 0;
    for (std::int64_t state = 0; state < states.rows; ++state) {
        const bool is_last = state + 1 == states.rows;
        const Frame first_end = is_last ? frames.rows : timing.earliest[state + 1];
        const Frame last_end = is_last ? frames.rows : timing.latest[state + 1];
        const Row sustain = running_sustain(frames, states.sustain + state * bands,
                                            timing.bias[state], earned.first, last_end);
        const float* attack = states.attack + state * bands;
        for (Frame start = earned.first; start <= earned.last; ++start) {
            earned[start] -= sustain[start];
            if (start == frames.rows) break;
            earned[start] += dot(attack, frames.attack + start * bands, bands);
        }
        history.push_back(std::move(earned));
        earned = best_ends(history.back(), costs(state), first_end, last_end);
        for (Frame end = first_end; end <= last_end; ++end) earned[end] += sustain[end];
        // Keeping the best at zero leaves a float its precision after an hour of music.
        const float best = *std::max_element(earned.values.begin(), earned.values.end());
        for (float& value : earned.values) value -= best;
        total += best;
    }
    Frame end = frames.rows;
    for (std::int64_t state = states.rows - 1; state >= 0; --state) {
        end = starts[state] = best_start(history[state], costs(state), end);
    }
    return total;
}

}  // namespace stemfold
