#include "kernels/nmf/matrix/regression.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "kernels/nmf/matrix/descent.hpp"
#include "kernels/simd/threads.hpp"

namespace stemfold {
namespace {

// The normal equations, each divided by its diagonal term, as a Descent takes them.
template <class T>
struct Equations {
    Equations(const StripMatrix<T>& gram, Index rank, T l1, T l2)
        : couplings(rank * rank), curvatures(rank), gains(rank), offsets(rank) {
        // Dividing by less would overflow the factor's square.
        constexpr T kLeast = sizeof(T) == 4 ? 1e-30 : 1e-200;
        for (Index r = 0; r < rank; ++r) {
            const T curvature = *gram.at(r, r) + l2;
            // A component whose other half is zero keeps its values, from which it may recover,
            // unless they cost something.
            if (curvature < kLeast) {
                couplings[r * rank + r] = l1 > 0 ? 0 : -1;
                continue;
            }
            for (Index s = 0; s < rank; ++s)
                couplings[r * rank + s] = s == r ? 0 : *gram.at(r, s) / curvature;
            curvatures[r] = curvature, gains[r] = 1 / curvature, offsets[r] = l1 / curvature;
        }
    }

    std::vector<T> couplings, curvatures, gains, offsets;
};

}  // namespace

template <class T>
Regression<T>::Workspace::Workspace(Index rank)
    : products(rank * kBlockWidth),
      values(rank * kBlockWidth),
      sums(kBlockWidth, rank),
      packed(kBlockWidth, rank) {}

template <class T>
Regression<T>::Regression(const Matrix<T>& data, Index rank, T scale)
    : data(data), rank(rank), scale_(scale), other_(data.depth, rank) {
    if (data.dense.values) product_.emplace(data.length, data.depth, rank, data.is_transposed);
}

// Adds up task(workspace, first, count) over the blocks of a length, in their order.
template <class T>
template <class Task>
double Regression<T>::for_blocks(Index length, Index work, const Task& task) {
    const int threads = thread_count();
    while (int(workspaces_.size()) < threads) workspaces_.emplace_back(rank);
    std::vector<double> results(divided_up(length, kBlockWidth));
    const auto run = [&](Index n) {
        const Index first = n * kBlockWidth, count = std::min<Index>(kBlockWidth, length - first);
        results[n] = task(workspaces_[thread_index()], first, count);
    };
    parallel_for(Index(results.size()), work, run, threads);
    return std::accumulate(results.begin(), results.end(), 0.0);
}

template <class T>
Index Regression<T>::work() const {
    return rank * (data.length + (product_ ? 0 : data.sparse.starts[data.length]));
}

template <class T>
void Regression<T>::read(const T* factor, Index length, Index first, Index count, T* block,
                         T scale) const {
    for (Index r = 0; r < rank; ++r, block += kBlockWidth) {
        const T* const from = factor + r * length + first;
        T* const end = std::transform(from, from + count, block, [=](T x) { return scale * x; });
        std::fill(end, block + kBlockWidth, 0);
    }
}

template <class T>
void Regression<T>::write(const T* block, Index first, Index count, T* factor, T scale) const {
    for (Index r = 0; r < rank; ++r, block += kBlockWidth) {
        std::transform(block, block + count, factor + r * data.length + first,
                       [=](T x) { return scale * x; });
    }
}

template <class T>
void Regression<T>::pack(const T* block, Index count, Strips<T> to) const {
    constexpr Index kWidth = kCacheLine<T>;
    for (Index r = 0; r < rank; r += kWidth, to.values += to.stride) {
        STEMFOLD_DISPATCH(transpose<T>(block + r * kBlockWidth, kBlockWidth,
                                       std::min(kWidth, rank - r), count, to.values, kWidth));
    }
}

template <class T>
void Regression<T>::unpack(Strips<const T> from, Index count, T* block) const {
    constexpr Index kWidth = kCacheLine<T>;
    if (count < kBlockWidth) std::fill_n(block, rank * kBlockWidth, T(0));
    for (Index r = 0; r < rank; r += kWidth, from.values += from.stride) {
        STEMFOLD_DISPATCH(transpose<T>(from.values, kWidth, count, std::min(kWidth, rank - r),
                                       block + r * kBlockWidth, kBlockWidth));
    }
}

template <class T>
SparseProduct<T> Regression<T>::sparse_product(Workspace& workspace, Index first,
                                               Index count) const {
    SparseLines<T> lines = data.sparse;
    lines.starts += first;
    return {count, rank, lines, other_.reading(0), workspace.sums.writing(0)};
}

// Dense data is multiplied at once, and sparse data block by block, when its products are needed.
template <class T>
void Regression<T>::take_other(const T* other, T scale) {
    for_blocks(data.depth, rank * data.depth, [&](Workspace& workspace, Index first, Index count) {
        read(other, data.depth, first, count, workspace.values.data(), scale);
        pack(workspace.values.data(), count, other_.writing(first));
        return 0.0;
    });
    if (product_) product_->run(data.dense, other_);
}

// Of `other` with the copy that was taken of it.
template <class T>
void Regression<T>::find_gram(const T* other) {
    if (!gram_) gram_.emplace(rank, data.depth, rank, false);
    gram_->run({other, data.depth}, other_);
    gram_->gather(0, rank);
}

template <class T>
void Regression<T>::find_products(Workspace& workspace, Index first, Index count) {
    T* const products = workspace.products.data();
    if (product_) {
        product_->gather(first, count);
        unpack(product_->sums().reading(first), count, products);
    } else {
        STEMFOLD_DISPATCH(multiply_sparse<T>(sparse_product(workspace, first, count)));
        unpack(workspace.sums.reading(0), count, products);
    }
    if (scale_ == 1) return;
    std::transform(products, products + rank * kBlockWidth, products,
                   [scale = scale_](T product) { return scale * product; });
}

template <class T>
void Regression<T>::multiply(const T* other, T* out) {
    take_other(other);
    for_blocks(data.length, work(), [&](Workspace& workspace, Index first, Index count) {
        find_products(workspace, first, count);
        write(workspace.products.data(), first, count, out);
        return 0.0;
    });
}

template <class T>
double Regression<T>::descend(const T* other, const Step<T>& step) {
    take_other(other);
    find_gram(other);
    const Equations<T> equations(gram_->sums(), rank, step.l1, step.l2);

    const auto solve = [&](Workspace& workspace, Index first, Index count) {
        T* const values = workspace.values.data();
        find_products(workspace, first, count);
        read(step.start, data.length, first, count, values);
        const double cost = STEMFOLD_DISPATCH(descend<T>({.rank = rank,
                                                          .passes = step.passes,
                                                          .couplings = equations.couplings.data(),
                                                          .curvatures = equations.curvatures.data(),
                                                          .gains = equations.gains.data(),
                                                          .offsets = equations.offsets.data(),
                                                          .products = workspace.products.data(),
                                                          .values = values,
                                                          .wants_cost = step.wants_cost}));
        write(values, first, count, step.solved);
        for (Index r = 0; r < rank; ++r) {
            const Index place = r * data.length + first;
            STEMFOLD_DISPATCH(extrapolate<T>(values + r * kBlockWidth, step.last + place,
                                             step.momentum, count, step.pushed + place));
        }
        return cost;
    };
    return for_blocks(data.length, work() * (1 + step.passes), solve);
}

template <class T>
std::vector<double> Regression<T>::row_totals(const T* factor, Index length) const {
    std::vector<double> totals(rank);
    parallel_for(rank, rank * length, [&](Index r) {
        double total = 0;
#pragma omp simd reduction(+ : total) simdlen(8)
        for (Index n = 0; n < length; ++n) total += factor[r * length + n];
        totals[r] = total;
    });
    return totals;
}

template <class T>
double Regression<T>::ratios(const T* other, const T* own, T floor, bool wants_cost, T* parts) {
    const T root = std::sqrt(scale_);
    take_other(other, root);
    const std::vector<double> totals = row_totals(other, data.depth);
    const auto sweep = [&](Workspace& workspace, Index first, Index count) {
        T* const block = workspace.values.data();
        read(own, data.length, first, count, block, root);
        pack(block, count, workspace.packed.writing(0));
        const double cost = STEMFOLD_DISPATCH(
            multiply_ratios<T>(sparse_product(workspace, first, count), workspace.packed.reading(0),
                               scale_, floor, wants_cost));
        unpack(workspace.sums.reading(0), count, block);
        write(block, first, count, parts, root);
        for (Index r = 0; r < rank; ++r)
            std::fill_n(parts + (rank + r) * data.length + first, count, T(scale_ * totals[r]));
        return cost;
    };
    const double cost = for_blocks(data.length, work(), sweep);
    if (!wants_cost) return 0;
    // The zeros of the data count through the sum of the model.
    const std::vector<double> own_totals = row_totals(own, data.length);
    return cost +
           scale_ * std::inner_product(totals.begin(), totals.end(), own_totals.begin(), 0.0);
}

template <class T>
double Regression<T>::products(const T* other, const T* own, T* parts) {
    const T root = std::sqrt(scale_);
    take_other(other, root);
    find_gram(other);
    return for_blocks(data.length, work(), [&](Workspace& workspace, Index first, Index count) {
        T *const values = workspace.values.data(), *const block = workspace.products.data();
        read(own, data.length, first, count, values, root);
        const auto dot = [&] {
            return double(std::transform_reduce(values, values + rank * kBlockWidth, block, T(0)));
        };
        find_products(workspace, first, count);
        write(block, first, count, parts, root);
        const double with_data = dot();

        STEMFOLD_DISPATCH(multiply<T>({.height = count,
                                       .depth = rank,
                                       .width = rank,
                                       .left = {values, kBlockWidth},
                                       .right = gram_->sums().reading(0),
                                       .out = workspace.sums.writing(0),
                                       .left_is_transposed = true}));
        // The Gram matrix lacks one root.
        unpack(workspace.sums.reading(0), count, block);
        write(block, first, count, parts + rank * data.length, scale_);
        return root * dot() / 2 - with_data;
    });
}

template class Regression<float>;
template class Regression<double>;

}  // namespace stemfold
