#include "kernels/nmf/tiles/gram.hpp"

#include <numeric>

#include "kernels/simd/threads.hpp"

namespace stemfold {
namespace {

constexpr Index kShares = 16;
// Rows are taken in bands of this many, which every level's blocks divide.
constexpr Index kBand = 24;

// An operand's blocks are shared out in pieces of at most 64 positions, which divide them.
struct Piece {
    Index block, offset, start, extent;
};

template <class T>
Index piece_size(const Operand<T>& operand) {
    return std::min<Index>(64, operand.start(1));
}

template <class T>
Index pieces_of(const Operand<T>& operand) {
    return divided_up(operand.length(), piece_size(operand));
}

template <class T>
Piece piece_of(const Operand<T>& operand, Index n) {
    const Index size = piece_size(operand), start = n * size, block = start / operand.start(1);
    return {block, start - operand.start(block), start, std::min(size, operand.length() - start)};
}

}  // namespace

template <class T>
Gram<T>::Gram(Operand<T>& slow, Operand<T>& fast)
    : slow_(slow),
      fast_(fast),
      rows_(slow.rows()),
      shares_(std::clamp<Index>(std::max(slow.length(), fast.length()) / rows_ / 4, 1, kShares)),
      other_(std::max(slow.length(), fast.length()), rows_),
      squares_((1 + shares_) * rows_, rows_),
      slow_product_(slow.length(), fast.length(), rows_, false),
      fast_product_(fast.length(), slow.length(), rows_, true) {}

// The Gram matrix is symmetric, so little more than its lower triangle is worked out.
template <class T>
void Gram<T>::transpose_and_square(const Operand<T>& other) {
    constexpr Index kWidth = kCacheLine<T>;
    const Index pieces = pieces_of(other), shares = std::min(shares_, pieces);
    parallel_for(shares, rows_ * other.length(), [&](Index n) {
        for (Index piece = n; piece < pieces; piece += shares) {
            const auto [block, offset, start, extent] = piece_of(other, piece);
            for (Index r = 0; r < rows_; r += kWidth) {
                STEMFOLD_DISPATCH(transpose<T>(other.values(block, r) + offset, other.stride(),
                                               std::min(kWidth, rows_ - r), extent,
                                               other_.at(start, r), kWidth));
            }
            for (Index first = 0; first < rows_; first += kBand) {
                const Index last = std::min(first + kBand, rows_);
                STEMFOLD_DISPATCH(
                    multiply<T>({.height = last - first,
                                 .depth = extent,
                                 .width = last,
                                 .left = {other.values(block, first) + offset, other.stride()},
                                 .right = other_.reading(start),
                                 .out = squares_.writing((1 + n) * rows_ + first),
                                 .adds = piece > n}));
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

// Gives a piece of a factor its numerators and its denominators, and returns its share of the cost.
template <class T>
double Gram<T>::hand_over(Axis axis, Index piece, const Divergence<T>& divergence) {
    constexpr Index kWidth = kCacheLine<T>;
    const Operand<T>&own = axis == Axis::slow ? slow_ : fast_,
          &other = axis == Axis::slow ? fast_ : slow_;
    DenseProduct<T>& product = axis == Axis::slow ? slow_product_ : fast_product_;
    const Piece at = piece_of(own, piece);
    const auto part = [&](Part which, Index r) {
        return own.part(which, 0, at.block, r) + at.offset;
    };
    const auto transpose_to = [&](Part which) {
        for (Index r = 0; r < rows_; r += kWidth) {
            STEMFOLD_DISPATCH(transpose<T>(product.sums().at(at.start, r), kWidth, at.extent,
                                           std::min(kWidth, rows_ - r), part(which, r),
                                           own.stride()));
        }
    };
    product.gather(at.start, at.extent);
    transpose_to(kNumerator);
    STEMFOLD_DISPATCH(multiply<T>({.height = at.extent,
                                   .depth = rows_,
                                   .width = rows_,
                                   .left = {own.values(at.block, 0) + at.offset, own.stride()},
                                   .right = squares_.reading(0),
                                   .out = product.sums().writing(at.start),
                                   .left_is_transposed = true}));
    transpose_to(kDenominator);

    double total = 0;
    for (Index r = 0; r < rows_; ++r) {
        T* const numerators = part(kNumerator, r);
        const T *values = own.values(at.block, r) + at.offset,
                *denominators = part(kDenominator, r);
        const T scale = divergence.scale, floor = T(divergence.floor * other.total(r));
        T cost = 0;
#pragma omp simd reduction(+ : cost) simdlen(8)
        for (Index j = 0; j < at.extent; ++j) {
            numerators[j] = scale * numerators[j] + floor;
            cost += values[j] * (denominators[j] / 2 - numerators[j]);
        }
        total += cost;
    }
    return total;
}

template <class T>
double Gram<T>::sweep(const T* data, Index stride, Axis axis, const Divergence<T>& divergence) {
    transpose_and_square(axis == Axis::slow ? fast_ : slow_);
    (axis == Axis::slow ? slow_product_ : fast_product_).run({data, stride}, other_);
    Operand<T>& own = axis == Axis::slow ? slow_ : fast_;
    own.allocate(kNumerator), own.allocate(kDenominator), own.planes_in_use = 1;
    std::vector<double> costs(pieces_of(own));
    parallel_for(Index(costs.size()), rows_ * own.length(),
                 [&](Index n) { costs[n] = hand_over(axis, n, divergence); });
    return std::accumulate(costs.begin(), costs.end(), 0.0);
}

template class Gram<float>;
template class Gram<double>;

}  // namespace stemfold
