#include "kernels/nmf/summary.hpp"

#include <algorithm>
#include <numeric>

#include "kernels/simd/threads.hpp"

namespace stemfold {
namespace {

constexpr Index kPiece = 1 << 15;

Summary joined(const Summary& a, const Summary& b) {
    return {std::min(a.least, b.least), std::max(a.peak, b.peak), a.total + b.total,
            a.squares + b.squares};
}

}  // namespace

template <class T>
Summary summarise_all(const T* values, const Index (&shape)[3], const Index (&strides)[2],
                      double scale) {
    const Index width = shape[2], count = shape[0] * shape[1] * width;
    std::vector<Summary> pieces(divided_up(count, kPiece));
    parallel_for(Index(pieces.size()), count / 8, [&](Index n) {
        const Index last = std::min(count, (n + 1) * kPiece);
        for (Index first = n * kPiece; first < last;) {
            const Index line = first / width, length = std::min(last, (line + 1) * width) - first;
            const T* const from = values + line / shape[1] * strides[0] +
                                  line % shape[1] * strides[1] + first % width;
            pieces[n] = joined(pieces[n], STEMFOLD_DISPATCH(summarise(from, length, scale)));
            first += length;
        }
    });
    return std::accumulate(pieces.begin(), pieces.end(), Summary{}, joined);
}

template Summary summarise_all(const float*, const Index (&)[3], const Index (&)[2], double);
template Summary summarise_all(const double*, const Index (&)[3], const Index (&)[2], double);

}  // namespace stemfold
