#include "kernels/nmf/tiles/product.hpp"

#include <cmath>
#include <numeric>

#include "kernels/simd/threads.hpp"

namespace stemfold {
namespace {

// The blocks of a run use a panel of the fast factor in turn, while it is in the cache. Each block
// has its own sums, so the runs may follow the number of threads and the results do not.
Index runs(Index blocks, Index spans) {
    const Index tasks = 5 * std::max(thread_count(), 2);
    return std::min(blocks, std::max(divided_up(tasks, spans), blocks / 4));
}

int block_height(bool has_thin_rows) { return has_thin_rows ? kTileHeight / 2 : kTileHeight; }

// Enough to keep 32 cores busy.
constexpr Index kTasks = 40;

// Into how many stretches the slow axis is cut, so that there are enough panels to share. Each
// stretch has its own plane of sums, for which a short one would not pay. Thin rows have few sums.
Index stretches(Index height, Index width, Index panel, bool has_thin_rows) {
    const Index shortest = has_thin_rows ? block_height(true) : 4 * kTileHeight;
    const Index wanted = divided_up(kTasks * panel, std::max(width, panel));
    return height < shortest ? 1 : std::min(wanted, std::max<Index>(2, height / shortest));
}

// The same for the fast axis, where there are too few blocks to share.
Index spans(Index height, Index width, Index panel) {
    const Index wanted = divided_up(kTasks * kTileHeight, std::max<Index>(height, kTileHeight));
    return std::max<Index>(
        1, std::min({wanted, width / panel, height * width / panel / kTileHeight / 2}));
}

std::vector<Index> even_cuts(Index count, Index pieces) {
    std::vector<Index> cuts;
    for (Index n = 0; n <= pieces; ++n) cuts.push_back(divided_up(n * count, pieces));
    return cuts;
}

// A panel stays packed from tile to tile if it fits the second cache, and enough tiles will use it.
constexpr Index kMostKeptRows = 256, kShortestKeptRun = 3;

// Tiles skip the factors' blocks of zeros, but take three times as long over the others.
constexpr double kLeastGramFraction = 1.0 / 3;

// A cost from Gram matrices is a difference of sums, and too noisy below this fraction of them.
template <class T>
constexpr double kLeastGramCost = sizeof(T) == 4 ? 5e-3 : 1e-4;

}  // namespace

template <class T>
Product<T>::Workspace::Workspace(Index count, Index whole, Index kept)
    : rows(count),
      gains(count),
      slow(count),
      fast(count),
      thin(count),
      parts{std::vector<T*>(count), std::vector<T*>(count)},
      scaled(whole * kTileHeight),
      strips(kept ? kept * kTileWidth<T> : whole * 256 / sizeof(T)),
      transposed((kept + kCacheLine<T> - 1) / kCacheLine<T> * kTransposedStride<T>),
      p(kSliceWidth + kTileHeight * kTileStride<T>),
      q(kSliceWidth + kTileHeight * kTileStride<T>) {}

template <class T>
Product<T>::Product(Index channels, const std::vector<bool>& is_thin, Index height, Index width)
    : channels(channels),
      rows(Index(is_thin.size())),
      has_thin_rows(std::ranges::count(is_thin, true) > 0),
      slow(std::vector<bool>(rows), height, block_height(has_thin_rows),
           block_height(has_thin_rows),
           channels * (has_thin_rows ? 1 : spans(height, width, kTileWidth<T>))),
      fast(is_thin, width, kTileWidth<T>, kTileStride<T>,
           stretches(height, width, kTileWidth<T>, has_thin_rows)),
      thin(rows, fast.blocks(), fast.planes()),
      gains(channels * rows, T(1)),
      keeps_panels_(!has_thin_rows && rows <= kMostKeptRows && slow.blocks() >= kShortestKeptRun),
      stretches_(even_cuts(slow.blocks(), fast.planes())),
      live_rows_(slow.blocks()) {
    const Index thin_rows = rows - fast.held();
    for (auto& lists : live_rows_)
        lists.whole.reserve(rows - thin_rows), lists.thin.reserve(thin_rows);
}

// Everything that can throw happens here, before the threads start. Returns their number.
template <class T>
int Product<T>::prepare() {
    parallel_for(slow.blocks(), slow.blocks() * rows, [&](Index block) {
        LiveRows& lists = live_rows_[block];
        lists.whole.clear(), lists.thin.clear();
        for (Index row = 0; row < rows; ++row) {
            if (slow.live(block, row))
                (thin.is_thin(row) ? lists.thin : lists.whole).push_back(row);
        }
    });
    has_gains_ = std::ranges::count(gains, T(1)) != Index(gains.size());
    const int threads = thread_count();
    while (int(workspaces_.size()) < threads)
        workspaces_.emplace_back(rows, fast.held(), keeps_panels_ ? rows : 0);
    return threads;
}

template <class T>
Index Product<T>::work() const {
    return channels * slow.blocks() * slow.extent(0) * fast.blocks() * fast.extent(0) *
           (1 + rows / 16);
}

template <class T>
Tile<T> Product<T>::tile_at(Workspace& workspace, Place place) const {
    Tile<T> tile{};
    const T* const own_gains = gains.data() + place.channel * rows;
    for (const Index row : live_rows_[place.block].whole) {
        if (!fast.live(place.panel, row)) continue;
        workspace.rows[tile.rows] = row;
        workspace.gains[tile.rows] = own_gains[row];
        workspace.slow[tile.rows] = slow.values(place.block, row);
        workspace.fast[tile.rows++] = fast.values(place.panel, row);
    }
    if (thin.touch(place.panel)) {
        for (const Index row : live_rows_[place.block].thin) {
            const int count = thin.count(place.panel, row);
            if (count == 0) continue;
            workspace.rows[tile.rows + tile.thin_rows] = row;
            workspace.thin[tile.thin_rows++] = {
                thin.slices(place.panel, row), slow.values(place.block, row),
                slow.reach(place.block, row), count, own_gains[row]};
        }
    }
    tile.height = slow.extent(place.block);
    tile.width = fast.extent(place.panel);
    const bool adjacent =
        tile.rows > 0 && workspace.rows[tile.rows - 1] - workspace.rows[0] == tile.rows - 1;
    tile.slow_is_ready = adjacent && !has_gains_ && slow.stride() == kTileHeight;
    tile.gains = workspace.gains.data();
    tile.slow = workspace.slow.data();
    tile.fast = workspace.fast.data();
    tile.thin = workspace.thin.data();
    tile.shapes = thin.shapes();
    tile.scaled = workspace.scaled.data();
    tile.strips = workspace.strips.data();
    tile.transposed = workspace.transposed.data();
    tile.p = workspace.p.data() + kSliceWidth;
    tile.q = workspace.q.data() + kSliceWidth;
    return tile;
}

// `packing` is what the tile may do if it has all the rows, and is left as the next one needs it.
template <class T>
double Product<T>::sweep_tile(const Pass& pass, Index plane, Place place, Place next,
                              Packing& packing) {
    const Target<T>& target = pass.target;
    const Axis axis = pass.axis;
    Workspace& workspace = workspaces_[thread_index()];
    Tile<T> tile = tile_at(workspace, place);
    tile.wants_whole = pass.wanted.whole && tile.rows > 0;
    tile.wants_thin = pass.wanted.thin && tile.thin_rows > 0;
    tile.wants_cost = pass.wanted.cost;
    if (!tile.wants_whole && !tile.wants_thin && !tile.wants_cost && pass.job == Job::sweep)
        return 0;

    const auto corner = [&](const Planes<const T>& planes, Place at) {
        return planes.at(at.channel, slow.start(at.block), fast.start(at.panel));
    };
    tile.data = corner(target.data, place);
    tile.data_stride = target.data.line_stride;
    tile.weights = corner(target.weights, place);
    tile.weights_stride = target.weights.line_stride;
    const bool is_last = next.block == slow.blocks() || next.panel == fast.blocks();
    tile.next_data = is_last ? tile.data : corner(target.data, next);

    const auto rows_of = [&](Part which) {
        for (int n = 0; n < tile.rows + tile.thin_rows; ++n) {
            const Index row = workspace.rows[n];
            workspace.parts[which][n] =
                axis == Axis::slow
                    ? slow.part(which, plane * channels + place.channel, place.block, row)
                : n < tile.rows ? fast.part(which, plane, place.panel, row)
                                : thin.part(which, plane, place.panel, row);
        }
        return workspace.parts[which].data();
    };
    tile.axis = axis;
    if (pass.job == Job::data_cost) return STEMFOLD_DISPATCH(data_cost<T>(tile, target.divergence));
    if (axis != Axis::none) tile.numerators = rows_of(kNumerator);
    if (axis != Axis::none && !target.q_is_one()) tile.denominators = rows_of(kDenominator);
    if (packing != Packing::once) {
        const bool is_dense = tile.rows == rows && tile.height > 2;
        if (is_dense) tile.packing = packing;
        packing = is_dense ? Packing::reuse : Packing::keep;
    }
    return STEMFOLD_DISPATCH(sweep_tile<T>(tile, target.divergence));
}

template <class T>
double Product<T>::sweep_tiles(const Pass& pass) {
    const int threads = prepare();
    const bool owns_panel = pass.axis == Axis::fast;
    Operand<T>& operand = owns_panel ? fast : slow;
    std::vector<Part> parts;
    if (pass.axis != Axis::none) parts.push_back(kNumerator);
    if (pass.axis != Axis::none && !pass.target.q_is_one()) parts.push_back(kDenominator);
    for (const Part which : parts) {
        operand.allocate(which, !has_thin_rows);
        operand.planes_in_use = operand.planes();
        if (owns_panel) thin.allocate(which);
    }

    // A task visits a rectangle of tiles, and owns one plane of the gradient along its side.
    const Index across = owns_panel ? fast.blocks() : slow.planes() / channels;
    const std::vector<Index> sides = even_cuts(fast.blocks(), across);
    const std::vector<Index> cuts =
        owns_panel ? stretches_ : tapered_cuts(slow.blocks(), runs(slow.blocks(), across));
    // The slow side has planes for each channel, so there the channels are tasks of their own.
    const Index apart = owns_panel ? 1 : channels;
    std::vector<double> costs(channels * across * slow.blocks());
    const auto task = [&](Index n) {
        const Index run = n / across / apart, top = cuts[run], bottom = cuts[run + 1];
        const Index span = n % across, left = sides[span], right = sides[span + 1];
        const Index plane = owns_panel ? run : span, first = n / across % apart;
        for (const Part which : parts) {
            if (owns_panel) fast.clear_part(which, plane, left);
            for (Index block = top; block < bottom; ++block) {
                if (owns_panel)
                    thin.clear_part(which, plane, left, live_rows_[block].thin);
                else
                    slow.clear_part(which, plane * channels + first, block);
            }
        }
        for (Index c = first; c < channels; c += apart) {
            for (Index panel = left; panel < right; ++panel) {
                Packing packing = keeps_panels_ ? Packing::keep : Packing::once;
                for (Index block = top; block < bottom; ++block) {
                    const Place next =
                        block + 1 < bottom ? Place{c, block + 1, panel} : Place{c, top, panel + 1};
                    costs[(c * across + span) * slow.blocks() + block] +=
                        sweep_tile(pass, plane, {c, block, panel}, next, packing);
                }
            }
        }
    };
    parallel_for((Index(cuts.size()) - 1) * apart * across, work(), task, threads);
    return std::accumulate(costs.begin(), costs.end(), 0.0);
}

template <class T>
bool Product<T>::suits_gram(const Target<T>& target, Axis axis) const {
    const bool plain = target.divergence.beta == 2 && !target.divergence.rectified &&
                       !target.weights.values && channels == 1 && !has_thin_rows;
    // The data is contracted before it is scaled.
    const bool in_range = std::abs(std::log10(target.divergence.scale)) < 9;
    const Index side = std::min(slow.length(), fast.length());
    return plain && axis != Axis::none && side >= kTileWidth<T> && 0 < rows &&
           rows <= std::min<Index>(kTileWidth<T>, side / 2) && in_range &&
           std::ranges::count(gains, T(1)) == rows &&
           slow.live_fraction() * fast.live_fraction() > kLeastGramFraction;
}

template <class T>
double Product<T>::data_cost(const Target<T>& target) {
    if (!data_cost_) data_cost_ = sweep_tiles({target, Job::data_cost});
    return *data_cost_;
}

template <class T>
double Product<T>::sweep_by_gram(const Target<T>& target, Axis axis, bool wants_cost) {
    if (!gram_) gram_.emplace(slow, fast);
    const double share =
        gram_->sweep(target.data.values, target.data.line_stride, axis, target.divergence);
    if (!wants_cost) return 0;
    const double cost = data_cost(target) + share;
    return cost > kLeastGramCost<T> * data_cost(target)
               ? cost
               : sweep_tiles({target, Job::sweep, Axis::none, {.cost = true}});
}

template <class T>
double Product<T>::sweep(const Target<T>& target, Axis axis, Wanted wanted) {
    if (suits_gram(target, axis)) return sweep_by_gram(target, axis, wanted.cost);
    const double cost = sweep_tiles({target, Job::sweep, axis, wanted});
    return wanted.cost && target.is_general() ? cost + data_cost(target) : cost;
}

template <class T>
void Product<T>::thin_part(Part which, Index row, T* out) const {
    std::fill_n(out, thin.stamps(row), T(0));
    for (Index plane = 0; plane < fast.planes(); ++plane) {
        bool sounds = false;
        for (Index block = stretches_[plane]; block < stretches_[plane + 1]; ++block)
            sounds |= slow.live(block, row);
        if (sounds) thin.add_part(which, plane, row, out);
    }
}

template <class T>
void Product<T>::rebuild(const Planes<T>& out) {
    const int threads = prepare();
    const auto task = [&](Index n) {
        const Place place{n / fast.blocks() / slow.blocks(), n / fast.blocks() % slow.blocks(),
                          n % fast.blocks()};
        const Tile<T> tile = tile_at(workspaces_[thread_index()], place);
        STEMFOLD_DISPATCH(rebuild_tile<T>(tile));
        for (int i = 0; i < tile.height; ++i) {
            std::copy_n(
                tile.p + i * kTileStride<T>, tile.width,
                out.at(place.channel, slow.start(place.block) + i, fast.start(place.panel)));
        }
    };
    parallel_for(channels * slow.blocks() * fast.blocks(), work(), task, threads);
}

template class Product<float>;
template class Product<double>;

}  // namespace stemfold
