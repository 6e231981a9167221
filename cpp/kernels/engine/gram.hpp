// For β = 2, Q is the model itself. So a factor's denominators are that factor times the other
// one's Gram matrix, and the model need never be rebuilt: half of a sweep's work goes away.
#pragma once

#include <vector>

#include "kernels/engine/operand.hpp"

namespace stemfold {

template <class T>
class Gram {
 public:
    // There may be at most kTileWidth<T> rows, and all their blocks must be live.
    Gram(Operand<T>& slow, Operand<T>& fast);

    // The operand along `axis` holds the contraction of the data as it lies. This makes both parts
    // of its gradient from that, in one plane, and returns ½|V̂|² − V·V̂.
    double complete(Axis axis, const Divergence<T>& divergence);

 private:
    // A thread's lists of rows, and its scratch.
    struct Workspace {
        explicit Workspace(Index rows);
        std::vector<T> ones;
        std::vector<const T*> in;
        std::vector<T*> out;
        Buffer<T> scaled, lines;
    };

    template <class In, class Out>
    void contract(Axis axis, const T* lines, int height, int width, int rows, In in, Out out);
    const T* transposed(Index block);
    T* matrix_row(Index share, int row) const;
    void find_matrix(Axis other, int threads);
    void add_denominators(Axis axis, Index block, int first, int count);

    Operand<T>&slow_, &fast_;
    const int rows_, stride_;
    Buffer<T> matrices_;  // the Gram matrix, and then each task's share of it
    std::vector<Workspace> workspaces_;
};

}  // namespace stemfold
