#include "kernels/nmf/tiles/sweep.hpp"

#include "kernels/nmf/update.hpp"
#include "kernels/simd/threads.hpp"

namespace stemfold {
namespace {

std::vector<Index> first_rows(const std::vector<GroupShape>& groups) {
    std::vector<Index> rows{0};
    for (const auto& group : groups) rows.push_back(rows.back() + group.rows());
    return rows;
}

std::vector<bool> thin_rows(const std::vector<GroupShape>& groups) {
    std::vector<bool> is_thin;
    for (const auto& group : groups) is_thin.insert(is_thin.end(), group.rows(), group.stamps > 0);
    return is_thin;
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
      product_(channels, thin_rows(groups), bins_adjacent ? frames : bins,
               bins_adjacent ? bins : frames) {}

template <class T>
typename Sweep<T>::Lines Sweep<T>::lines_of(Factor factor, Index group) const {
    const Index rows = groups[group].rows(), shifts = groups[group].shifts,
                lags = groups[group].lags;
    if (factor == Factor::templates)
        return {templates_axis_, rows / shifts, bins, shifts, lags, first_rows_[group], 1};
    return {activations_axis_, rows / lags, frames, lags, 1, first_rows_[group], scale};
}

template <class T>
void Sweep<T>::set_row(const Lines& lines, Index line, Index delay, const T* from) {
    Operand<T>& operand = lines.axis == Axis::slow ? product_.slow : product_.fast;
    operand.set_row(lines.row(line, delay), from, delay, lines.weight, is_signed);
}

template <class T>
void Sweep<T>::set(Factor factor, Index group, const T* values) {
    if (factor == Factor::gains) return set_gains(group, values);
    const Index rows = groups[group].rows(), stamps = groups[group].stamps;
    if (factor == Factor::templates && stamps) {
        return parallel_for(rows, rows * stamps * kSliceWidth, [&](Index n) {
            const Index row = first_rows_[group] + n;
            product_.fast.set_total(row, product_.thin.set_amplitudes(row, values + n * stamps));
        });
    }
    const Lines lines = lines_of(factor, group);
    parallel_for(rows, rows * lines.length, [&](Index n) {
        const Index line = n / lines.delays;
        set_row(lines, line, n % lines.delays, values + line * lines.length);
    });
}

template <class T>
void Sweep<T>::set_gains(Index group, const T* gains) {
    const Index components = groups[group].components,
                each = groups[group].shifts * groups[group].lags;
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
    return axis == Axis::slow ? product_.gains[plane % channels * product_.rows + row] : 1;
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
void Sweep<T>::gain_parts(Parts wanted, Index group, T* out) const {
    const Index components = groups[group].components,
                each = groups[group].shifts * groups[group].lags;
    wanted.for_each(channels * components, each * frames, [&](Part which, Index n, Index place) {
        const Index c = n / components, first = first_rows_[group] + n % components * each;
        double sum = 0;
        for (Index row = first; row < first + each; ++row) {
            if (which == kDenominator && q_was_one_) {
                sum += product_.slow.total(row) * product_.fast.total(row);
                continue;
            }
            for (Index plane = c; plane < product_.slow.planes_in_use; plane += channels)
                sum += product_.slow.dot_part(which, plane, row);
        }
        out[place] = T(sum);
    });
}

template <class T>
void Sweep<T>::amplitude_parts(Parts wanted, Index group, T* out) const {
    const Index count = groups[group].stamps;
    wanted.for_each(
        groups[group].rows(), count * kSliceWidth, [&](Part which, Index n, Index place) {
            const Index row = first_rows_[group] + n;
            T* const to = out + place * count;
            if (which == kDenominator && q_was_one_)
                return product_.thin.flat_part(flat_denominator(Axis::fast, row), row, to);
            product_.thin_part(which, row, to);
        });
}

template <class T>
void Sweep<T>::line_part(Part which, const Lines& lines, Index line, T* to) const {
    if (lines.delays == 1)
        return write_row_part(which, lines.axis, lines.row(line, 0), lines.weight, to);
    std::fill_n(to, lines.length, T(0));
    for (Index delay = 0; delay < lines.delays; ++delay)
        add_row_part(which, lines.axis, lines.row(line, delay), delay, lines.weight, lines.length,
                     to);
}

template <class T>
void Sweep<T>::write_parts(Parts wanted, Index group, T* out) const {
    if (factor_ == Factor::gains) return gain_parts(wanted, group, out);
    if (factor_ == Factor::templates && groups[group].stamps)
        return amplitude_parts(wanted, group, out);
    const Lines lines = lines_of(factor_, group);
    wanted.for_each(lines.count, lines.delays * lines.length,
                    [&](Part which, Index n, Index place) {
                        line_part(which, lines, n, out + place * lines.length);
                    });
}

template <class T>
void Sweep<T>::step(Index group, T* values, T exponent) {
    const Lines lines = lines_of(factor_, group);
    const int threads = thread_count();
    while (int(scratch_.size()) < threads) scratch_.emplace_back(2 * std::max(bins, frames));
    const auto task = [&](Index line) {
        T *const parts = scratch_[thread_index()].data(), *const own = values + line * lines.length;
        line_part(kNumerator, lines, line, parts);
        line_part(kDenominator, lines, line, parts + lines.length);
        const Update<T> job{lines.length, own, parts, parts + lines.length, exponent};
        STEMFOLD_DISPATCH(update(job, 0, lines.length));
        for (Index delay = 0; delay < lines.delays; ++delay) set_row(lines, line, delay, own);
    };
    parallel_for(lines.count, 4 * groups[group].rows() * lines.length, task, threads);
}

template class Sweep<float>;
template class Sweep<double>;

}  // namespace stemfold
