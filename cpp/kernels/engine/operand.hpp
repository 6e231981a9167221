// A factor's rows, cut into blocks that fit a tile's side, with a note of the blocks that are zero.
#pragma once

#include <algorithm>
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
          values_(blocks_ * rows * stride),
          live_(blocks_ * rows),
          totals_(rows) {}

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
            for (int n = 0; n < extent(block); ++n) total += double(a[n]) * b[n];
        }
        return total;
    }

    void clear_part(Part which, Index block) const {
        for (Index row = 0; row < rows_; ++row) {
            if (!live(block, row)) continue;
            for (Index plane = 0; plane < planes_; ++plane)
                std::fill_n(part(which, plane, block, row), size_, T(0));
        }
    }

 private:
    Index offset(Index block, Index row) const { return (block * rows_ + row) * stride_; }

    Index rows_, length_, blocks_, planes_;
    int size_, stride_;
    Buffer<T> values_, parts_[2];
    std::vector<char> live_;
    std::vector<double> totals_;
};

}  // namespace stemfold
