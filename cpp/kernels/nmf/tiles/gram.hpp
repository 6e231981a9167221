// For β = 2, P is the data and Q is the model itself. So a factor's numerators are a plain product,
// its denominators are that factor times the other one's Gram matrix, and the model need never be
// rebuilt: two thirds of a sweep's work go away.
#pragma once

#include "kernels/nmf/matrix/dense.hpp"
#include "kernels/nmf/tiles/operand.hpp"

namespace stemfold {

template <class T>
class Gram {
 public:
    Gram(Operand<T>& slow, Operand<T>& fast);

    // Leaves both parts of the gradient in one plane of the operand along `axis`, and returns
    // ½|V̂|² − V·V̂.
    double sweep(const T* data, Index stride, Axis axis, const Divergence<T>& divergence);

 private:
    void transpose_and_square(const Operand<T>& other);
    double hand_over(Axis axis, Index piece, const Divergence<T>& divergence);

    Operand<T>&slow_, &fast_;
    const Index rows_;
    const Index shares_;
    StripMatrix<T> other_;    // the factor that stays as it is, transposed
    StripMatrix<T> squares_;  // its Gram matrix, and under that each task's share of it
    DenseProduct<T> slow_product_, fast_product_;  // the gradients, transposed
};

}  // namespace stemfold
