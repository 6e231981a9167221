// The Kullback-Leibler sweep of a convolution, over one band of the data after another.
#pragma once

#include "kernels/vector/divergence.hpp"
#include "kernels/vector/spectra.hpp"

namespace stemfold::STEMFOLD_LEVEL {

// Conversions between a strip's floats and the two parts of a complex value.
template <class Lanes = std::make_integer_sequence<int, kLanes<double>>>
struct Halves;

template <int... Lanes>
struct Halves<std::integer_sequence<int, Lanes...>> {
    using Wide = typename VectorOf<double, 2 * kBytes>::type;

    STEMFOLD_INLINE static void widen(Vector<float> values, Complex& to) {
        const Wide wide = __builtin_convertvector(values, Wide);
        to.re = __builtin_shufflevector(wide, wide, Lanes...);
        to.im = __builtin_shufflevector(wide, wide, (kLanes<double> + Lanes)...);
    }

    STEMFOLD_INLINE static Vector<float> narrow(const Complex& from) {
        using Half = typename VectorOf<float, kBytes / 2>::type;
        return __builtin_shufflevector(__builtin_convertvector(from.re, Half),
                                       __builtin_convertvector(from.im, Half), Lanes...,
                                       (kLanes<double> + Lanes)...);
    }
};

// row[first + n] in lane n, with zeros beyond either end of the row.
STEMFOLD_INLINE Vector<float> load_within(const float* row, Index first, Index length) {
    if (0 <= first && first + kLanes<float> <= length) return load(row + first);
    Vector<float> values{};
    for (int n = 0; n < kLanes<float>; ++n) {
        if (0 <= first + n && first + n < length) values[n] = row[first + n];
    }
    return values;
}

class BandSweep {
 public:
    BandSweep(const Convolution& convolution, const Stretch& stretch)
        : c_(convolution),
          stretch_(stretch),
          rows_(c_.components * c_.delays),
          hop_(c_.size - c_.taps + 1),
 gain_(double(c_.scale) / c_.size),
          column_(reinterpret_cast<Complex*>(stretch.columns)),
          filters_{reinterpret_cast<Complex*>(stretch.filters), c_.size},
 filter_sums_{reinterpret_cast<Complex*>(stretch.sums), c_.size} {}

    // The spectra of one row of the signals, with a block in each lane.
    void transform_signal(int row) const {
        for (Index first = 0; first < c_.channels * c_.blocks; first += kLanes<double>) {
            clear(column_, column_ + c_.size);
            for_signal(row, first, [&](int n, int lane, Index place) {
                column_[n].re[lane] = gain_ * c_.signals[place];
            });
            fourier<false>(column_, c_.size, c_.roots, c_.size);
            for (int f = 0; f < c_.size; ++f) {
                double* const to = c_.spectra + spectrum_offset(first, f, row);
                store(to, column_[f].re), store(to + kGroupBlocks, column_[f].im);
            }
        }
    }

    double run() const {
        const Index blocks = c_.channels * c_.blocks;
        double cost = 0;
        for (Index band = stretch_.first; band < stretch_.last; band += kBandWidth) {
            transform_filters(band);
            for (Index first = 0; first < blocks; first += kGroupBlocks) {
                const Index offset = spectrum_offset(first, 0, 0);
                const Spectra spectra{rows_,  int(least(kGroupBlocks, blocks - first)),
                                      c_.spectra + offset, filters_, {column_, c_.size}};
                multiply(spectra);
                for (int b = 0; b < spectra.blocks; ++b) {
                    for (int s = 0; s < kStrips; ++s)
                        cost += compare(spectra.data.at(b, s), first + b, band + s * kLanes<float>);
                }
                if (c_.side == Side::signals) correlate_filters(spectra, stretch_.sums + offset);
                if (c_.side == Side::filters) correlate_signals(spectra, filter_sums_);
            }
            if (c_.side == Side::filters) restore_filters(band);
        }
        for (int row = 0; row < rows_ && c_.side == Side::signals; ++row) restore_signal(row);
        return cost;
    }

 private:
    static Index least(Index a, Index b) { return a < b ? a : b; }

    static void clear(Complex* first, Complex* last) {
        for (; first < last; ++first) first->re = first->im = in_register(Vector<double>{});
    }

    Index spectrum_offset(Index block, int f, int row) const {
        return ((block / kGroupBlocks * c_.size + f) * rows_ + row) * 2 * kGroupBlocks +
               block % kGroupBlocks;
    }

    // Calls visit(place in the block, lane, place in the signals) for the blocks from `first` on.
    // A block begins taps − 1 lines early, and those values of its convolution are not used.
    template <class Visit>
    STEMFOLD_INLINE void for_signal(int row, Index first, Visit visit) const {
        for (int lane = 0; lane < least(kLanes<double>, c_.channels * c_.blocks - first); ++lane) {
            const Index block = first + lane, top = block % c_.blocks * hop_ - (c_.taps - 1);
            const Index start = (block / c_.blocks * rows_ + row) * c_.height + top;
            const int last = int(least(c_.size, c_.height - top));
            for (int n = top < 0 ? int(-top) : 0; n < last; ++n) visit(n, lane, start + n);
        }
    }

    // The transpose of `transform_signal`. It leaves the sums at zero.
    [[gnu::noinline]] void restore_signal(int row) const {
        for (Index first = 0; first < c_.channels * c_.blocks; first += kLanes<double>) {
            for (int f = 0; f < c_.size; ++f) {
                double* const from = stretch_.sums + spectrum_offset(first, f, row);
                column_[f] = {load(from), load(from + kGroupBlocks)};
                store(from, Vector<double>{}), store(from + kGroupBlocks, Vector<double>{});
            }
            fourier<true>(column_, c_.size, c_.roots, c_.size);
            for_signal(row, first, [&](int n, int lane, Index place) {
                stretch_.numerators[place] += float(gain_ * column_[n].re[lane]);
            });
        }
    }

    [[gnu::noinline]] void transform_filters(Index band) const {
        for (int n = 0; n < rows_ * kStrips; ++n) {
            const int row = n / kStrips, taps = c_.taps;
            const Index j = band + n % kStrips * kLanes<float> - row % c_.delays, width = c_.width;
            const float* filter = c_.filters + row / c_.delays * taps * width;
            Complex* const column = filters_.at(row, n % kStrips);
            for (int z = 0; z < taps; ++z, filter += width) {
                __builtin_prefetch(filter + j + 2 * kBandWidth, 0, 2);
                Halves<>::widen(load_within(filter, j, width), column[z]);
            }
            clear(column + taps, column + c_.size);
            fourier<false>(column, c_.size, c_.roots, c_.size);
        }
    }

    // The transpose of `transform_filters`. It leaves the sums at zero.
    [[gnu::noinline]] void restore_filters(Index band) const {
        const Index length = c_.delays - 1 + stretch_.last - stretch_.first;
        for (int n = 0; n < rows_ * kStrips; ++n) {
            const int row = n / kStrips, taps = c_.taps;
            const Index j = band + n % kStrips * kLanes<float> - row % c_.delays;
            Complex* const column = filter_sums_.at(row, n % kStrips);
            fourier<true>(column, c_.size, c_.roots, c_.size);
            float* to = stretch_.numerators + row / c_.delays * taps * length +
                        (j - stretch_.first + c_.delays - 1);
            for (int z = 0; z < taps; ++z, to += length)
                store(to, load(to) + Halves<>::narrow(column[z]));
            clear(column, column + c_.size);
        }
    }

    // Copies `count` lines of a strip, whichever way the data lies.
    [[gnu::noinline]] void fetch(Index channel, Index top, int count, Index j, Vector<float>* lines) const {
        constexpr int kSide = kLanes<float>;
        const float* const plane = c_.data + channel * c_.strides[0];
        if (c_.strides[2] == 1) {
            for (int i = 0; i < count; ++i)
                lines[i] = load_within(plane + (top + i) * c_.strides[1], j, c_.width);
            return;
        }
        for (int i = 0; i < count; i += kSide) {
            Vector<float> square[kSide];
            STEMFOLD_UNROLL
            for (int n = 0; n < kSide; ++n) {
                const float* const row = plane + least(j + n, c_.width - 1) * c_.strides[2];
                square[n] = load_within(row, top + i, c_.height);
            }
            transpose(square);
            STEMFOLD_UNROLL
            for (int n = 0; n < kSide; ++n) lines[i + n] = square[n];
        }
    }

    // Turns the model's spectrum in a block of a strip into that of P. Returns the cost if wanted.
    [[gnu::noinline]] double compare(Complex* column, Index block, Index j) const {
        const Index top = block % c_.blocks * hop_;
        const int count = j < c_.width ? int(least(hop_, c_.height - top)) : 0;
        Vector<float>* const lines = reinterpret_cast<Vector<float>*>(stretch_.lines);
        fetch(block / c_.blocks, top, count, j, lines);
        if (count > 0) fourier<true>(column, c_.size, c_.roots, c_.size);

        const Vector<float> inside = first_lanes<float>(splat(1.f), int(least(c_.width - j, kBandWidth)));
 Vector<float> cost{};
        Complex* const values = column + c_.taps - 1;
        const float scale = c_.scale, floor = c_.floor;
        // The data that lies next in memory is fetched meanwhile.
        const bool along = c_.strides[2] == 1;
        const Index apart = c_.strides[along ? 1 : 2], further = kLanes<float> * c_.strides[1];
        const float* const coming = c_.data + block / c_.blocks * c_.strides[0] + top * c_.strides[1] +
                                    j * c_.strides[2] + (along ? 2 * kBandWidth : hop_ + 16);
        const auto divide = [&](auto wants_cost) {
            const auto step = [&](int first, auto together) __attribute__((always_inline)) {
                constexpr int kLines = together;
 Terms<float> results[kLines];
                STEMFOLD_UNROLL
                for (int n = 0, i = first; n < kLines; ++n, ++i) {
                    __builtin_prefetch(coming + i % kLanes<float> * apart + i / kLanes<float> * further, 0, 2);
                    const Vector<float> model = Halves<>::narrow(values[i]) + floor;
                    results[n] = terms<Form::one, wants_cost>(
                        lines[i] * scale + floor, model > floor ? model : splat(floor), 1.f);
                }
                STEMFOLD_UNROLL
                for (int n = 0; n < kLines; ++n) {
                    Halves<>::widen(inside * results[n].p, values[first + n]);
                    if constexpr (wants_cost) cost += inside * results[n].cost;
 }
 };
 int i = 0;
 for (; i + 4 <= count; i += 4) step(i, Constant<4>{});
 for (; i < count; ++i) step(i, Constant<1>{});
        };
        c_.wants_cost ? divide(std::true_type{}) : divide(std::false_type{});

        clear(column, values);
        clear(values + count, column + c_.size);
        if (count > 0 && c_.side != Side::none) fourier<false>(column, c_.size, c_.roots, c_.size);
        return sum<float>(cost);
    }

    const Convolution c_;
    const Stretch stretch_;
    const int rows_, hop_;
    const double gain_;
    Complex* const column_;
    const Columns filters_, filter_sums_;
};

}  // namespace stemfold::STEMFOLD_LEVEL
