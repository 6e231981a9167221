// Half of a plain factorisation:  scale · data (length, depth) ≈ ownᵀ · other,  where `other` is
// held fixed. Both factors are C-ordered and have `rank` rows. The data is dense or sparse, is
// somebody else's, and is read as it lies.
#pragma once

#include <optional>
#include <vector>

#include "kernels/nmf/matrix/dense.hpp"
#include "kernels/nmf/matrix/sparse.hpp"

namespace stemfold {

template <class T>
struct Matrix {
    Index length, depth;
    LinesOf<T> dense = {};
    bool is_transposed = false;  // the dense lines run along the length
    SparseLines<T> sparse = {};
};

// One step of hierarchical alternating least squares. All four arrays are shaped as `own`.
template <class T>
struct Step {
    const T* start;
    T* solved;
    const T* last;  // the solution of the step before
    T* pushed;      // the new one, moved further from that by `momentum` times their distance
    T momentum;
    T l1, l2;  // the cost has l1 · Σ own + ½ · l2 · Σ own² too
    Index passes;
    bool wants_cost;
};

template <class T>
class Regression {
 public:
    Regression(const Matrix<T>& data, Index rank, T scale);

    // out = other · (scale · data)ᵀ
    void multiply(const T* other, T* out);

    // Lowers ½ |scale · data − model|². Returns the cost of `solved`, less ½ |scale · data|².
    double descend(const T* other, const Step<T>& step);

    // These write the numerators and then the denominators of own's multiplicative rule. They take
    // factors whose product is at the level of the data before it is scaled.
    // For sparse data and β = 1. Returns the divergence, if it is wanted.
    double ratios(const T* other, const T* own, T floor, bool wants_cost, T* parts);
    // For β = 2. Returns the cost less ½ |scale · data|².
    double products(const T* other, const T* own, T* parts);

    const Matrix<T> data;
    const Index rank;

 private:
    // A thread's scratch for one block of the length.
    struct Workspace {
        explicit Workspace(Index rank);
        Buffer<T> products, values;   // (rank, kBlockWidth)
        StripMatrix<T> sums, packed;  // (kBlockWidth, rank)
    };

    template <class Task>
    double for_blocks(Index length, Index work, const Task& task);
    Index work() const;
    void read(const T* factor, Index length, Index first, Index count, T* block, T scale = 1) const;
    void write(const T* block, Index first, Index count, T* factor, T scale = 1) const;
    void pack(const T* block, Index count, Strips<T> to) const;
    void unpack(Strips<const T> from, Index count, T* block) const;
    SparseProduct<T> sparse_product(Workspace& workspace, Index first, Index count) const;
    void take_other(const T* other, T scale = 1);
    std::vector<double> row_totals(const T* factor, Index length) const;
    void find_gram(const T* other);
    void find_products(Workspace& workspace, Index first, Index count);

    const T scale_;
    StripMatrix<T> other_;
    std::optional<DenseProduct<T>> product_, gram_;
    std::vector<Workspace> workspaces_;
};

}  // namespace stemfold
