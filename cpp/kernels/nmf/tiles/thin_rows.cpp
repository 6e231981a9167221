#include "kernels/nmf/tiles/thin_rows.hpp"

#include <numeric>

namespace stemfold {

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
    struct Cut {
        Slice<T> slice;
        int row, stamp;
    };
    const Index stride = (stamps.width + kSliceWidth - 1) / kSliceWidth * kSliceWidth;
    const Index shapes = add_shapes(stamps, stride);
    std::vector<std::vector<Cut>> cuts(panels_);
    for (Index n = 0; n < stamps.components * stamps.lags; ++n) {
        masses_[first + n].resize(stamps.count);
        stamps.for_each(n, [&](Index m, const T* inside, Index start, Index length) {
            if (length == 0) return;
            masses_[first + n][m] = std::reduce(inside, inside + length);
            const Index kind = (inside - stamps.shapes) / stamps.width;
            const Index origin = start - (inside - stamps.shapes) % stamps.width;
            for (Index at = 0; at < stamps.width; at += kSliceWidth) {
                // A slice that lies across two panels is listed in both.
                const Index low = std::max(origin + at, start);
                const Index high = std::min(origin + at + kSliceWidth, start + length) - 1;
                for (Index panel = low / kTileWidth<T>;
                     low <= high && panel <= high / kTileWidth<T>; ++panel) {
                    const Slice<T> slice{int(origin + at - panel * kTileWidth<T>),
                                         int(shapes + kind * stride + at), 0};
                    cuts[panel].push_back({slice, int(first + n), int(m)});
                }
            }
        });
    }
    // A panel's slices lie together, so that threads do not write to the same cache lines.
    for (Index panel = 0; panel < panels_; ++panel) {
        for (auto cut = cuts[panel].begin(); cut != cuts[panel].end();) {
            const int row = cut->row;
            Run& own = runs_[panel * rows_ + row] = {int(slices_.size()), 0};
            touched_[panel] = true;
            for (; cut != cuts[panel].end() && cut->row == row; ++cut, ++own.count) {
                slices_.push_back(cut->slice);
                owners_.push_back(cut->stamp);
            }
            slices_.resize((slices_.size() + 3) / 4 * 4);
            owners_.resize(slices_.size());
        }
    }
}

template <class T>
double ThinRows<T>::set_amplitudes(Index row, const T* amplitudes) {
    for_slices(row, [&](Index n) { slices_[n].amplitude = amplitudes[owners_[n]]; });
    return std::transform_reduce(masses_[row].begin(), masses_[row].end(), amplitudes, 0.0);
}

template <class T>
void ThinRows<T>::clear_part(Part which, Index plane, Index panel) {
    for (Index row = 0; row < rows_ && touch(panel); ++row)
        std::fill_n(part(which, plane, panel, row), run(panel, row).count, T(0));
}

template <class T>
void ThinRows<T>::gather_part(Part which, Index row, T* out) const {
    std::fill_n(out, stamps(row), T(0));
    for (Index plane = 0; plane < planes_; ++plane) {
        const T* const from = parts_[which].data() + plane * slices_.size();
        for_slices(row, [&](Index n) { out[owners_[n]] += from[n]; });
    }
}

template <class T>
void ThinRows<T>::flat_part(T flat, Index row, T* out) const {
    for (const T mass : masses_[row]) *out++ = flat * mass;
}

template class ThinRows<float>;
template class ThinRows<double>;

}  // namespace stemfold
