// The best route through a row of cells, given how well each cell fits each frame.
#pragma once

#include <cstdint>
#include <span>

namespace stemfold {

// The prices of what a route may do from one frame to the next. An infinite one forbids it.
struct Moves {
    std::span<const float> steps;             // of moving on by 0, 1, 2... cells
    std::span<const std::int64_t> rests;      // the cells in which it costs nothing to stay
    std::span<const std::int64_t> shortcuts;  // pairs of the cell left and the cell reached
    std::span<const float> jumps;             // from anywhere to anywhere, for each frame reached
    float shortcut;
    float cut;  // from the first cell to any, and from any to the last
    float gap;  // of keeping its cell through any number of frames, which then score nothing
};

// Adds to each value of a row-major table (frames, cells), from the second frame on, the score of
// the best route that leads there.
void accumulate(const Moves& moves, float* totals, std::int64_t frames, std::int64_t cells);

// Writes each frame's cell on the best route to the last cell, given an accumulated table,
// whether the route got there by anything but a step, and whether the frame lies in a gap.
void trace(const Moves& moves, const float* totals, std::int64_t cells,
           std::span<std::int64_t> route, bool* has_leapt, bool* is_gap);

}  // namespace stemfold
