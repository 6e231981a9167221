// For β = 2, P is the data and Q is the model itself. So a factor's numerators are a plain product,
// its denominators are that factor times the other one's Gram matrix, and the model need never be
// rebuilt: two thirds of a sweep's work go away.
#pragma once

#include "kernels/nmf/tiles/operand.hpp"
#include "kernels/simd/matrices.hpp"

namespace stemfold {

template <class T>
class Gram {
 public:
    // All the operands' blocks must be live.
    Gram(Operand<T>& slow, Operand<T>& fast);

    // Leaves both parts of the gradient in one plane of the operand along `axis`, and returns
    // ½|V̂|² − V·V̂.
    double sweep(const T* data, Index stride, Axis axis, const Divergence<T>& divergence);

 private:
    // A matrix in strips, with a column for each of the factors' rows.
    struct Matrix {
        Matrix(Index lines, Index columns);
        T* at(Index line, Index column) const;
        Strips<const T> reading(Index line, Index column = 0) const {
            return {at(line, column), stride};
        }
        Strips<T> writing(Index line, Index column = 0) const { return {at(line, column), stride}; }

        Index stride;
        Buffer<T> values;
    };

    void transpose_and_square(const Operand<T>& other);
    void multiply_along_lines(const T* data, Index stride);
    void multiply_across_lines(const T* data, Index stride);
    void hand_over(Axis axis, Index block, Index first, Index last);
    double finish(Axis axis, const Divergence<T>& divergence);

    Operand<T>&slow_, &fast_;
    const Index rows_;
    Matrix other_;       // the factor that stays as it is, transposed
    Matrix squares_;     // its Gram matrix, and under that each task's share of it
    Matrix sums_;        // the gradient, transposed
    Matrix lower_sums_;  // what the lower part of the data adds to it
};

}  // namespace stemfold
