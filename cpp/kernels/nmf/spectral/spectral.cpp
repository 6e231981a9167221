#include "kernels/nmf/spectral/spectral.hpp"

#include <algorithm>
#include <atomic>
#include <bit>
#include <cmath>
#include <numbers>

#include "kernels/simd/threads.hpp"

namespace stemfold {
namespace {

// The rounding in a numerator is about 1e-7 of its component's largest denominator, times the level
// of P near by. These two limits keep it to a small share of the numerator itself.
constexpr float kLeastNumerator = 1e-4f, kLargestP = 300;
// Beyond this share of the model, mending takes longer than the transforms save.
constexpr double kMostMended = 0.15;

// Enough to keep 32 cores busy. Each has sums of its own, which take time to transform and add up.
constexpr Index kMostStretches = 64;

Index blocks_of(const ConvolutionShape& shape, int size) {
    return divided_up(shape.height, size - shape.taps + 1);
}

// Roughly the multiplications and additions that a sweep takes for one column of the data.
double spectral_work(const ConvolutionShape& shape, int size) {
    const double rows = shape.components * shape.delays;
    const double blocks = double(shape.channels * blocks_of(shape, size));
    const double transforms = 2 * blocks + 1.5 * rows;
    return size * (2.2 * std::log2(size) * transforms + 4.5 * rows * blocks);
}

int best_size(const ConvolutionShape& shape) {
    int size = std::max(64, int(std::bit_ceil(unsigned(shape.taps))));
    // Longer columns leave the first cache, so they must save a good deal.
    while (spectral_work(shape, 2 * size) < 0.85 * spectral_work(shape, size)) size *= 2;
    return size;
}

// One side of a convolution as an array (planes, components, lags, length). Its row `lag` meets the
// other side delayed by that much.
struct Rows {
    const float* values;
    Index planes, lags, length;
};

// to[n] += the sum of a row without its last n values, which a delay of n pushes out of the data
void add_cut_sums(const float* row, Index length, Index count, double* to) {
    double sum = 0;
#pragma omp simd reduction(+ : sum) simdlen(8)
    for (Index n = 0; n < length - count; ++n) sum += row[n];
    for (Index n = count - 1; n >= 0; --n) to[n] += sum += row[length - 1 - n];
}

}  // namespace

SpectralSweep::SpectralSweep(const ConvolutionShape& shape)
    : shape(shape),
      size_(best_size(shape)),
      blocks_(blocks_of(shape, size_)),
      bands_(divided_up(shape.width, kBandWidth)),
      stretches_(std::min(bands_, kMostStretches)),
      spectra_size_(divided_up(shape.channels * blocks_, kGroupBlocks) * size_ * shape.components *
                    shape.delays * 2 * kGroupBlocks),
      cuts_(tapered_cuts(bands_, stretches_)),
      spectra_(spectra_size_) {
    for (int n = 0; n < size_; ++n) {
        const double angle = -2 * std::numbers::pi * n / size_;
        roots_.insert(roots_.end(), {float(std::cos(angle)), float(std::sin(angle))});
    }
    for (Index n = 0; n < stretches_; ++n) {
        numerators_.emplace_back(
            std::max(share_size(Side::signals, n), share_size(Side::filters, n)));
    }
}

double SpectralSweep::relative_time(const ConvolutionShape& shape) {
    // Fitted to timings. The spectra of many rows leave the cache, and a band is always done whole.
    const double rows = shape.components * shape.delays,
                 lines = double(shape.channels * shape.height);
    const double work =
        spectral_work(shape, best_size(shape)) * std::min(1 + rows / 100, 2.0) / lines + 14;
    const double padding = double(divided_up(shape.width, kBandWidth) * kBandWidth) / shape.width;
    return padding * work / (2 * rows * shape.taps);
}

// The number of numerators that a stretch adds to.
Index SpectralSweep::share_size(Side side, Index n) const {
    if (side != Side::filters)
        return shape.channels * shape.components * shape.delays * shape.height;
    return (shape.delays - 1 + stretch_start(n + 1) - stretch_start(n)) * shape.components *
           shape.taps;
}

Stretch SpectralSweep::stretch(Index n) const {
    const Workspace& own = workspaces_[thread_index()];
    return {stretch_start(n),   stretch_start(n + 1), numerators_[n].data(), own.columns.data(),
            own.filters.data(), own.sums.data(),      own.lines.data()};
}

std::optional<double> SpectralSweep::run(Convolution job, float* parts) {
    const int threads = thread_count(), rows = shape.components * shape.delays;
    const Index filters_size = Index(size_ + 1) * rows * kBandWidth;
    while (int(workspaces_.size()) < threads) {
        workspaces_.push_back({Buffer<float>((size_ + 1) * kGroupBlocks * kBandWidth),
                               Buffer<float>(filters_size),
                               Buffer<float>(std::max(filters_size, spectra_size_)),
                               Buffer<float>(size_ * kBandWidth)});
    }
    job.size = size_, job.blocks = blocks_;
    job.roots = roots_.data(), job.spectra = spectra_.data();
    const auto transform = [&](Index row) {
        STEMFOLD_DISPATCH(transform_signal(job, stretch(0), int(row)));
    };
    parallel_for(rows, spectra_size_, transform, threads);

    std::vector<Findings> findings(stretches_);
    const auto sweep = [&](Index n) {
        std::fill_n(numerators_[n].data(), share_size(job.side, n), 0.f);
        findings[n] = STEMFOLD_DISPATCH(sweep_bands(job, stretch(n)));
    };
    parallel_for(stretches_, spectra_size_ * bands_, sweep, threads);
    double cost = 0, mended = 0;
    for (const Findings& own : findings) {
        if (own.largest_p > kLargestP) return {};
        cost += own.cost, mended += own.mended;
    }
    if (mended > kMostMended * shape.channels * shape.height * shape.width) return {};
    if (job.side != Side::none && !write_parts(job, parts)) return {};
    return cost;
}

// The stretches' shares of a row. Those of a filter begin delays − 1 early, and so overlap.
void SpectralSweep::add_numerators(Side side, Index row, float* to) const {
    for (Index n = 0; n < stretches_; ++n) {
        const bool whole = side == Side::signals;
        const Index first = whole ? 0 : stretch_start(n) - (shape.delays - 1);
        const Index last = whole ? shape.height : stretch_start(n + 1);
        const float* const from = numerators_[n].data() + row * (last - first);
        const Index end = whole ? last : std::min(last, shape.width);
        for (Index m = std::max<Index>(first, 0); m < end; ++m) to[m] += from[m - first];
    }
}

// Says whether they can be trusted.
bool SpectralSweep::write_parts(const Convolution& job, float* parts) const {
    Rows own{job.signals, shape.channels, shape.delays, shape.height};
    Rows other{job.filters, 1, shape.taps, shape.width};
    if (job.side == Side::filters) std::swap(own, other);
    const Index components = shape.components, rows = own.planes * components * own.lags;

    std::vector<double> sums(components * other.lags * own.lags);
    parallel_for(components * other.lags, components * other.lags * other.length, [&](Index n) {
        for (Index plane = 0; plane < other.planes; ++plane) {
            add_cut_sums(other.values + (plane * components * other.lags + n) * other.length,
                         other.length, own.lags, &sums[n * own.lags]);
        }
    });

    std::atomic<bool> trusted = true;
    parallel_for(rows, rows * own.length, [&](Index row) {
        float* const numerators = parts + row * own.length;
        float* const denominators = numerators + rows * own.length;
        std::fill_n(numerators, own.length, 0.f);
        add_numerators(job.side, row, numerators);

        const double* const cut = &sums[row / own.lags % components * other.lags * own.lags];
        double largest = 0, sum = 0;
        for (Index lag = 0; lag < other.lags; ++lag) largest += cut[lag * own.lags];
        // The last values of a row meet only the first lags of the other side.
        for (Index lag = 0; lag < other.lags; ++lag) {
            sum += cut[lag * own.lags + row % own.lags];
            const Index last = own.length - lag, first = lag + 1 < other.lags ? last - 1 : 0;
            const float denominator = float(job.scale * sum);
            std::fill(denominators + first, denominators + last, denominator);
            if (sum == 0) std::fill(numerators + first, numerators + last, 0.f);
            const float least = float(kLeastNumerator * job.scale * largest);
            int doubtful = 0;
            for (Index n = first; n < last; ++n) doubtful |= !(numerators[n] >= least);
            if (doubtful && sum > 0) trusted = false;
        }
    });
    return trusted;
}

}  // namespace stemfold
