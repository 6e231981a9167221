#include "kernels/engine/sweep.hpp"

#include "kernels/engine/runtime.hpp"

namespace stemfold {
namespace {

std::vector<Index> first_rows(const std::vector<GroupShape>& groups) {
    std::vector<Index> rows{0};
    for (const auto& group : groups) rows.push_back(rows.back() + group.rows());
    return rows;
}

}  // namespace

template <class T>
Sweep<T>::Sweep(std::vector<GroupShape> shapes, Index channels, Index bins, Index frames,
                bool bins_adjacent, T scale, bool is_signed)
    : groups(std::move(shapes)),
      channels(channels),
      bins(bins),
      frames(frames),
      bins_adjacent(bins_adjacent),
      scale(scale),
      is_signed(is_signed),
      templates_axis_(bins_adjacent ? Axis::fast : Axis::slow),
      activations_axis_(bins_adjacent ? Axis::slow : Axis::fast),
      first_rows_(first_rows(groups)),
      product_(channels, first_rows_.back(), bins_adjacent ? frames : bins,
               bins_adjacent ? bins : frames, std::ranges::any_of(groups, &GroupShape::stamps)) {}

template <class T>
void Sweep<T>::set_templates(Index group, const T* templates) {
    Operand<T>& operand = bins_adjacent ? product_.fast : product_.slow;
    const Index rows = groups[group].rows(), shifts = groups[group].shifts, lags = groups[group].lags;
    if (const Index count = groups[group].stamps) {
        return parallel_for(rows, rows * count * kSliceWidth, [&](Index n) {
            const Index row = first_rows_[group] + n;
            operand.set_total(row, product_.thin.set_amplitudes(row, templates + n * count));
        });
    }
    parallel_for(rows, rows * bins, [&](Index n) {
        const T* const from = templates + (n / lags / shifts * lags + n % lags) * bins;
        operand.set_row(first_rows_[group] + n, from, n / lags % shifts, 1, is_signed);
    });
}

template <class T>
void Sweep<T>::set_activations(Index group, const T* activations) {
    Operand<T>& operand = bins_adjacent ? product_.slow : product_.fast;
    const Index lags = groups[group].lags, rows = groups[group].rows();
    parallel_for(rows, rows * frames, [&](Index n) {
        operand.set_row(first_rows_[group] + n, activations + n / lags * frames, n % lags, scale,
                        is_signed);
    });
}

template <class T>
void Sweep<T>::set_gains(Index group, const T* gains) {
    const Index components = groups[group].components, each = groups[group].shifts * groups[group].lags;
    for (Index c = 0; c < channels; ++c) {
        for (Index n = 0; n < components * each; ++n) {
            product_.gains[c * product_.rows + first_rows_[group] + n] =
                gains[c * components + n / each];
        }
    }
}

template <class T>
double Sweep<T>::run(const Target<T>& target, Factor factor, const std::vector<Index>& chosen,
                     bool wants_cost) {
    Wanted wanted{false, false, wants_cost};
    for (const Index group : chosen) (groups.at(group).stamps ? wanted.thin : wanted.whole) = true;
    const Axis axes[] = {Axis::none, templates_axis_, activations_axis_, Axis::slow};
    factor_ = Factor::none;
    const double cost = product_.sweep(target, axes[int(factor)], wanted);
    factor_ = factor;
    q_was_one_ = target.q_is_one();
    return cost;
}

template <class T>
T Sweep<T>::plane_weight(Axis axis, Index plane, Index row) const {
    return axis == Axis::slow ? product_.gains[plane * product_.rows + row] : 1;
}

// The denominator of every value of a row, where Q is one.
template <class T>
T Sweep<T>::flat_denominator(Axis axis, Index row) const {
    double gains = 0;
    for (Index c = 0; c < channels; ++c) gains += product_.gains[c * product_.rows + row];
    return T(gains * operand(axis == Axis::slow ? Axis::fast : Axis::slow).total(row));
}

// to[n − delay] += weight · (one part of the gradient of a row of the product)[n]
template <class T>
void Sweep<T>::add_row_part(Part which, Axis axis, Index row, Index delay, T weight, Index length,
                            T* to) const {
    if (which == kDenominator && q_was_one_) {
        const T value = weight * flat_denominator(axis, row);
        for (Index n = 0; n < length - delay; ++n) to[n] += value;
        return;
    }
    for (Index plane = 0; plane < operand(axis).planes_in_use; ++plane) {
        operand(axis).add_part(which, plane, row, delay, weight * plane_weight(axis, plane, row),
                               to);
    }
}

// The same with no delay and in place of what `to` held, but only where the row is not zero.
template <class T>
void Sweep<T>::write_row_part(Part which, Axis axis, Index row, T weight, T* to) const {
    const Operand<T>& own = operand(axis);
    if (which == kDenominator && q_was_one_)
        return own.fill_live(row, weight * flat_denominator(axis, row), to);
    own.copy_part(which, row, weight * plane_weight(axis, 0, row), to);
    for (Index plane = 1; plane < own.planes_in_use; ++plane)
        own.add_part(which, plane, row, 0, weight * plane_weight(axis, plane, row), to);
}

template <class T>
void Sweep<T>::gain_parts(Index group, T* out) const {
    const Index components = groups[group].components, each = groups[group].shifts * groups[group].lags;
    const Index count = 2 * channels * components;
    parallel_for(count, count * each * frames, [&](Index n) {
        const Part which = Part(n / components / channels);
        const Index c = n / components % channels,
                    first = first_rows_[group] + n % components * each;
        double sum = 0;
        for (Index row = first; row < first + each; ++row) {
            sum += which == kDenominator && q_was_one_
                       ? product_.slow.total(row) * product_.fast.total(row)
                       : product_.slow.dot_part(which, c, row);
        }
        out[n] = T(sum);
    });
}

template <class T>
void Sweep<T>::amplitude_parts(Index group, T* out) const {
    const Index rows = groups[group].rows(), count = groups[group].stamps;
    parallel_for(2 * rows, rows * count * kSliceWidth, [&](Index n) {
        const Part which = Part(n / rows);
        const Index row = first_rows_[group] + n % rows;
        if (which == kDenominator && q_was_one_)
            return product_.thin.flat_part(flat_denominator(Axis::fast, row), row, out + n * count);
        product_.thin.gather_part(which, row, out + n * count);
    });
}

template <class T>
void Sweep<T>::parts(Index group, T* out) const {
    if (factor_ == Factor::gains) return gain_parts(group, out);
    if (factor_ == Factor::templates && groups[group].stamps) return amplitude_parts(group, out);
    const Index shifts = groups[group].shifts, lags = groups[group].lags;
    const bool of_templates = factor_ == Factor::templates;
    const Axis axis = of_templates ? templates_axis_ : activations_axis_;
    const T weight = of_templates ? 1 : scale;
    // A line of the factor stands in several rows of the product, each time with another delay.
    const Index delays = of_templates ? shifts : lags, apart = of_templates ? lags : 1;
    const Index lines = groups[group].rows() / delays, length = operand(axis).length();
    parallel_for(2 * lines, 2 * groups[group].rows() * length, [&](Index n) {
        const Part which = Part(n / lines);
        const Index line = n % lines;
        const Index first = first_rows_[group] + line / apart * apart * delays + line % apart;
        T* const to = out + n * length;
        if (delays == 1) return write_row_part(which, axis, first, weight, to);
        std::fill_n(to, length, T(0));
        for (Index delay = 0; delay < delays; ++delay)
            add_row_part(which, axis, first + delay * apart, delay, weight, length, to);
    });
}

template class Sweep<float>;
template class Sweep<double>;

}  // namespace stemfold
