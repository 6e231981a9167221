#include "kernels/engine/gram.hpp"

#include <numeric>

#include "kernels/engine/runtime.hpp"

namespace stemfold {
namespace {

constexpr Index kShares = 6;
// Rows are taken in bands of this many.
constexpr int kBand = 24;

}  // namespace

template <class T>
Gram<T>::Workspace::Workspace(Index rows)
    : ones(rows, 1),
      in(rows),
      out(rows),
      scaled(rows * kTileHeight),
      lines(kTileHeight * kTileStride<T>) {}

// The matrices' rows are padded, because the kernels reach past their ends.
template <class T>
Gram<T>::Gram(Operand<T>& slow, Operand<T>& fast)
    : slow_(slow),
      fast_(fast),
      rows_(int(slow.rows())),
      stride_((rows_ + 63) / 64 * 64 + kTileHeight),
      matrices_((1 + kShares) * rows_ * stride_) {}

template <class T>
T* Gram<T>::matrix_row(Index share, int row) const {
    return matrices_.data() + (share * rows_ + row) * stride_;
}

// A small product, on the sweep's own kernels.
// Along the slow axis, out(r)[i] += Σ_j in(r)[j] · lines[i, j].
// Along the fast axis, out(r)[j] += Σ_i in(r)[i] · lines[i, j].
template <class T>
template <class In, class Out>
void Gram<T>::contract(Axis axis, const T* lines, int height, int width, int rows, In in, Out out) {
    Workspace& own = workspaces_[thread_index()];
    for (int r = 0; r < rows; ++r) own.in[r] = in(r), own.out[r] = out(r);
    Tile<T> tile{};
    tile.height = height, tile.width = width, tile.rows = rows;
    tile.gains = own.ones.data(), tile.slow = tile.fast = own.in.data();
    tile.next_data = lines;
    tile.axis = axis, tile.numerators = own.out.data(), tile.scaled = own.scaled.data();
    kernels<T>().contract(tile, lines);
}

// A block of the slow factor, with a line for each position.
template <class T>
const T* Gram<T>::transposed(Index block) {
    T* const lines = workspaces_[thread_index()].lines.data();
    const T* const values = slow_.values(block, 0);
    for (int i = 0; i < slow_.extent(block); ++i) {
        for (int r = 0; r < rows_; ++r) lines[i * kTileStride<T> + r] = values[r * kTileHeight + i];
    }
    return lines;
}

// The matrix is symmetric, so little more than its lower triangle is worked out.
template <class T>
void Gram<T>::find_matrix(Axis other, int threads) {
    const Operand<T>& operand = other == Axis::slow ? slow_ : fast_;
    const auto add_share = [&](Index n) {
        std::fill_n(matrix_row(1 + n, 0), rows_ * stride_, T(0));
        for (Index block = n; block < operand.blocks(); block += kShares) {
            const int extent = operand.extent(block);
            const T* const lines = other == Axis::slow ? transposed(block) : fast_.values(block, 0);
            for (int first = 0; first < rows_; first += kBand) {
                const int last = std::min(first + kBand, rows_);
                const auto in = [&](int r) { return operand.values(block, first + r); };
                const auto out = [&](int r) { return matrix_row(1 + n, first + r); };
                if (other == Axis::slow) {
                    contract(Axis::fast, lines, extent, last, last - first, in, out);
                } else {
                    contract(Axis::slow, lines, last, extent, last - first, in, out);
                }
            }
        }
    };
    parallel_for(kShares, rows_ * rows_ * operand.length() / 16, add_share, threads);
    for (int r = 0; r < rows_; ++r) {
        T* const row = matrix_row(0, r);
        std::fill_n(row, r + 1, T(0));
        for (Index n = 1; n <= kShares; ++n)
            std::transform(row, row + r + 1, matrix_row(n, r), row, std::plus());
        for (int s = 0; s < r; ++s) matrix_row(0, s)[r] = row[s];
    }
}

// For `count` rows of a block, from `first` on.
template <class T>
void Gram<T>::add_denominators(Axis axis, Index block, int first, int count) {
    const Operand<T>& own = axis == Axis::slow ? slow_ : fast_;
    const int extent = own.extent(block);
    const auto out = [&](int r) { return own.part(kDenominator, 0, block, first + r); };
    for (int r = 0; r < count; ++r) std::fill_n(out(r), extent, T(0));
    if (axis == Axis::slow) {
        const auto in = [&](int r) { return matrix_row(0, first + r); };
        return contract(axis, transposed(block), extent, rows_, count, in, out);
    }
    for (int top = 0; top < rows_; top += kTileHeight) {
        const auto in = [&](int r) { return matrix_row(0, first + r) + top; };
        const int height = std::min(kTileHeight, rows_ - top);
        contract(axis, fast_.values(block, top), height, extent, count, in, out);
    }
}

template <class T>
double Gram<T>::complete(Axis axis, const Divergence<T>& divergence) {
    const int threads = thread_count();
    while (int(workspaces_.size()) < threads) workspaces_.emplace_back(rows_);
    find_matrix(axis == Axis::slow ? Axis::fast : Axis::slow, threads);

    Operand<T>& own = axis == Axis::slow ? slow_ : fast_;
    const Operand<T>& other = axis == Axis::slow ? fast_ : slow_;
    own.allocate(kDenominator);
    const int band = axis == Axis::slow ? rows_ : 2 * kBand, bands = (rows_ + band - 1) / band;
    std::vector<double> costs(own.blocks() * bands);
    const auto finish = [&](Index n) {
        const Index block = n / bands;
        const int first = int(n % bands) * band, last = std::min(first + band, rows_);
        add_denominators(axis, block, first, last - first);
        const int extent = own.extent(block);
        for (int r = first; r < last; ++r) {
            T* const numerators = own.part(kNumerator, 0, block, r);
            for (Index plane = 1; plane < own.planes(); ++plane) {
                const T* const more = own.part(kNumerator, plane, block, r);
                std::transform(numerators, numerators + extent, more, numerators, std::plus());
            }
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
    };
    parallel_for(Index(costs.size()), rows_ * rows_ * own.length() / 16, finish, threads);
    own.planes_in_use = 1;
    return std::accumulate(costs.begin(), costs.end(), 0.0);
}

template class Gram<float>;
template class Gram<double>;

}  // namespace stemfold
