#include "kernels/search/segment.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

#include "kernels/search/fits.hpp"
#include "kernels/search/steps.hpp"
#include "kernels/simd/threads.hpp"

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
    void add_within(Frame frame, float value) {
        if (first <= frame && frame <= last) (*this)[frame] += value;
    }
    void operator+=(const Row& other) {
        for (std::size_t n = 0; n < values.size(); ++n) values[n] += other.values[n];
    }

    Frame first, last;
    std::vector<float> values;
};

// All that can be known of a state without the others, and so on any thread.
struct Terms {
    Row opening;  // for each start, its attack less the sustain up to there
    Row closing;  // for each end, the sustain up to there
    Row costs;    // of each duration; the last stands for all longer ones: a fermata has one price
};

Terms blank_terms(const Timing& timing, Index state, Frame frames) {
    const bool is_last = state + 1 == std::ssize(timing.earliest);
    const double longest = std::min<double>(4.0 * timing.durations[state] + 8, frames);
    return {Row(timing.earliest[state], timing.latest[state], 0),
            is_last ? Row(frames, frames, 0)
                    : Row(timing.earliest[state + 1], timing.latest[state + 1], 0),
            Row(0, static_cast<Frame>(longest), 0)};
}

void price_durations(float expected, float stiffness, std::span<const float> logs, Row& costs) {
    const float centre = std::log(expected + kJitterFrames);
    for (Frame duration = 0; duration <= costs.last; ++duration) {
        const float deviation = (logs[duration] - centre) / kTempoSpread;
        costs[duration] = stiffness * std::log(1 + deviation * deviation);
    }
}

// Calls use(k, frame, fit) for each of a few rows of `states` and each frame from `first` to before
// `stop`, in the order of the frames.
template <class Use>
void visit_fits(const float* states, Index count, const float* frames, Index bands, Frame first,
                Frame stop, const Use& use) {
    constexpr Frame kRun = 256;
    const float* rows[kStatesAtOnce];
    for (Index k = 0; k < kStatesAtOnce; ++k) rows[k] = states + std::min(k, count - 1) * bands;
    for (; first < stop; first += kRun) {
        float fits[kRun * kStatesAtOnce] = {};
        const Frame run = std::min(kRun, stop - first);
        STEMFOLD_DISPATCH(add_fits(rows, frames + first * bands, run, bands, fits));
        for (Frame t = 0; t < run; ++t) {
            for (Index k = 0; k < count; ++k) use(k, first + t, fits[t * kStatesAtOnce + k]);
        }
    }
}

// The openings and closings of up to `kStatesAtOnce` states, from the one numbered `first`.
void weigh_frames(const Features& frames, const Features& states, std::span<const float> bias,
                  Index first, std::span<Terms> terms) {
    const Index bands = frames.bands, count = std::ssize(terms);
    const Frame start = terms.front().opening.first;
    float sums[kStatesAtOnce] = {};
    visit_fits(states.sustain + first * bands, count, frames.sustain, bands, start,
               terms.back().closing.last, [&](Index k, Frame frame, float fit) {
                   sums[k] += fit + bias[first + k];
                   terms[k].opening.add_within(frame + 1, -sums[k]);
                   terms[k].closing.add_within(frame + 1, sums[k]);
               });
    visit_fits(states.attack + first * bands, count, frames.attack, bands, start,
               std::min(terms.back().opening.last + 1, frames.rows),
               [&](Index k, Frame frame, float fit) { terms[k].opening.add_within(frame, fit); });
}

// ends[e] = max over s ≤ e of starts[s] − costs[e − s].
Row best_ends(const Row& starts, const Row& costs, Frame first, Frame last) {
    Row ends(first, last, kImpossible);
    STEMFOLD_DISPATCH(offer_steps({starts.values.data(), starts.first, starts.last},
                                  costs.values.data(), costs.last,
                                  {ends.values.data(), first, last}));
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
        const float score = starts[start] - costs[std::min(end - start, costs.last)];
        if (score > best) best = score, chosen = start;
    }
    return chosen;
}

}  // namespace

double segment(const Features& frames, const Features& states, const Timing& timing,
               std::span<std::int64_t> starts) {
    std::vector<Terms> terms;
    terms.reserve(states.rows);
    std::vector<float> logs;
    Index work = 0;
    for (Index state = 0; state < states.rows; ++state) {
        const Terms& own = terms.emplace_back(blank_terms(timing, state, frames.rows));
        while (std::ssize(logs) <= own.costs.last) {
            logs.push_back(std::log(logs.size() + kJitterFrames));
        }
        work += (own.closing.last - own.opening.first) * frames.bands;
    }
    parallel_for(divided_up(states.rows, kStatesAtOnce), work, [&](Index group) {
        const Index first = group * kStatesAtOnce;
        const Index count = std::min<Index>(kStatesAtOnce, states.rows - first);
        weigh_frames(frames, states, timing.bias, first, std::span(terms).subspan(first, count));
        for (Index k = first; k < first + count; ++k) {
            price_durations(timing.durations[k], timing.stiffness[k], logs, terms[k].costs);
        }
    });

    Row totals(timing.earliest[0], timing.latest[0], 0);
    double total = 0;
    for (auto& [opening, closing, costs] : terms) {
        opening += totals;
        totals = best_ends(opening, costs, closing.first, closing.last);
        totals += closing;
        // Keeping the best at zero leaves a float its precision after an hour of music.
        const float best =
            STEMFOLD_DISPATCH(highest(totals.values.data(), std::ssize(totals.values)));
        for (float& value : totals.values) value -= best;
        total += best;
    }
    Frame end = frames.rows;
    for (Index state = states.rows - 1; state >= 0; --state) {
        end = starts[state] = best_start(terms[state].opening, terms[state].costs, end);
    }
    return total;
}

void sum_runs(const float* table, std::int64_t bands, std::span<const Frame> bounds, float* sums) {
    parallel_for(std::ssize(bounds) - 1, (bounds.back() - bounds.front()) * bands, [&](Index run) {
        float* const sum = sums + run * bands;
        std::fill_n(sum, bands, 0.f);
        for (Frame row = bounds[run]; row < bounds[run + 1]; ++row) {
            for (Index band = 0; band < bands; ++band) sum[band] += table[row * bands + band];
        }
    });
}

}  // namespace stemfold
