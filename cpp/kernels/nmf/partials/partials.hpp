// The Kullback-Leibler sweep for sources whose notes share their weights:
//   V̂[c,f,t] = Σ_s gain[s,c] · filter[s,f] · Σ_k,m stamp[s,k,m](f) · Σ_τ w[s,τ,m] · H[s,k,t−τ]
// The lags are summed for each partial before it is stamped, so the work follows the partials, and
// not notes × lags × bins × channels. Notes that are shifts of each other share their stamps too.
#pragma once

#include <span>
#include <vector>

#include "kernels/nmf/partials/frames.hpp"
#include "kernels/nmf/stamps.hpp"
#include "kernels/simd/buffer.hpp"

namespace stemfold {

// One source's C-ordered arrays, shaped as in the equation, and where its numerators go.
struct Factors {
    const float *activations, *weights, *filter, *gains;
    float* numerators;
};

class PartialSweep {
 public:
    // Copies scale · data + floor, from an array (channels, bins, frames), for the current level.
    PartialSweep(const float* data, const Index (&shape)[3], const Index (&strides)[3], float scale,
                 float floor);

    void add_source(const Layout& layout, const Stamps<float>& stamps);

    // Writes Σ P·∂V̂/∂θ for one factor of every source, and returns the cost if it is wanted.
    // A filter's come out times the filter.
    double run(SourceFactor wanted, bool wants_cost, std::span<const Factors> factors);

    Index sources() const { return std::ssize(sources_); }
    // The number of values in a factor of a source.
    Index size(SourceFactor factor, Index source) const;

    const Index channels, bins, frames;
    const Level level = current_level();

 private:
    struct Source {
        SourceView view;
        std::vector<BlockSlice> slices;
        std::vector<const BlockSlice*> blocks;
        Index past;  // the zeros before a row of activations
        Buffer<float> weights, activations, filter;
        std::vector<Buffer<float>> sums;  // of each task
    };

    struct Workspace {
        std::vector<SourceView> views;
        std::vector<const SourceView*> present;
        std::vector<Buffer<float>> scratch;
    };

    void pack(Source& source, const Factors& factors) const;
    Index sums_size(SourceFactor wanted, const Source& source) const;
    double run_task(Index task, SourceFactor wanted, bool wants_cost);
    void gather(SourceFactor wanted, Index source, Index row, float* to) const;
    Index first_tile(Index task) const { return task * tiles_ / tasks_; }

    const Index lanes_, tiles_, tasks_, padded_bins_, tile_size_;
    const float floor_;
    Index used_blocks_ = 0;
    Buffer<float> data_;  // (tiles, blocks, channels, bins of a block, lanes)
    std::vector<Source> sources_;
    std::vector<Workspace> workspaces_;  // of each thread
};

}  // namespace stemfold
