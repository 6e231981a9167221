// The model  V[c,f,t] ≈ Σ_k G[c,k] · Σ_z Σ_τ W[k,τ,f−z] · H[k,z,t−τ]  as one Product with a row for
// each (k, z, τ). Components come in groups, each with its own numbers of shifts and lags.
#pragma once

#include <vector>

#include "kernels/nmf/stamps.hpp"
#include "kernels/nmf/tiles/product.hpp"

namespace stemfold {

struct GroupShape {
    Index components, shifts, lags;
    Index stamps;  // of each template, or 0 where templates are given bin by bin

    Index rows() const { return components * shifts * lags; }
};

enum class Factor { none, templates, activations, gains };

template <class T>
class Sweep {
 public:
    // `scale` multiplies the model. With `is_signed`, factors may be negative, and their zeros get
    // a gradient; otherwise a gradient is only defined where its factor is not zero.
    Sweep(std::vector<GroupShape> groups, Index channels, Index bins, Index frames,
          bool bins_adjacent, T scale, bool is_signed);

    // Copies a group's factor from a C-ordered array of the shape in the equation.
    void set(Factor factor, Index group, const T* values);

    // Says where a group's stamps lie, which needs adjacent bins. Their amplitudes take the place
    // of the bins in its templates and in their parts.
    void place_stamps(Index group, const Stamps<T>& stamps) {
        product_.thin.place(first_rows_[group], stamps);
    }

    // Finds the gradient parts of one factor of the chosen groups, and the cost if it is wanted.
    double run(const Target<T>& target, Factor factor, const std::vector<Index>& chosen,
               bool wants_cost);

    // After `run`: a group's two parts, Σ P·∂V̂/∂θ and then Σ Q·∂V̂/∂θ, each in the factor's shape.
    // Where the factor is zero, `out` may keep what it held.
    void parts(Index group, T* out) const { write_parts({kNumerator, 2}, group, out); }
    // One of them, in its place in the same array.
    void part(Part which, Index group, T* out) const { write_parts({which, 1}, group, out); }

    // After `run`: `parts`, the multiplicative rule and `set` in one, while each line is in the
    // cache. It serves activations, and templates that are given bin by bin.
    void step(Index group, T* values, T exponent);

    void rebuild(const Planes<T>& out) { product_.rebuild(out); }

    Factor factor() const { return factor_; }
    const std::vector<GroupShape> groups;
    const Index channels, bins, frames;
    const bool bins_adjacent;
    const T scale;
    const bool is_signed;

 private:
    // A group's templates or activations. Each line of them stands in `delays` rows of the product,
    // which lie so far `apart`, and is one place later in each.
    struct Lines {
        Axis axis;
        Index count, length, delays, apart, first_row;
        T weight;

        Index row(Index line, Index delay) const {
            if (delays == 1) return first_row + line;
            return first_row + (line / apart * delays + delay) * apart + line % apart;
        }
    };

    struct Parts {
        Index first, count;

        // Calls task(part, place in that part, place in both), for parts of `size` places each.
        template <class Task>
        void for_each(Index size, Index work, Task task) const {
            parallel_for(count * size, count * size * work, [&](Index n) {
                task(Part(first + n / size), n % size, first * size + n);
            });
        }
    };

    Lines lines_of(Factor factor, Index group) const;
    void set_row(const Lines& lines, Index line, Index delay, const T* from);
    void set_gains(Index group, const T* gains);
    void line_part(Part which, const Lines& lines, Index line, T* to) const;
    const Operand<T>& operand(Axis axis) const {
        return axis == Axis::slow ? product_.slow : product_.fast;
    }
    T plane_weight(Axis axis, Index plane, Index row) const;
    T flat_denominator(Axis axis, Index row) const;
    void add_row_part(Part which, Axis axis, Index row, Index delay, T weight, Index length,
                      T* to) const;
    void write_row_part(Part which, Axis axis, Index row, T weight, T* to) const;
    void write_parts(Parts wanted, Index group, T* out) const;
    void gain_parts(Parts wanted, Index group, T* out) const;
    void amplitude_parts(Parts wanted, Index group, T* out) const;

    const Axis templates_axis_, activations_axis_;
    const std::vector<Index> first_rows_;
    Product<T> product_;
    std::vector<Buffer<T>> scratch_;  // of each thread
    Factor factor_ = Factor::none;
    bool q_was_one_ = false;
};

}  // namespace stemfold
