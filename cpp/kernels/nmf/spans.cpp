#include "kernels/nmf/spans.hpp"

#include <algorithm>
#include <cmath>

namespace stemfold {

void open_spans(const Span& span, const Notes& notes, std::span<const double> times,
                float* activations) {
    // However long a note is held, it keeps a start from which it can grow.
    constexpr double kDeepestFall = 6;
    for (std::size_t n = 0; n < notes.rows.size(); ++n) {
        const double onset = notes.onsets[n], end = notes.ends[n];
        float* const row = activations + notes.rows[n] * times.size();
        auto time = std::ranges::lower_bound(times, onset - span.before);
        for (; time != times.end() && *time <= end + span.after; ++time) {
            const double outside =
                std::max({0.0, (onset - *time) / span.before, (*time - end) / span.after});
            const double fall = span.edge * outside + span.decay * std::max(0.0, *time - onset);
            float& start = row[time - times.begin()];
            start = std::max(start, std::exp(-float(std::min(fall, kDeepestFall))));
        }
    }
}

}  // namespace stemfold
