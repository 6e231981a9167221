#include "kernels/nmf/tiles/gram.hpp"

#include <numeric>

#include "kernels/simd/threads.hpp"

namespace stemfold {
namespace {

constexpr Index kShares = 6;
// Rows and positions are taken in bands of this many, which every level's blocks divide.
constexpr Index kBand = 24;
// So much of a transposed factor stays in the second cache, while the data goes past it.
constexpr Index kCachedBytes = 400 << 10;

// The length of equal pieces that cover `length`, in whole bands.
Index piece_length(Index length, Index pieces) {
    return divided_up(length, pieces * kBand) * kBand;
}

}  // namespace

// An odd number of lines puts the strips in different cache sets.
template <class T>
Gram<T>::Matrix::Matrix(Index lines, Index columns)
    : stride((lines | 1) * kCacheLine<T>), values(divided_up(columns, kCacheLine<T>) * stride) {}

template <class T>
T* Gram<T>::Matrix::at(Index line, Index column) const {
    constexpr Index kWidth = kCacheLine<T>;
    return values.data() + column / kWidth * stride + line * kWidth + column % kWidth;
}

template <class T>
Gram<T>::Gram(Operand<T>& slow, Operand<T>& fast)
    : slow_(slow),
      fast_(fast),
      rows_(slow.rows()),
      other_(std::max(slow.length(), fast.length()), rows_),
      squares_((1 + kShares) * rows_, rows_),
      sums_(std::max(slow.length(), fast.length()), rows_),
      lower_sums_(fast.length(), rows_) {}

// The Gram matrix is symmetric, so little more than its lower triangle is worked out.
template <class T>
void Gram<T>::transpose_and_square(const Operand<T>& other) {
    constexpr Index kWidth = kCacheLine<T>;
    const Index shares = std::min(kShares, other.blocks());
    parallel_for(shares, rows_ * other.length(), [&](Index n) {
        for (Index block = n; block < other.blocks(); block += shares) {
            const Index start = other.start(block), extent = other.extent(block);
            for (Index r = 0; r < rows_; r += kWidth) {
                STEMFOLD_DISPATCH(transpose<T>(other.values(block, r), other.stride(),
                                               std::min(kWidth, rows_ - r), extent,
                                               other_.at(start, r), kWidth));
            }
            for (Index first = 0; first < rows_; first += kBand) {
                const Index last = std::min(first + kBand, rows_);
                STEMFOLD_DISPATCH(multiply<T>({.height = last - first,
                                               .depth = extent,
                                               .width = last,
                                               .left = {other.values(block, first), other.stride()},
                                               .right = other_.reading(start),
                                               .out = squares_.writing((1 + n) * rows_ + first),
                                               .adds = block > n}));
            }
        }
    });
    for (Index r = 0; r < rows_; r += kWidth) {
        T *const top = squares_.at(r, r), *const bottom = squares_.at(rows_, r);
        std::fill(top, bottom, T(0));
        for (Index n = 1; n <= shares; ++n)
            std::transform(top, bottom, squares_.at(n * rows_ + r, r), top, std::plus());
    }
    for (Index r = 0; r < rows_; ++r) {
        for (Index s = 0; s < r; ++s) *squares_.at(s, r) = *squares_.at(r, s);
    }
}

// The slow factor's numerators. A task has some whole lines of the data.
template <class T>
void Gram<T>::multiply_along_lines(const T* data, Index stride) {
    const Index height = slow_.length(), width = fast_.length();
    const Index piece = piece_length(width, divided_up(width * rows_ * sizeof(T), kCachedBytes));
    const Index bands = divided_up(height, kBand);
    const std::vector<Index> cuts = tapered_cuts(bands, std::min<Index>(bands, 10));
    parallel_for(Index(cuts.size()) - 1, height * width, [&](Index n) {
        const Index top = cuts[n] * kBand, bottom = std::min(cuts[n + 1] * kBand, height);
        for (Index left = 0; left < width; left += piece) {
            STEMFOLD_DISPATCH(multiply<T>({.height = bottom - top,
                                           .depth = std::min(piece, width - left),
                                           .width = rows_,
                                           .left = {data + top * stride + left, stride},
                                           .right = other_.reading(left),
                                           .out = sums_.writing(top),
                                           .adds = left > 0}));
        }
    });
}

// The fast factor's. Memory is read fastest in long runs, so the tasks are few and wide, and have
// either the upper part of the data or the shorter lower one.
template <class T>
void Gram<T>::multiply_across_lines(const T* data, Index stride) {
    const Index height = slow_.length(), width = fast_.length();
    const Index least = divided_up(width * rows_ * sizeof(T), kCachedBytes);
    const Index piece = piece_length(width, std::max(least, 3 + width / 2048));
    const Index across = divided_up(width, piece), middle = height * 3 / 4 / kBand * kBand;
    parallel_for(2 * across, height * width, [&](Index n) {
        const bool is_upper = n < across;
        const Index top = is_upper ? 0 : middle, bottom = is_upper ? middle : height;
        const Index left = n % across * piece;
        STEMFOLD_DISPATCH(multiply<T>({.height = std::min(piece, width - left),
                                       .depth = bottom - top,
                                       .width = rows_,
                                       .left = {data + top * stride + left, stride},
                                       .right = other_.reading(top),
                                       .out = (is_upper ? sums_ : lower_sums_).writing(left),
                                       .left_is_transposed = true}));
    });
}

// Gives some rows of a block their numerators, and then their denominators.
template <class T>
void Gram<T>::hand_over(Axis axis, Index block, Index first, Index last) {
    constexpr Index kWidth = kCacheLine<T>;
    const Operand<T>& own = axis == Axis::slow ? slow_ : fast_;
    const Index start = own.start(block), extent = own.extent(block);
    const auto transpose_to = [&](Part which) {
        for (Index r = first; r < last; r += kWidth) {
            STEMFOLD_DISPATCH(transpose<T>(sums_.at(start, r), kWidth, extent,
                                           std::min(kWidth, last - r), own.part(which, 0, block, r),
                                           own.stride()));
        }
    };
    for (Index r = first; r < last && axis == Axis::fast; r += kWidth) {
        T* const sums = sums_.at(start, r);
        std::transform(sums, sums + extent * kWidth, lower_sums_.at(start, r), sums, std::plus());
    }
    transpose_to(kNumerator);
    STEMFOLD_DISPATCH(multiply<T>({.height = extent,
                                   .depth = rows_,
                                   .width = last - first,
                                   .left = {own.values(block, 0), own.stride()},
                                   .right = squares_.reading(0, first),
                                   .out = sums_.writing(start, first),
                                   .left_is_transposed = true}));
    transpose_to(kDenominator);
}

template <class T>
double Gram<T>::finish(Axis axis, const Divergence<T>& divergence) {
    Operand<T>& own = axis == Axis::slow ? slow_ : fast_;
    const Operand<T>& other = axis == Axis::slow ? fast_ : slow_;
    own.allocate(kNumerator), own.allocate(kDenominator), own.planes_in_use = 1;
    const Index band = axis == Axis::slow ? rows_ : 2 * kCacheLine<float>,
                bands = divided_up(rows_, band);
    std::vector<double> costs(own.blocks() * bands);
    parallel_for(Index(costs.size()), rows_ * own.length(), [&](Index n) {
        const Index block = n / bands, first = n % bands * band,
                    last = std::min(first + band, rows_);
        hand_over(axis, block, first, last);
        const int extent = own.extent(block);
        for (Index r = first; r < last; ++r) {
            T* const numerators = own.part(kNumerator, 0, block, r);
            const T *values = own.values(block, r),
                    *denominators = own.part(kDenominator, 0, block, r);
            const T scale = divergence.scale, floor = T(divergence.floor * other.total(r));
            T cost = 0;
#pragma omp simd reduction(+ : cost) simdlen(8)
            for (int j = 0; j < extent; ++j) {
                numerators[j] = scale * numerators[j] + floor;
                cost += values[j] * (denominators[j] / 2 - numerators[j]);
            }
            costs[n] += cost;
        }
    });
    return std::accumulate(costs.begin(), costs.end(), 0.0);
}

template <class T>
double Gram<T>::sweep(const T* data, Index stride, Axis axis, const Divergence<T>& divergence) {
    transpose_and_square(axis == Axis::slow ? fast_ : slow_);
    axis == Axis::slow ? multiply_along_lines(data, stride) : multiply_across_lines(data, stride);
    return finish(axis, divergence);
}

template class Gram<float>;
template class Gram<double>;

}  // namespace stemfold
