#include "kernels/nmf/partials/partials.hpp"

#include <numeric>

namespace stemfold {
namespace {

// Each task has sums of its own, which are added up in order.
constexpr Index kMostTasks = 64;

// An odd number of cache lines in a row keeps the notes in different sets of the cache.
Index odd_row(Index count) { return rounded_up(count, 2 * kCacheLine<float>) + kCacheLine<float>; }

}  // namespace

PartialSweep::PartialSweep(const float* data, const Index (&shape)[3], const Index (&strides)[3],
                           float scale, float floor)
    : channels(shape[0]),
      bins(shape[1]),
      frames(shape[2]),
      lanes_(4 << int(level)),
      tiles_(divided_up(frames, lanes_)),
      tasks_(std::min(tiles_, kMostTasks)),
      padded_bins_(rounded_up(bins, kBlock)),
      tile_size_(padded_bins_ * channels * lanes_),
      floor_(floor),
      // The padding stays zero, so that its P is zero.
      data_(tiles_ * tile_size_ + (kAhead + kBlock) * lanes_) {
    parallel_for(tiles_, tiles_ * tile_size_, [&](Index tile) {
        const Index count = std::min(lanes_, frames - tile * lanes_);
        for (Index c = 0; c < channels; ++c) {
            for (Index f = 0; f < bins; ++f) {
                const float* const from =
                    data + c * strides[0] + f * strides[1] + tile * lanes_ * strides[2];
                float* const to = data_.data() + tile * tile_size_ +
                                  ((f / kBlock * channels + c) * kBlock + f % kBlock) * lanes_;
                for (Index n = 0; n < count; ++n) to[n] = scale * from[n * strides[2]] + floor;
            }
        }
    });
}

void PartialSweep::add_source(const Layout& layout, const Stamps<float>& stamps) {
    Source& source = sources_.emplace_back();
    SourceView& view = source.view;
    static_cast<Layout&>(view) = layout;
    view.direct = stamps.width == 1 && layout.stamps == bins;
    std::vector<std::vector<BlockSlice>> blocks(padded_bins_ / kBlock);
    stamps.for_each(0, [&](Index stamp, const float* shape, Index start, Index length) {
        view.direct &= start == stamp && length == 1 && *shape == 1;
        for (Index f = start; f < start + length; ++f) {
            if (shape[f - start] == 0) continue;
            auto& slices = blocks[f / kBlock];
            if (slices.empty() || slices.back().stamp != stamp) slices.push_back({{}, stamp});
            slices.back().shape[f % kBlock] = shape[f - start];
            used_blocks_ = std::max(used_blocks_, f / kBlock + 1);
        }
    });
    for (const auto& own : blocks)
        source.slices.insert(source.slices.end(), own.begin(), own.end());
    source.blocks = {source.slices.data()};
    for (const auto& own : blocks) source.blocks.push_back(source.blocks.back() + own.size());
    view.slices = source.blocks.data();

    const Index before = layout.step < layout.partials ? layout.notes * kStep + kMargin : 0;
    view.weights_row = before + layout.partials + kMargin;
    source.weights = Buffer<float>(layout.lags * view.weights_row);
    view.weights = source.weights.data() + before;
    source.past = rounded_up(layout.lags - 1, kCacheLine<float>);
    view.activations_row = odd_row(source.past + tiles_ * lanes_);
    source.activations = Buffer<float>((layout.notes + kSpareNotes) * view.activations_row);
    view.activations = source.activations.data() + source.past;
    view.filter = (source.filter = Buffer<float>(padded_bins_)).data();
    view.sums_row = odd_row(source.past + divided_up(tiles_, tasks_) * lanes_);
    Index largest = 0;
    for (int n = 0; n < 4; ++n) largest = std::max(largest, sums_size(SourceFactor(n), source));
    for (Index task = 0; task < tasks_; ++task) source.sums.emplace_back(largest);
    workspaces_.clear();
}

Index PartialSweep::size(SourceFactor factor, Index source) const {
    const Layout& layout = sources_[source].view;
    const Index sizes[] = {layout.notes * frames, layout.lags * layout.partials, bins, channels};
    return sizes[int(factor)];
}

Index PartialSweep::sums_size(SourceFactor wanted, const Source& source) const {
    const SourceView& view = source.view;
    const Index sizes[] = {(view.notes + kSpareNotes) * view.sums_row, view.lags * view.weights_row,
                           padded_bins_, channels * lanes_};
    return sizes[int(wanted)];
}

void PartialSweep::pack(Source& source, const Factors& factors) const {
    const SourceView& view = source.view;
    for (Index lag = 0; lag < view.lags; ++lag) {
        std::copy_n(factors.weights + lag * view.partials, view.partials,
                    const_cast<float*>(view.weights) + lag * view.weights_row);
    }
    for (Index k = 0; k < view.notes; ++k) {
        std::copy_n(factors.activations + k * frames, frames,
                    const_cast<float*>(view.activations) + k * view.activations_row);
    }
    std::copy_n(factors.filter, bins, source.filter.data());
    source.view.gains = factors.gains;
}

double PartialSweep::run_task(Index task, SourceFactor wanted, bool wants_cost) {
    Workspace& own = workspaces_[thread_index()];
    const Index first = first_tile(task);
    for (Index s = 0; s < sources(); ++s) {
        const Source& source = sources_[s];
        SourceView& view = own.views[s] = source.view;
        view.activations += first * lanes_;
        view.sums = source.sums[task].data();
        std::fill_n(view.sums, sums_size(wanted, source), 0.f);
        if (wanted == SourceFactor::activations) view.sums += source.past;
        view.spectrum = own.scratch[s].data();
        view.amplitudes = view.spectrum + kBlock * lanes_;
        view.pulled = view.amplitudes + (view.stamps + kMargin) * lanes_;
    }
    // Above the last stamp there is no gradient, but there is a cost.
    const Index blocks = wants_cost ? padded_bins_ / kBlock : used_blocks_;
    double cost = 0;
    for (Index tile = first; tile < first_tile(task + 1); ++tile) {
        const FrameTile job{own.views.data(),
                            own.views.data() + sources(),
                            wanted,
                            wants_cost,
                            channels,
                            blocks,
                            (tile - first) * lanes_,
                            data_.data() + tile * tile_size_,
                            floor_,
                            own.scratch.back().data(),
                            own.present.data()};
        cost += STEMFOLD_DISPATCH(sweep_frames(job));
    }
    return cost;
}

// One row of a source's numerators, from the tasks' sums.
void PartialSweep::gather(SourceFactor wanted, Index s, Index row, float* to) const {
    const SourceView& view = sources_[s].view;
    const auto add = [](const float* from, Index count, float* sums) {
        for (Index n = 0; n < count; ++n) sums[n] += from[n];
    };
    for (Index task = 0; task < tasks_; ++task) {
        const float* const sums = sources_[s].sums[task].data();
        if (wanted == SourceFactor::activations) {
            const Index start = first_tile(task) * lanes_, back = std::min(view.lags - 1, start);
            const Index end = std::min(first_tile(task + 1) * lanes_, frames);
            add(sums + row * view.sums_row + sources_[s].past - back, end - start + back,
                to + start - back);
        }
        if (wanted == SourceFactor::weights) add(sums + row * view.weights_row, view.partials, to);
        if (wanted == SourceFactor::filter) add(sums, bins, to);
        if (wanted == SourceFactor::gains)
            *to += std::reduce(sums + row * lanes_, sums + (row + 1) * lanes_);
    }
}

double PartialSweep::run(SourceFactor wanted, bool wants_cost, std::span<const Factors> factors) {
    const int threads = thread_count();
    while (std::ssize(workspaces_) < threads) {
        Workspace& own = workspaces_.emplace_back();
        own.views.resize(sources()), own.present.resize(sources());
        for (const Source& source : sources_)
            own.scratch.emplace_back((kBlock + 2 * (source.view.stamps + kMargin)) * lanes_);
        own.scratch.emplace_back(channels * kBlock * lanes_);
    }
    parallel_for(sources(), sources() * 16 * frames,
                 [&](Index s) { pack(sources_[s], factors[s]); });
    std::vector<double> costs(tasks_);
    const auto sweep = [&](Index task) { costs[task] = run_task(task, wanted, wants_cost); };
    parallel_for(tasks_, tiles_ * tile_size_, sweep, threads);

    for (Index s = 0; s < sources(); ++s) {
        const Index counts[] = {sources_[s].view.notes, sources_[s].view.lags, 1, channels};
        const Index rows = counts[int(wanted)], length = size(wanted, s) / rows;
        parallel_for(rows, rows * length, [&](Index row) {
            std::fill_n(factors[s].numerators + row * length, length, 0.f);
            gather(wanted, s, row, factors[s].numerators + row * length);
        });
    }
    return std::accumulate(costs.begin(), costs.end(), 0.0);
}

}  // namespace stemfold
