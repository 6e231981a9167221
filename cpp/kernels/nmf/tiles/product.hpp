// The sweep over  data[c, i, j] ≈ Σ_r gains[c, r] · slow[r, i] · fast[r, j],  where j runs along
// memory. Either factor may be the templates, so the data is read as it lies and is never copied.
#pragma once

#include <optional>
#include <vector>

#include "kernels/nmf/tiles/gram.hpp"
#include "kernels/nmf/tiles/operand.hpp"
#include "kernels/nmf/tiles/thin_rows.hpp"

namespace stemfold {

// An array (channels, lines, adjacent values) that is somebody else's.
template <class T>
struct Planes {
    T* values = nullptr;
    Index plane_stride = 0, line_stride = 0;

    T* at(Index c, Index i, Index j) const {
        return values ? values + c * plane_stride + i * line_stride + j : nullptr;
    }
};

template <class T>
struct Target {
    Planes<const T> data, weights;
    Divergence<T> divergence;

    // Then the denominators follow from the rows' totals, and a third of the work goes away.
    bool q_is_one() const {
        return divergence.beta == 1 && !weights.values && !divergence.rectified;
    }

    // Then the kernels use a general power, and leave the data's own share out of the cost.
    bool is_general() const {
        const T halves = 2 * divergence.beta;
        return halves < 0 || halves > 4 || halves != int(halves);
    }
};

// What a sweep must find. The gradient of a kind of row that is not wanted is left at zero.
struct Wanted {
    bool whole = true, thin = true, cost = false;
};

template <class T>
class Product {
 public:
    // Thin rows reach all over a tile, so where there will be some, tiles are only half as high.
    Product(Index channels, const std::vector<bool>& is_thin, Index height, Index width);

    // Leaves the gradient parts in the operand along `axis`. They are the sum of its planes, which
    // lets several threads work on one block. The planes of `slow` take the channels in turn, and
    // leave out the gains, whose own gradient is made from them. All the sweeps that want the cost
    // must have the same target.
    double sweep(const Target<T>& target, Axis axis, Wanted wanted);

    // After a sweep along the fast axis: one part of the gradient of a thin row's amplitudes.
    void thin_part(Part which, Index row, T* out) const;

    // Writes the model.
    void rebuild(const Planes<T>& out);

    const Index channels, rows;
    const bool has_thin_rows;
    Operand<T> slow, fast;
    ThinRows<T> thin;      // those rows of the fast factor that `fast` does not hold
    std::vector<T> gains;  // (channels, rows)

 private:
    // A thread's lists of the rows that touch its tile, and its scratch.
    struct Workspace {
        Workspace(Index rows, Index whole_rows, Index kept_rows);
        std::vector<Index> rows;
        std::vector<T> gains;
        std::vector<const T*> slow, fast;
        std::vector<ThinRow<T>> thin;
        std::vector<T*> parts[2];
        Buffer<T> scaled, strips, transposed, p, q;
    };

    struct LiveRows {
        std::vector<Index> whole, thin;
    };

    struct Place {
        Index channel, block, panel;  // blocks cut the slow axis, panels the fast one
    };

    enum class Job { sweep, data_cost };

    struct Pass {
        const Target<T>& target;
        Job job;
        Axis axis = Axis::none;
        Wanted wanted = {};
    };

    int prepare();
    Index work() const;
    Tile<T> tile_at(Workspace& workspace, Place place) const;
    bool suits_gram(const Target<T>& target, Axis axis) const;
    double data_cost(const Target<T>& target);
    double sweep_by_gram(const Target<T>& target, Axis axis, bool wants_cost);
    double sweep_tiles(const Pass& pass);
    double sweep_tile(const Pass& pass, Index plane, Place place, Place next, Packing& packing);

    const bool keeps_panels_;
    const std::vector<Index> stretches_;  // the bounds of the blocks of each plane of `fast`
    std::vector<LiveRows> live_rows_;     // of each block
    std::vector<Workspace> workspaces_;
    std::optional<Gram<T>> gram_;
    std::optional<double> data_cost_;
    bool has_gains_ = false;
};

}  // namespace stemfold
