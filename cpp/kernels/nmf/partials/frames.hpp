// The plain data that describes a tile of the partial sweep to an instruction set's code. A tile is
// as many frames as a vector has lanes, and all the bins.
#pragma once

#include "kernels/simd/levels.hpp"

namespace stemfold {

// This many bins are rendered at once, in registers.
inline constexpr int kBlock = 8;
// No loop reaches further than this, so this many zeros around an array serve its ragged ends.
inline constexpr int kMargin = 40;
// Nor do they go further than this beyond the last note.
inline constexpr int kSpareNotes = 11;
// The data is fetched this many vectors before it is needed.
inline constexpr int kAhead = 64;
// Notes that are shifts of each other lie so many bands apart.
inline constexpr int kStep = 2;

enum class SourceFactor { activations, weights, filter, gains };

// The part of a stamp that lies in one block of bins.
struct BlockSlice {
    float shape[kBlock];
    Index stamp;
};

// Partial m of note k is stamp k·step + m, if there are that many stamps. The step is the number
// of partials, or else kStep.
struct Layout {
    Index notes, lags, partials, step, stamps;
};

// A source as one task sees it. Rows are padded with zeros, so that no loop needs a ragged end.
struct SourceView : Layout {
    bool direct;                      // each stamp is just the bin of its own number
    const BlockSlice* const* slices;  // where those of each block begin, and where the last end
    const float *weights, *activations, *filter, *gains;
    Index weights_row, activations_row;
    // The numerators, in rows like the factor's own. Each of the gains' is a whole vector.
    float* sums;
    Index sums_row;
    // Scratch, with a vector for each entry.
    float* amplitudes;  // of each stamp
    float* pulled;      // Σ P·∂V̂/∂amplitude, of each stamp
    float* spectrum;    // of each bin of a block
};

struct FrameTile {
    const SourceView *sources, *end;
    SourceFactor wanted;
    bool wants_cost;
    Index channels, blocks, frame;  // counted from the task's first
    const float* data;              // (blocks, channels, bins of a block, lanes)
    float floor;
    float* ratios;               // scratch for P in a block: (channels, bins of a block, lanes)
    const SourceView** present;  // scratch for a pointer to each source
};

// Returns the tile's cost if it is wanted.
STEMFOLD_DECLARE(double sweep_frames(const FrameTile& tile));

}  // namespace stemfold
