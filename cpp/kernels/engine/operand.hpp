// A factor's rows, cut into blocks that fit a tile's side, with a note of the blocks that are zero.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "kernels/engine/buffer.hpp"

namespace stemfold {

enum Part { kNumerator, kDenominator };

template <class T>
class Operand {
 public:
    // Each block of a row holds `size` values and takes `stride`. The gradient has `planes` copies.
    Operand(Index rows, Index length, int size, int stride, Index planes)
        : rows_(rows),
          length_(length),
          blocks_((length + size - 1) / size),
          planes_(planes),
          size_(size),
          stride_(stride),
          values_((blocks_ * rows + 3) * stride),  // dot products read four rows at a time

          live_(blocks_ * rows),
          totals_(rows) {}

    Index rows() const { return rows_; }
    Index length() const { return length_; }
    Index planes() const { return planes_; }
    bool all_live() const { return std::find(live_.begin(), live_.end(), 0) == live_.end(); }
    Index blocks() const { return blocks_; }
    Index start(Index block) const { return block * size_; }
    int extent(Index block) const { return int(std::min<Index>(size_, length_ - start(block))); }
    bool live(Index block, Index row) const { return live_[row * blocks_ + block]; }
    double total(Index row) const { return totals_[row]; }

    const T* values(Index block, Index row) const { return values_.data() + offset(block, row); }

    T* part(Part which, Index plane, Index block, Index row) const {
        return parts_[which].data() + offset(plane * blocks_ + block, row);
    }

    void allocate(Part which) {
        if (!parts_[which]) parts_[which] = Buffer<T>(planes_ * blocks_ * rows_ * stride_);
    }

    // row[n] = scale · from[n − delay]. With `keep_zeros`, blocks of zeros get a gradient too.
    void set_row(Index row, const T* from, Index delay, T scale, bool keep_zeros) {
        double total = 0;
        for (Index block = 0; block < blocks_; ++block) {
            const Index first = std::max<Index>(0, delay - start(block)), last = extent(block);
            const Index shift = start(block) - delay;
            T sum = 0;
#pragma omp simd reduction(+ : sum)
            for (Index n = first; n < last; ++n) sum += from[shift + n];
            const bool is_live = keep_zeros || sum != 0;
            live_[row * blocks_ + block] = is_live;
            if (!is_live) continue;
            total += sum;
            T* const to = values_.data() + offset(block, row);
            for (Index n = first; n < last; ++n) to[n] = scale * from[shift + n];
        }
        totals_[row] = total * scale;
    }

    // Makes a row zero, to be built up by `add_to_row`.
    void clear_row(Index row) {
        std::fill_n(&live_[row * blocks_], blocks_, 0);
        totals_[row] = 0;
    }

    // row[first + n] += scale · from[n]
    void add_to_row(Index row, Index first, Index count, const T* from, T scale) {
        for_pieces(first, count, [&](Index block, Index at, Index done, Index length) {
            T* const to = values_.data() + offset(block, row);
            if (!std::exchange(live_[row * blocks_ + block], 1)) std::fill_n(to, size_, T(0));
            T sum = 0;
#pragma omp simd reduction(+ : sum)
            for (Index n = 0; n < length; ++n) {
                to[at + n] += scale * from[done + n];
                sum += from[done + n];
            }
            totals_[row] += scale * sum;
        });
    }

    // Σ_n with[n] · (this part of the row's gradient)[first + n]
    T dot_part(Part which, Index plane, Index row, Index first, Index count, const T* with) const {
        T sum = 0;
        for_pieces(first, count, [&](Index block, Index at, Index done, Index length) {
            const T* const from = part(which, plane, block, row) + at;
            T piece = 0;
#pragma omp simd reduction(+ : piece)
            for (Index n = 0; n < length; ++n) piece += from[n] * with[done + n];
            sum += piece;
        });
        return sum;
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
    // Cuts a range of a row at the blocks' edges.
    template <class Visit>
    void for_pieces(Index first, Index count, Visit visit) const {
        Index block = int(first) / size_, at = first - start(block);
        for (Index done = 0; done < count; ++block, at = 0) {
            const Index length = std::min(count - done, size_ - at);
            visit(block, at, done, length);
            done += length;
        }
    }

    Index offset(Index block, Index row) const { return (block * rows_ + row) * stride_; }

    Index rows_, length_, blocks_, planes_;
    int size_, stride_;
    Buffer<T> values_, parts_[2];
    std::vector<char> live_;
    std::vector<double> totals_;
};

}  // namespace stemfold
