// One tile of the partial sweep: as many frames as a vector has lanes, and all the bins.
#pragma once

#include "kernels/tensors/shifts.hpp"

namespace stemfold {

struct TileJob {
    std::span<const SourceView> sources;
    Wanted wanted;
    bool wants_cost;
    Index channels, blocks, frame;
    const float* data;  // (blocks, channels, bins of a block, lanes)
    float floor;
    float* ratios;               // scratch for P in a block: (channels, bins of a block, lanes)
    const SourceView** present;  // scratch for a pointer to each source
};

template <int Lanes>
struct TileSweep : Frames<Lanes> {
    using Vector = typename Frames<Lanes>::Vector;
    using Frames<Lanes>::at;

    // Returns the tile's cost if it is wanted.
    STEMFOLD_INLINED static double run(const TileJob& job) {
        const bool pulls = job.wanted == Wanted::activations || job.wanted == Wanted::weights;
        for (const SourceView& source : job.sources) map<true>(source, job);
        Vector costs = {};
        for (Index block = 0; block < job.blocks; ++block) {
            // The loops below go over the sources that reach this block, and test nothing.
            const SourceView** last = job.present;
            for (const SourceView& source : job.sources) {
                if (source.layout->blocks[block].empty()) continue;
                render(source, block);
                *last++ = &source;
            }
            const Present present(job.present, last);
            for (Index c = 0; c < job.channels; ++c) compare(job, present, c, block, costs);
            for (const SourceView* source : present) contract(job, *source, block);
        }
        for (const SourceView& source : job.sources) {
            if (pulls) map<false>(source, job);
        }
        double cost = 0;
        for (int lane = 0; lane < Lanes; ++lane) cost += costs[lane];
        return cost;
    }

 private:
    using Present = std::span<const SourceView* const>;

    STEMFOLD_INLINED static void render(const SourceView& source, Index block) {
        const float* const filter = source.filter + block * kBlock;
        Vector* const spectrum = at(source.spectrum);
        if (source.layout->direct) {
            const Vector* const amplitudes = at(source.amplitudes) + block * kBlock;
            for (int n = 0; n < kBlock; ++n) spectrum[n] = filter[n] * amplitudes[n];
            return;
        }
        Vector sums[kBlock] = {};
        for (const Slice& slice : source.layout->blocks[block]) {
            const Vector amplitude = at(source.amplitudes)[slice.stamp];
            for (int n = 0; n < kBlock; ++n) sums[n] += slice.shape[n] * amplitude;
        }
        for (int n = 0; n < kBlock; ++n) spectrum[n] = filter[n] * sums[n];
    }

    // P = V / V̂ in one channel.
    STEMFOLD_INLINED static void compare(const TileJob& job, Present present, Index c, Index block,
                                         Vector& costs) {
        Vector model[kBlock];
        for (int n = 0; n < kBlock; ++n) model[n] = Vector{} + job.floor;
        for (const SourceView* source : present) {
            const float gain = source->gains[c];
            for (int n = 0; n < kBlock; ++n) model[n] += gain * at(source->spectrum)[n];
        }
        const Vector* const data = at(job.data) + (block * job.channels + c) * kBlock;
        Vector p[kBlock];
        for (int n = 0; n < kBlock; ++n) __builtin_prefetch(data + kAhead + n);
        // Division is the slowest step, so two bins share one. The floor's square is still normal.
        for (int n = 0; n < kBlock; n += 2) {
            const Vector inverse = 1 / (model[n] * model[n + 1]);
            p[n] = data[n] * (inverse * model[n + 1]);
            p[n + 1] = data[n + 1] * (inverse * model[n]);
        }
        for (int n = 0; n < kBlock; ++n) at(job.ratios)[c * kBlock + n] = p[n];
        if (!job.wants_cost) return;
        Vector cost = {};
        _Pragma("GCC unroll 8") for (int n = 0; n < kBlock; ++n) {
            Frames<Lanes>::add_divergence(cost, data[n], model[n], p[n]);
        }
        costs += cost;
    }

    // Adds a block's share to a source's sums. Those of the filter come out times the filter.
    STEMFOLD_INLINED static void contract(const TileJob& job, const SourceView& source,
                                          Index block) {
        const Vector* const spectrum = at(source.spectrum);
        if (job.wanted == Wanted::gains) {
            for (Index c = 0; c < job.channels; ++c) {
                Vector sums[2] = {at(source.sums)[c]};
                for (int n = 0; n < kBlock; ++n)
                    sums[n % 2] += spectrum[n] * at(job.ratios)[c * kBlock + n];
                at(source.sums)[c] = sums[0] + sums[1];
            }
            return;
        }
        Vector ratios[kBlock] = {};
        for (Index c = 0; c < job.channels; ++c) {
            const float gain = source.gains[c];
            for (int n = 0; n < kBlock; ++n) ratios[n] += gain * at(job.ratios)[c * kBlock + n];
        }
        if (job.wanted == Wanted::filter) {
            Vector* const sums = at(source.sums) + block * kBlock;
            for (int n = 0; n < kBlock; ++n) sums[n] += ratios[n] * spectrum[n];
            return;
        }
        // The transpose of `render`.
        for (int n = 0; n < kBlock; ++n) ratios[n] *= source.filter[block * kBlock + n];
        Vector* const pulled = at(source.pulled);
        if (source.layout->direct) {
            for (int n = 0; n < kBlock; ++n) pulled[block * kBlock + n] = ratios[n];
            return;
        }
        for (const Slice& slice : source.layout->blocks[block]) {
            Vector sums[2] = {pulled[slice.stamp], slice.shape[0] * ratios[0]};
            for (int n = 1; n < kBlock; ++n) sums[n < kBlock / 2] += slice.shape[n] * ratios[n];
            pulled[slice.stamp] = sums[0] + sums[1];
        }
    }

    // From a source's factors to its amplitudes, or back to the factor that is wanted.
    template <bool Forward>
    STEMFOLD_INLINED static void map(const SourceView& source, const TileJob& job) {
        if (!source.layout->overlaps()) return map<Forward, Partials<Lanes>>(source, job);
        map<Forward, Shifts<Lanes>>(source, job);
    }

    template <bool Forward, class Kind>
    STEMFOLD_INLINED static void map(const SourceView& source, const TileJob& job) {
        if constexpr (Forward) {
            Kind::convolve(source, job.frame);
        } else {
            if (job.wanted == Wanted::weights) Kind::to_weights(source, job.frame);
            if (job.wanted == Wanted::activations) Kind::to_activations(source, job.frame);
            // The next tile adds to these.
            if (!source.layout->direct)
                std::fill_n(source.pulled, source.layout->stamps * Lanes, 0.f);
        }
    }
};

}  // namespace stemfold
