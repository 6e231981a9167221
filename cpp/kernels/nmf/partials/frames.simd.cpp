#include "kernels/nmf/partials/shifts.hpp"
#include "kernels/simd/functions.hpp"

namespace stemfold::STEMFOLD_LEVEL {

// Some values that lie side by side, for a loop.
template <class T>
struct Range {
    const T *first, *last;
    const T* begin() const { return first; }
    const T* end() const { return last; }
};

using Present = Range<const SourceView*>;

STEMFOLD_INLINE Range<BlockSlice> slices_of(const SourceView& source, Index block) {
    return {source.slices[block], source.slices[block + 1]};
}

STEMFOLD_INLINE void render(const SourceView& source, Index block) {
    const float* const filter = source.filter + block * kBlock;
    auto* const spectrum = vectors_at(source.spectrum);
    if (source.direct) {
        auto* const amplitudes = vectors_at(source.amplitudes) + block * kBlock;
        for (int n = 0; n < kBlock; ++n) spectrum[n] = filter[n] * amplitudes[n];
        return;
    }
    Vector<float> sums[kBlock] = {};
    for (const BlockSlice& slice : slices_of(source, block)) {
        const Vector<float> amplitude = vectors_at(source.amplitudes)[slice.stamp];
        for (int n = 0; n < kBlock; ++n) sums[n] += slice.shape[n] * amplitude;
    }
    for (int n = 0; n < kBlock; ++n) spectrum[n] = filter[n] * sums[n];
}

// P = V / V̂ in one channel.
STEMFOLD_INLINE void compare(const FrameTile& job, Present present, Index c, Index block,
                             Vector<float>& costs) {
    Vector<float> model[kBlock];
    for (int n = 0; n < kBlock; ++n) model[n] = Vector<float>{} + job.floor;
    for (const SourceView* source : present) {
        const float gain = source->gains[c];
        for (int n = 0; n < kBlock; ++n) model[n] += gain * vectors_at(source->spectrum)[n];
    }
    auto* const data = vectors_at(job.data) + (block * job.channels + c) * kBlock;
    Vector<float> p[kBlock];
    for (int n = 0; n < kBlock; ++n) __builtin_prefetch(data + kAhead + n);
    // Division is the slowest step, so two bins share one. The floor's square is still normal.
    for (int n = 0; n < kBlock; n += 2) {
        const Vector<float> inverse = 1 / (model[n] * model[n + 1]);
        p[n] = data[n] * (inverse * model[n + 1]);
        p[n + 1] = data[n + 1] * (inverse * model[n]);
    }
    for (int n = 0; n < kBlock; ++n) vectors_at(job.ratios)[c * kBlock + n] = p[n];
    if (!job.wants_cost) return;
    Vector<float> cost = {};
    STEMFOLD_UNROLL
    for (int n = 0; n < kBlock; ++n) {
        const Vector<float> v = data[n];
        cost += v > 0 ? v * log<float>(p[n]) + (model[n] - v) : Vector<float>{};
    }
    costs += cost;
}

// Adds a block's share to a source's sums. Those of the filter come out times the filter.
STEMFOLD_INLINE void contract(const FrameTile& job, const SourceView& source, Index block) {
    auto* const spectrum = vectors_at(source.spectrum);
    if (job.wanted == SourceFactor::gains) {
        for (Index c = 0; c < job.channels; ++c) {
            Vector<float> sums[2] = {vectors_at(source.sums)[c]};
            for (int n = 0; n < kBlock; ++n)
                sums[n % 2] += spectrum[n] * vectors_at(job.ratios)[c * kBlock + n];
            vectors_at(source.sums)[c] = sums[0] + sums[1];
        }
        return;
    }
    Vector<float> ratios[kBlock] = {};
    for (Index c = 0; c < job.channels; ++c) {
        const float gain = source.gains[c];
        for (int n = 0; n < kBlock; ++n) ratios[n] += gain * vectors_at(job.ratios)[c * kBlock + n];
    }
    if (job.wanted == SourceFactor::filter) {
        for (int n = 0; n < kBlock; n += 4) {
            Vector<float> products[4];
            for (int k = 0; k < 4; ++k) products[k] = ratios[n + k] * spectrum[n + k];
            add_four_sums(source.sums + block * kBlock + n, products);
        }
        return;
    }
    // The transpose of `render`.
    for (int n = 0; n < kBlock; ++n) ratios[n] *= source.filter[block * kBlock + n];
    auto* const pulled = vectors_at(source.pulled);
    if (source.direct) {
        for (int n = 0; n < kBlock; ++n) pulled[block * kBlock + n] = ratios[n];
        return;
    }
    for (const BlockSlice& slice : slices_of(source, block)) {
        Vector<float> sums[2] = {pulled[slice.stamp], slice.shape[0] * ratios[0]};
        for (int n = 1; n < kBlock; ++n) sums[n < kBlock / 2] += slice.shape[n] * ratios[n];
        pulled[slice.stamp] = sums[0] + sums[1];
    }
}

template <class Kind>
STEMFOLD_INLINE void pull_back(const SourceView& source, const FrameTile& job) {
    if (job.wanted == SourceFactor::weights) Kind::to_weights(source, job.frame);
    if (job.wanted == SourceFactor::activations) Kind::to_activations(source, job.frame);
    // The next tile adds to these.
    if (!source.direct) __builtin_memset(source.pulled, 0, source.stamps * kBytes);
}

double sweep_frames(const FrameTile& job) {
    const Range<SourceView> sources{job.sources, job.end};
    for (const SourceView& source : sources) {
        source.step < source.partials ? Shifts::convolve(source, job.frame)
                                      : Partials::convolve(source, job.frame);
    }
    Vector<float> costs = {};
    for (Index block = 0; block < job.blocks; ++block) {
        // The loops below go over the sources that reach this block, and test nothing.
        const SourceView** last = job.present;
        for (const SourceView& source : sources) {
            if (source.slices[block] == source.slices[block + 1]) continue;
            render(source, block);
            *last++ = &source;
        }
        const Present present{job.present, last};
        for (Index c = 0; c < job.channels; ++c) compare(job, present, c, block, costs);
        for (const SourceView* source : present) contract(job, *source, block);
    }
    for (const SourceView& source : sources) {
        if (job.wanted == SourceFactor::filter || job.wanted == SourceFactor::gains) break;
        source.step < source.partials ? pull_back<Shifts>(source, job)
                                      : pull_back<Partials>(source, job);
    }
    double cost = 0;
    for (int lane = 0; lane < kLanes<float>; ++lane) cost += costs[lane];
    return cost;
}

}  // namespace stemfold::STEMFOLD_LEVEL
