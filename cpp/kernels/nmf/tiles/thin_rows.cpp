#include "kernels/nmf/tiles/thin_rows.hpp"

#include <numeric>
#include <utility>

namespace stemfold {
namespace {

// Calls visit(panel, stamp, column in the panel, kind, place in that shape) for each slice of a
// row. A slice that lies across two panels is listed in both.
template <class T, class Visit>
void cut_row(const Stamps<T>& stamps, Index row, Visit visit) {
    const Index first = row / stamps.lags * stamps.count;
    for (Index m = 0; m < stamps.count; ++m) {
        const Index origin = stamps.starts[first + m];
        const Index end = std::min(origin + stamps.width, stamps.bins);
        for (Index start = origin; start < end; start += kSliceWidth) {
            const Index low = std::max<Index>(start, 0);
            const Index high = std::min(start + kSliceWidth, end) - 1;
            for (Index n = low / kTileWidth<T>; low <= high && n <= high / kTileWidth<T>; ++n)
                visit(n, m, start - n * kTileWidth<T>, stamps.kinds[first + m], start - origin);
        }
    }
}

}  // namespace

// Returns where the shapes begin, each padded with zeros to `stride` values.
template <class T>
Index ThinRows<T>::add_shapes(const Stamps<T>& stamps, Index stride) {
    const Index size = stamps.kinds_count * stride;
    Buffer<T> all(shapes_size_ + size);
    T* const added = std::copy_n(shapes(), shapes_size_, all.data());
    for (Index kind = 0; kind < stamps.kinds_count; ++kind)
        std::copy_n(stamps.shapes + kind * stamps.width, stamps.width, added + kind * stride);
    // Groups mostly have the same shapes, and one copy stays in the cache.
    if (size > shapes_size_ || !std::equal(added, added + size, added - size)) {
        shapes_ = std::move(all);
        shapes_size_ += size;
    }
    return shapes_size_ - size;
}

template <class T>
void ThinRows<T>::place(Index first, const Stamps<T>& stamps) {
    const Index stride = rounded_up(stamps.width, kSliceWidth), shapes = add_shapes(stamps, stride);
    const Index rows = stamps.components * stamps.lags;
    const auto for_cuts = [&](auto visit) {
        parallel_for(rows, rows * stamps.count * stride, [&](Index n) {
            cut_row(stamps, n, [&](Index panel, Index m, Index column, Index kind, Index at) {
                visit(runs_[panel * rows_ + first + n], m,
                      Slice<T>{int(column), int(shapes + kind * stride + at), 0});
            });
        });
    };
    for_cuts([](Run& own, Index, Slice<T>) { ++own.count; });
    // A panel's slices lie together, so that threads do not write to the same cache lines.
    Index size = Index(slices_.size());
    for (Index panel = 0; panel < panels_; ++panel) {
        for (Index row = first; row < first + rows; ++row) {
            const int count = std::exchange(runs_[panel * rows_ + row], {int(size), 0}).count;
            if (count) touched_[panel] = true;
            size += rounded_up(count, 4);
        }
    }
    slices_.resize(size), owners_.resize(size);
    for_cuts([&](Run& own, Index m, Slice<T> slice) {
        slices_[own.first + own.count] = slice;
        owners_[own.first + own.count++] = int(m);
    });

    for (Index n = 0; n < rows; ++n) masses_[first + n].resize(stamps.count);
    parallel_for(rows, rows * stamps.count * stride, [&](Index n) {
        stamps.for_each(n, [&](Index m, const T* inside, Index, Index length) {
            masses_[first + n][m] = std::reduce(inside, inside + length);
        });
    });
}

template <class T>
double ThinRows<T>::set_amplitudes(Index row, const T* amplitudes) {
    for_slices(row, [&](Index n) { slices_[n].amplitude = amplitudes[owners_[n]]; });
    return std::transform_reduce(masses_[row].begin(), masses_[row].end(), amplitudes, 0.0);
}

template <class T>
void ThinRows<T>::clear_part(Part which, Index plane, Index panel, const std::vector<Index>& rows) {
    for (const Index row : rows)
        std::fill_n(part(which, plane, panel, row), rounded_up(count(panel, row), 4), T(0));
}

template <class T>
void ThinRows<T>::add_part(Part which, Index plane, Index row, T* out) const {
    const T* const from = parts_[which].data() + plane * slices_.size();
    for_slices(row, [&](Index n) { out[owners_[n]] += from[n]; });
}

template <class T>
void ThinRows<T>::flat_part(T flat, Index row, T* out) const {
    for (const T mass : masses_[row]) *out++ = flat * mass;
}

template class ThinRows<float>;
template class ThinRows<double>;

}  // namespace stemfold
