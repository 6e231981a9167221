#include "kernels/engine/gram.hpp"

#include "kernels/engine/runtime.hpp"

namespace stemfold {
namespace {

constexpr Index kTasks = 8;

// A square matrix whose rows are padded with zeros, so that the kernels may read past their ends.
template <class T>
struct Square {
    explicit Square(Index size)
        : stride((size + kTileHeight + 15) / 16 * 16), values(size * stride) {}
    T* row(Index r) const { return values.data() + r * stride; }
    Index stride;
    Buffer<T> values;
};

// One task's small products, run on the sweep's own kernels.
template <class T>
class Worker {
 public:
    explicit Worker(Index rows)
        : rows_(int(rows)),
          ones_(rows, 1),
          in_(rows),
          out_(rows),
          scaled_(rows * kTileHeight),
          lines_(kTileHeight * kTileStride<T>) {}

    // Along the slow axis, out(r)[i] += Σ_j in(r)[j] · lines[i, j].
    // Along the fast axis, out(r)[j] += Σ_i in(r)[i] · lines[i, j].
    template <class In, class Out>
    void contract(Axis axis, const T* lines, int height, int width, In in, Out out) {
        for (int r = 0; r < rows_; ++r) in_[r] = in(r), out_[r] = out(r);
        Tile<T> tile{};
        tile.height = height, tile.width = width, tile.rows = rows_;
        tile.gains = ones_.data(), tile.slow = tile.fast = in_.data();
        tile.axis = axis, tile.numerators = out_.data(), tile.scaled = scaled_.data();
        kernels<T>().contract(tile, lines);
    }

    // A block of the slow factor, with a line for each position.
    const T* transposed(const Operand<T>& slow, Index block) {
        for (int r = 0; r < rows_; ++r) {
            const T* const values = slow.values(block, r);
            for (int i = 0; i < slow.extent(block); ++i)
                lines_.data()[i * kTileStride<T> + r] = values[i];
        }
        return lines_.data();
    }

 private:
    int rows_;
    std::vector<T> ones_;
    std::vector<const T*> in_;
    std::vector<T*> out_;
    Buffer<T> scaled_, lines_;
};

}  // namespace

template <class T>
void add_gram_denominators(const Operand<T>& slow, const Operand<T>& fast, Axis axis) {
    const int rows = int(slow.rows());
    const Operand<T>&own = axis == Axis::slow ? slow : fast,
          &other = axis == Axis::slow ? fast : slow;
    std::vector<Worker<T>> workers;
    std::vector<Square<T>> grams;
    for (Index n = 0; n < kTasks; ++n) workers.emplace_back(rows), grams.emplace_back(rows);
    const auto for_blocks = [&](const Operand<T>& operand, auto visit) {
        parallel_for(kTasks, rows * rows * operand.length() / 16, [&](Index n) {
            for (Index block = n; block < operand.blocks(); block += kTasks)
                visit(n, block, operand.extent(block));
        });
    };

    for_blocks(other, [&](Index n, Index block, int extent) {
        const auto in = [&](int r) { return other.values(block, r); };
        const auto out = [&](int r) { return grams[n].row(r); };
        if (axis == Axis::slow) {
            workers[n].contract(Axis::slow, fast.values(block, 0), rows, extent, in, out);
        } else {
            workers[n].contract(Axis::fast, workers[n].transposed(slow, block), extent, rows, in,
                                out);
        }
    });
    const Square<T> gram(rows);
    for (int r = 0; r < rows; ++r) {
        for (const auto& part : grams) {
            for (int s = 0; s < rows; ++s) gram.row(r)[s] += part.row(r)[s];
        }
    }

    for_blocks(own, [&](Index n, Index block, int extent) {
        const auto out = [&](int r) { return own.part(kDenominator, 0, block, r); };
        if (axis == Axis::slow) {
            const auto in = [&](int r) { return gram.row(r); };
            return workers[n].contract(axis, workers[n].transposed(slow, block), extent, rows, in,
                                       out);
        }
        for (int first = 0; first < rows; first += kTileHeight) {
            const auto in = [&](int r) { return gram.row(r) + first; };
            workers[n].contract(axis, fast.values(block, first),
                                std::min(kTileHeight, rows - first), extent, in, out);
        }
    });
}

template void add_gram_denominators(const Operand<float>&, const Operand<float>&, Axis);
template void add_gram_denominators(const Operand<double>&, const Operand<double>&, Axis);

}  // namespace stemfold
