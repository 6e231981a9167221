// The Kullback-Leibler sweep for sources whose notes share their weights:
//   V̂[c,f,t] = Σ_s gain[s,c] · filter[s,f] · Σ_k,m stamp[s,k,m](f) · Σ_τ w[s,τ,m] · H[s,k,t−τ]
// The lags are summed for each partial before it is stamped, so the work follows the partials, and
// not notes × lags × bins × channels. Notes that are shifts of each other share their stamps too.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <vector>

namespace stemfold {

using Index = std::ptrdiff_t;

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

// The part of a stamp that lies in one block of bins.
struct Slice {
    float shape[kBlock];
    Index stamp;
};

// Partial m of note k is stamp k·step + m, if there are that many stamps. The step is the number
// of partials, or else kStep.
struct Layout {
    Index notes, lags, partials, step, stamps;
    bool direct = true;  // each stamp is just the bin of its own number
    std::vector<std::vector<Slice>> blocks = {};

    bool overlaps() const { return step < partials; }
    Index padded_partials() const { return partials + kMargin; }
};

// One source's C-ordered arrays, shaped as in the equation, and where its numerators go.
struct Factors {
    const float *weights, *activations, *filter, *gains;
    float* numerators;
};

enum class Wanted { activations, weights, filter, gains };

class PartialSweep {
 public:
    // Copies scale · data + floor, from an array (channels, bins, frames). `level` is the name of
    // an instruction set that the processor has.
    PartialSweep(const float* data, const Index (&shape)[3], const Index (&strides)[3], float scale,
                 float floor, const std::string& level);

    // Stamp n is shapes[kinds[n]], from bin starts[n] on.
    void add_source(Layout layout, const float* shapes, Index width, const std::int32_t* kinds,
                    const std::int32_t* starts);

    // Writes Σ P·∂V̂/∂θ for one factor of every source, and returns the cost if it is wanted.
    // A filter's come out times the filter.
    double run(Wanted wanted, bool wants_cost, std::span<const Factors> factors, int threads);

    // The number of values in a factor of a source.
    Index size(Wanted factor, const Layout& layout) const;

    const std::vector<Layout>& layouts() const { return layouts_; }
    const Index channels, bins, frames;

 private:
    class Worker;
    using Memory = std::vector<std::vector<float>>;

    const Index lanes_, tiles_, padded_bins_;
    const float floor_;
    Index used_blocks_ = 0;
    std::vector<float> data_;  // (tiles, blocks, channels, bins of a block, lanes)
    std::vector<Layout> layouts_;
    std::vector<Memory> memories_;  // each worker's, kept because fresh pages are slow
};

}  // namespace stemfold
