#include "kernels/nmf/matrix/dense.hpp"

#include <algorithm>
#include <functional>

#include "kernels/simd/threads.hpp"

namespace stemfold {
namespace {

// Enough to keep 32 cores busy.
constexpr Index kTasks = 48;
// Lines are taken in bands of this many, which every level's blocks divide.
constexpr Index kBand = 24;
// Memory is read fastest in long runs, and a short stretch would not pay for its plane.
constexpr Index kShortestRun = 240;
// So much of the thin matrix stays in the second cache, while the data goes past it.
constexpr Index kCachedBytes = 400 << 10;

// The length of equal pieces that cover `length`, in whole bands: as many as are wanted, if none is
// then shorter than `shortest`.
Index piece_length(Index length, Index wanted, Index shortest) {
    const Index pieces = std::max<Index>(1, std::min(wanted, length / shortest));
    return divided_up(length, pieces * kBand) * kBand;
}

template <class T>
Index cached_pieces(Index lines, Index width) {
    return divided_up(lines * width * sizeof(T), kCachedBytes);
}

}  // namespace

template <class T>
DenseProduct<T>::DenseProduct(Index height, Index depth, Index width, bool left_is_transposed)
    : height_(height),
      depth_(depth),
      width_(width),
      is_transposed_(left_is_transposed),
      piece_(piece_length(height, std::max(kTasks, cached_pieces<T>(height, width)),
                          left_is_transposed ? kShortestRun : kBand)),
      stretch_(piece_length(depth, kTasks / divided_up(height, piece_), kShortestRun)),
      planes_(divided_up(depth, stretch_)),
      sums_(planes_ * height, width) {}

template <class T>
void DenseProduct<T>::run(LinesOf<T> left, const StripMatrix<T>& right) {
    const Index pieces = divided_up(height_, piece_);
    const Index step =
        is_transposed_ ? stretch_ : piece_length(stretch_, cached_pieces<T>(stretch_, width_), 1);
    parallel_for(pieces * planes_, height_ * depth_, [&](Index n) {
        const Index plane = n / pieces, top = n % pieces * piece_;
        const Index first = plane * stretch_, last = std::min(first + stretch_, depth_);
        for (Index k = first; k < last; k += step) {
            const Index corner = is_transposed_ ? k * left.stride + top : top * left.stride + k;
            STEMFOLD_DISPATCH(multiply<T>({.height = std::min(piece_, height_ - top),
                                           .depth = std::min(step, last - k),
                                           .width = width_,
                                           .left = {left.values + corner, left.stride},
                                           .right = right.reading(k),
                                           .out = sums_.writing(plane * height_ + top),
                                           .adds = k > first,
                                           .left_is_transposed = is_transposed_}));
        }
    });
}

template <class T>
void DenseProduct<T>::gather(Index first, Index count) {
    for (Index column = 0; column < width_; column += kCacheLine<T>) {
        T *const begin = sums_.at(first, column), *const end = sums_.at(first + count, column);
        for (Index plane = 1; plane < planes_; ++plane)
            std::transform(begin, end, sums_.at(plane * height_ + first, column), begin,
                           std::plus());
    }
}

template class DenseProduct<float>;
template class DenseProduct<double>;

}  // namespace stemfold
