// The start values of activations that are open only around a score's notes.
#pragma once

#include <cstdint>
#include <span>

namespace stemfold {

// As in stemfold/_models/spans.py.
struct Span {
    double before, after, edge, decay;
};

struct Notes {
    std::span<const std::int64_t> rows;
    const double *onsets, *ends;
};

// Raises `activations` (rows, times) to each note's start values. The times rise.
void open_spans(const Span& span, const Notes& notes, std::span<const double> times,
                float* activations);

}  // namespace stemfold
