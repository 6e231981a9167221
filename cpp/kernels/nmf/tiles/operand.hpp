// A factor's rows, cut into blocks that fit a tile's side, with a note of the blocks that are zero.
#pragma once

#include <algorithm>
#include <vector>

#include "kernels/nmf/tiles/tile.hpp"
#include "kernels/simd/buffer.hpp"

namespace stemfold {

enum Part { kNumerator, kDenominator };

template <class T>
class Operand {
 public:
    // Each block of a row holds `size` values and takes `stride`. The gradient has `planes` copies.
    // Rows that are kept `elsewhere` take no room, and are never live.
    Operand(const std::vector<bool>& elsewhere, Index length, int size, int stride, Index planes)
        : planes_in_use(planes),
          rows_(Index(elsewhere.size())),
          held_(std::ranges::count(elsewhere, false)),
          length_(length),
          blocks_(divided_up(length, size)),
          planes_(planes),
          size_(size),
          stride_(stride),
          values_(blocks_ * held_ * stride + kTileHeight),
          reaches_(blocks_ * rows_),
          totals_(rows_),
          slots_(rows_) {
        for (Index row = 1; row < rows_; ++row) slots_[row] = slots_[row - 1] + !elsewhere[row - 1];
    }

    Index planes_in_use;  // by the last sweep

    Index rows() const { return rows_; }
    Index held() const { return held_; }
    Index length() const { return length_; }
    Index stride() const { return stride_; }
    Index planes() const { return planes_; }
    double live_fraction() const {
        return double(std::ranges::count_if(reaches_, &Reach::last)) / double(reaches_.size());
    }
    Index blocks() const { return blocks_; }
    Index start(Index block) const { return block * size_; }
    int extent(Index block) const { return int(std::min<Index>(size_, length_ - start(block))); }
    Reach reach(Index block, Index row) const { return reaches_[row * blocks_ + block]; }
    bool live(Index block, Index row) const { return reach(block, row).last > 0; }
    double total(Index row) const { return totals_[row]; }
    // For a row whose values are kept elsewhere.
    void set_total(Index row, double total) { totals_[row] = total; }

    const T* values(Index block, Index row) const { return values_.data() + offset(block, row); }

    T* part(Part which, Index plane, Index block, Index row) const {
        return parts_[which].data() + offset(plane * blocks_ + block, row);
    }

    // Gram matrices read the padding too, which must be finite.
    void allocate(Part which, bool may_use_gram = true) {
        const Index size = planes_ * blocks_ * held_ * stride_;
        if (!parts_[which])
            parts_[which] = may_use_gram ? Buffer<T>(size) : Buffer<T>::not_zeroed(size);
    }

    // row[n] = scale · from[n − delay]. With `keep_zeros`, blocks of zeros get a gradient too.
    void set_row(Index row, const T* from, Index delay, T scale, bool keep_zeros) {
        double total = 0;
        for (Index block = 0; block < blocks_; ++block) {
            const Index first = std::max<Index>(0, delay - start(block)), last = extent(block);
            const Index shift = start(block) - delay;
            T sum = 0;
#pragma omp simd reduction(+ : sum) simdlen(16)
            for (Index n = first; n < last; ++n) sum += from[shift + n];
            Reach& reach = reaches_[row * blocks_ + block];
            T* const to = values_.data() + offset(block, row);
            if (sum == 0 && !keep_zeros) {
                // Tiles skip such a block, but Gram matrices read it.
                if (reach.last > 0) std::fill_n(to, last, T(0));
                reach = {};
                continue;
            }
            total += sum;
            fetch_ahead(to);
            for (Index n = first; n < last; ++n) to[n] = scale * from[shift + n];
            reach = keep_zeros ? Reach{0, short(size_)} : reach_of(to, int(last));
        }
        totals_[row] = total * scale;
    }

    // to[n] = value, in the blocks of the row that are not zero
    void fill_live(Index row, T value, T* to) const {
        for (Index block = 0; block < blocks_; ++block) {
            if (live(block, row)) std::fill_n(to + start(block), extent(block), value);
        }
    }

    // The same with scale · (the first plane of this part of the row's gradient)[n].
    void copy_part(Part which, Index row, T scale, T* to) const {
        for (Index block = 0; block < blocks_; ++block) {
            if (!live(block, row)) continue;
            const T* const from = part(which, 0, block, row);
            fetch_ahead(from);
            std::transform(from, from + extent(block), to + start(block),
                           [=](T x) { return scale * x; });
        }
    }

    // to[n − delay] += scale · (this part of the row's gradient)[n]
    void add_part(Part which, Index plane, Index row, Index delay, T scale, T* to) const {
        for (Index block = 0; block < blocks_; ++block) {
            if (!live(block, row)) continue;
            const T* const from = part(which, plane, block, row);
            const Index shift = start(block) - delay, last = extent(block);
            for (Index n = std::max<Index>(0, -shift); n < last; ++n)
                to[shift + n] += scale * from[n];
        }
    }

    // Σ_n row[n] · (this part of the row's gradient)[n]
    double dot_part(Part which, Index plane, Index row) const {
        double total = 0;
        for (Index block = 0; block < blocks_; ++block) {
            if (!live(block, row)) continue;
            const T *a = values(block, row), *b = part(which, plane, block, row);
            const int count = extent(block);
#pragma omp simd reduction(+ : total)
            for (int n = 0; n < count; ++n) total += double(a[n]) * b[n];
        }
        return total;
    }

    void clear_part(Part which, Index plane, Index block) const {
        for (Index row = 0; row < rows_; ++row) {
            if (live(block, row)) std::fill_n(part(which, plane, block, row), size_, T(0));
        }
    }

 private:
    // A row's blocks lie too far apart for the processor to see the next ones coming.
    void fetch_ahead(const T* block) const {
        const T* const coming = block + 3 * held_ * stride_;
        for (int n = 0; n < kTileHeight; n += 64 / sizeof(T)) __builtin_prefetch(coming + n);
    }

    Reach reach_of(const T* values, int last) const {
        int first = 0;
        while (last > 1 && values[last - 1] == 0) --last;
        while (first < last - 1 && values[first] == 0) ++first;
        const int count = (last - first + 3) / 4 * 4;
        first = std::min(first, size_ - count);
        return {short(first), short(first + count)};
    }

    Index offset(Index block, Index row) const { return (block * held_ + slots_[row]) * stride_; }

    Index rows_, held_, length_, blocks_, planes_;
    int size_, stride_;
    Buffer<T> values_, parts_[2];
    std::vector<Reach> reaches_;
    std::vector<double> totals_;
    std::vector<Index> slots_;  // of each row, among those that are held
};

}  // namespace stemfold
