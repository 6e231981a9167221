#include "kernels/refine/refine.hpp"

#include <algorithm>

#include "kernels/simd/buffer.hpp"
#include "kernels/simd/threads.hpp"

namespace stemfold::refine {
namespace {

// Calls task(n, scratch) for each n below `count`.
template <class Task>
void with_scratch(Index count, Index size, const Task& task) {
    const int threads = int(std::min<Index>(thread_count(), count));
    const auto scratch = Buffer<float>::not_zeroed(threads * size);
    const auto run = [&](Index n) {
        task(n, scratch.data() + (threads > 1 ? thread_index() * size : 0));
    };
    parallel_for(count, kWorthSharing, run, threads);
}

}  // namespace

void embed(const Embedding& weights, const Activity& active, const Spectra& spectra,
           const float* models, Index first, Ring cells, Ring shares) {
    with_scratch(kBatch, scratch_size(active.parts), [&](Index n, float* scratch) {
        STEMFOLD_DISPATCH(embed_frame(weights, active, spectra, models + n * kFineBins, first + n,
                                      cells, shares, scratch));
    });
}

void apply_block(const Block& weights, const Activity& active, Ring shares, Ring from, Index first,
                 Ring to) {
    const Index step = weights.frame_dilation;
    with_scratch(kBatch / kTile, scratch_size(0), [&](Index n, float* scratch) {
        const Index frame = first + n / step * step * kTile + n % step;
        STEMFOLD_DISPATCH(block_frames(weights, active, shares, from, frame, to, scratch));
    });
}

void correct(const Readout& weights, const Activity& active, const Spectra& spectra, Ring cells,
             Index first, float* corrections) {
    with_scratch(kBatch, scratch_size(active.parts), [&](Index n, float* scratch) {
        STEMFOLD_DISPATCH(correct_frame(weights, active, spectra, cells, first + n,
                                        corrections + 2 * n * spectra.bins, scratch));
    });
}

}  // namespace stemfold::refine
