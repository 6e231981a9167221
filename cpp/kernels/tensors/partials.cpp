#include "kernels/tensors/partials.hpp"

#include <algorithm>
#include <numeric>

#include "kernels/tensors/tile.hpp"

#ifdef __x86_64__
#include <xmmintrin.h>
#endif

namespace stemfold {
namespace {

constexpr Index kCacheLine = 16;

Index round_up(Index count, Index step) { return (count + step - 1) / step * step; }

#ifdef __x86_64__
Index lanes_of(const std::string& level) {
    return level == "avx512" ? 16 : level == "avx2" ? 8 : 4;
}

[[gnu::target("avx512f,fma")]] double sweep_avx512(const TileJob& job) {
    return TileSweep<16>::run(job);
}
[[gnu::target("avx2,fma")]] double sweep_avx2(const TileJob& job) { return TileSweep<8>::run(job); }
[[gnu::noinline]] double sweep_baseline(const TileJob& job) { return TileSweep<4>::run(job); }

double sweep_tile(const TileJob& job, Index lanes) {
    // Decaying activations make denormal numbers, which are a hundred times slower.
    constexpr unsigned kFlushDenormals = 1 << 15 | 1 << 6;
    const unsigned saved = _mm_getcsr();
    _mm_setcsr(saved | kFlushDenormals);
    const double cost = (lanes == 16  ? sweep_avx512
                         : lanes == 8 ? sweep_avx2
                                      : sweep_baseline)(job);
    _mm_setcsr(saved);
    return cost;
}
#else
Index lanes_of(const std::string&) { return 4; }
double sweep_tile(const TileJob& job, Index) { return TileSweep<4>::run(job); }
#endif

// Where vectors begin in memory that has a cache line to spare.
template <class T>
T* aligned(T* memory) {
    return memory + (-reinterpret_cast<std::uintptr_t>(memory) / sizeof(T)) % kCacheLine;
}

}  // namespace

// Sweeps a run of tiles into sums of its own, so that threads share nothing that they write.
class PartialSweep::Worker {
 public:
    Worker(const PartialSweep& sweep, Wanted wanted, std::span<const Factors> factors,
           Index first_tile, Index last_tile, Memory& memory)
        : sweep_(sweep),
          wanted_(wanted),
          factors_(factors),
          first_tile_(first_tile),
          last_tile_(last_tile),
          memory_(memory) {
        for (std::size_t s = 0; s < factors.size(); ++s)
            sources_.push_back(view(sweep.layouts_[s], factors[s]));
    }

    void run(bool wants_cost) {
        const Index lanes = sweep_.lanes_,
                    tile_size = sweep_.padded_bins_ * sweep_.channels * lanes;
        // Above the last stamp there is no gradient, but there is a cost.
        const Index blocks = wants_cost ? sweep_.padded_bins_ / kBlock : sweep_.used_blocks_;
        for (Index tile = first_tile_; tile < last_tile_; ++tile) {
            cost_ += sweep_tile(
                {sources_, wanted_, wants_cost, sweep_.channels, blocks,
                 (tile - first_tile_) * lanes, aligned(sweep_.data_.data()) + tile * tile_size,
                 sweep_.floor_, ratios_, present_.data()},
                lanes);
        }
    }

    // Adds this worker's share to the numerators, and returns its share of the cost.
    double finish() const {
        const Index lanes = sweep_.lanes_;
        for (std::size_t s = 0; s < sources_.size(); ++s) {
            const Layout& layout = sweep_.layouts_[s];
            const float* const sums = sources_[s].sums;
            float* const to = factors_[s].numerators;
            if (wanted_ == Wanted::activations) {
                const auto [first, last] = reach(layout);
                for (Index k = 0; k < layout.notes; ++k) {
                    const float* const from = sums + k * sources_[s].activations_row;
                    float* const row = to + k * sweep_.frames + first_frame();
                    for (Index t = first; t < last; ++t) row[t] += from[t];
                }
                continue;
            }
            for (Index n = 0; n < sweep_.size(wanted_, layout); ++n) {
                const Index margins =
                    wanted_ == Wanted::weights ? n / layout.partials * kMargin : 0;
                const float* const vector = sums + (n + margins) * lanes;
                to[n] += std::reduce(vector, vector + lanes);
            }
        }
        return cost_;
    }

 private:
    Index first_frame() const { return first_tile_ * sweep_.lanes_; }

    // The frames of the activations that these tiles depend on, counted from their first.
    std::pair<Index, Index> reach(const Layout& layout) const {
        return {-std::min(layout.lags - 1, first_frame()),
                std::min(last_tile_ * sweep_.lanes_, sweep_.frames) - first_frame()};
    }

    SourceView view(const Layout& layout, const Factors& factors) {
        const Index lanes = sweep_.lanes_;
        const Index before = layout.overlaps() ? layout.notes * layout.step + kMargin : 0;
        const Index weights_row = before + layout.padded_partials();
        float* const weights = zeros(layout.lags * weights_row) + before;
        for (Index lag = 0; lag < layout.lags; ++lag) {
            std::copy_n(factors.weights + lag * layout.partials, layout.partials,
                        weights + lag * weights_row);
        }
        // An odd number of cache lines in a row keeps the notes in different sets of the cache.
        const Index past = round_up(layout.lags - 1, kCacheLine);
        const Index row =
            round_up(past + (last_tile_ - first_tile_) * lanes, 2 * kCacheLine) + kCacheLine;
        float* const activations = zeros((layout.notes + kSpareNotes) * row) + past;
        const auto [first, last] = reach(layout);
        for (Index k = 0; k < layout.notes; ++k) {
            const float* const from = factors.activations + k * sweep_.frames + first_frame();
            std::copy(from + first, from + last, activations + k * row + first);
        }
        float* const filter = zeros(sweep_.padded_bins_);
        std::copy_n(factors.filter, sweep_.bins, filter);

        const Index vectors[] = {0, layout.lags * layout.padded_partials(), sweep_.padded_bins_,
                                 sweep_.channels};
        float* const sums = wanted_ == Wanted::activations
                                ? zeros((layout.notes + kSpareNotes) * row) + past
                                : zeros(vectors[int(wanted_)] * lanes);
        const Index stamps = (layout.stamps + kMargin) * lanes;
        return {&layout,       weights,       weights_row,   activations,           row, filter,
                factors.gains, zeros(stamps), zeros(stamps), zeros(kBlock * lanes), sums};
    }

    float* zeros(Index count) {
        if (used_ == memory_.size()) memory_.emplace_back();
        memory_[used_].assign(count + kCacheLine, 0);
        return aligned(memory_[used_++].data());
    }

    const PartialSweep& sweep_;
    const Wanted wanted_;
    const std::span<const Factors> factors_;
    const Index first_tile_, last_tile_;
    Memory& memory_;
    std::size_t used_ = 0;
    std::vector<SourceView> sources_;
    std::vector<const SourceView*> present_ = decltype(present_)(factors_.size());
    float* const ratios_ = zeros(sweep_.channels * kBlock * sweep_.lanes_);
    double cost_ = 0;
};

PartialSweep::PartialSweep(const float* data, const Index (&shape)[3], const Index (&strides)[3],
                           float scale, float floor, const std::string& level)
    : channels(shape[0]),
      bins(shape[1]),
      frames(shape[2]),
      lanes_(lanes_of(level)),
      tiles_(round_up(frames, lanes_) / lanes_),
      padded_bins_(round_up(bins, kBlock)),
      floor_(floor),
      // The padding stays zero, so that its P is zero.
      data_((tiles_ * padded_bins_ * channels + kAhead) * lanes_ + kCacheLine) {
    for (Index tile = 0; tile < tiles_; ++tile) {
        const Index count = std::min(lanes_, frames - tile * lanes_);
        for (Index c = 0; c < channels; ++c) {
            for (Index f = 0; f < bins; ++f) {
                const Index block = (tile * padded_bins_ + f) / kBlock;
                const float* const from =
                    data + c * strides[0] + f * strides[1] + tile * lanes_ * strides[2];
                float* const to =
                    aligned(data_.data()) + ((block * channels + c) * kBlock + f % kBlock) * lanes_;
                for (Index n = 0; n < count; ++n) to[n] = scale * from[n * strides[2]] + floor;
            }
        }
    }
}

void PartialSweep::add_source(Layout layout, const float* shapes, Index width,
                              const std::int32_t* kinds, const std::int32_t* starts) {
    layout.blocks.resize(padded_bins_ / kBlock);
    layout.direct = width == 1 && layout.stamps == bins;
    for (Index stamp = 0; stamp < layout.stamps; ++stamp) {
        const Index start = starts[stamp];
        layout.direct &= start == stamp && shapes[kinds[stamp] * width] == 1;
        for (Index f = std::max<Index>(start, 0); f < std::min(start + width, bins); ++f) {
            const float value = shapes[kinds[stamp] * width + f - start];
            if (value == 0) continue;
            auto& slices = layout.blocks[f / kBlock];
            if (slices.empty() || slices.back().stamp != stamp) slices.push_back({{}, stamp});
            slices.back().shape[f % kBlock] = value;
            used_blocks_ = std::max(used_blocks_, f / kBlock + 1);
        }
    }
    layouts_.push_back(std::move(layout));
}

Index PartialSweep::size(Wanted factor, const Layout& layout) const {
    const Index sizes[] = {layout.notes * frames, layout.lags * layout.partials, bins, channels};
    return sizes[int(factor)];
}

double PartialSweep::run(Wanted wanted, bool wants_cost, std::span<const Factors> factors,
                         int threads) {
    const Index count = std::clamp<Index>(threads, 1, tiles_);
    std::vector<Worker> workers;
    workers.reserve(count);
    memories_.resize(count);
    for (Index n = 0; n < count; ++n)
        workers.emplace_back(*this, wanted, factors, n * tiles_ / count, (n + 1) * tiles_ / count,
                             memories_[n]);
#pragma omp parallel for num_threads(count)
    for (Index n = 0; n < count; ++n) workers[n].run(wants_cost);

    for (std::size_t s = 0; s < factors.size(); ++s)
        std::fill_n(factors[s].numerators, size(wanted, layouts_[s]), 0.f);
    double cost = 0;
    for (const Worker& worker : workers) cost += worker.finish();
    return cost;
}

}  // namespace stemfold
