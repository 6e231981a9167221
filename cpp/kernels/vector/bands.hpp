// The Kullback-Leibler sweep of a convolution, over one band of the data after another.
#pragma once

#include "kernels/vector/divergence.hpp"
#include "kernels/vector/spectra.hpp"
#include "kernels/vector/strips.hpp"

namespace stemfold::STEMFOLD_LEVEL {

class BandSweep {
 public:
    // One more value between the columns keeps them in different sets of the cache.
    BandSweep(const Convolution& convolution, const Stretch& stretch)
        : c_(convolution),
          stretch_(stretch),
          rows_(c_.components * c_.delays),
          hop_(c_.size - c_.taps + 1),
          blocks_(c_.channels * c_.blocks),
          gain_(double(c_.scale) / c_.size),
          data_{reinterpret_cast<Complex*>(stretch.columns), c_.size + 1},
          filters_{reinterpret_cast<Complex*>(stretch.filters), c_.size + 1},
          filter_sums_{reinterpret_cast<Complex*>(stretch.sums), c_.size + 1} {}

    // The spectra of one row of the signals, with a block in each lane.
    void transform_signal(int row) const {
        Complex* const column = data_.values;
        for (Index first = 0; first < blocks_; first += kLanes<double>) {
            clear(column, column + c_.size);
            for_signal(row, first, [&](int n, int lane, Index place) {
                column[n].re[lane] = gain_ * c_.signals[place];
            });
            fourier<false>(column, c_.size, c_.roots, c_.size);
            for_spectrum(row, first, [&](int f, int lane, Index place) {
                c_.spectra[place] = column[f].re[lane], c_.spectra[place + 1] = column[f].im[lane];
            });
        }
    }

    // Returns the cost if it is wanted.
    double run() const {
        double cost = 0;
        for (Index band = stretch_.first; band < stretch_.last; band += kBandWidth) {
            transform_filters(band);
            for (Index first = 0; first < blocks_; first += kGroupBlocks)
                cost += sweep_group(band, first);
            if (c_.side == Side::filters) restore_filters(band);
        }
        for (int row = 0; row < rows_ && c_.side == Side::signals; ++row) restore_signal(row);
        return cost;
    }

 private:
    // The products take the blocks in pairs. One that fills a pair up has signals of zero.
    double sweep_group(Index band, Index first) const {
        const int count = int(least(kGroupBlocks, blocks_ - first));
        const Index offset = first * c_.size * rows_ * 2;
        const Spectra spectra{c_.size, rows_, c_.spectra + offset, filters_, data_};
        (count > 4 ? multiply<6> : count > 2 ? multiply<4> : multiply<2>)(spectra);
        double cost = 0;
        for (int b = 0; b < count; ++b) {
            for (int s = 0; s < kStrips; ++s)
                cost += compare(data_.at(b, s), first + b, band + s * kLanes<float>);
        }
        const auto correlate = count > 4   ? correlate_signals<6>
                               : count > 2 ? correlate_signals<4>
                                           : correlate_signals<2>;
        if (c_.side == Side::filters) correlate(spectra, filter_sums_);
        if (c_.side == Side::signals) correlate_filters(spectra, count, stretch_.sums + offset);
        return cost;
    }

    // Turns the model's spectrum in a block of a strip into that of P. Returns the cost if wanted.
    [[gnu::noinline]] double compare(Complex* column, Index block, Index j) const {
        if (j >= c_.width) return clear(column, column + c_.size), 0;
        // Dividing is slow, and there are few channels.
        Index channel = 0;
        for (; block >= c_.blocks; block -= c_.blocks) ++channel;
        const Index top = block * hop_;
        const int count = int(least(hop_, c_.height - top));
        const Strip strip = strip_of(c_, channel, top, count, j, stretch_.lines);
        fourier<true>(column, c_.size, c_.roots, c_.size);

        // The data that lies further on in memory is fetched meanwhile.
        const bool along = c_.strides[2] == 1;
        const Index apart = c_.strides[along ? 1 : 2], further = kLanes<float> * c_.strides[1];
        const float* const coming = c_.data + channel * c_.strides[0] + top * c_.strides[1] +
                                    j * c_.strides[2] + (along ? 2 * kBandWidth : hop_ + 16);

        const Vector<float> inside = first_lanes<float>(splat(1.f), int(least(c_.width - j, kBandWidth)));
        const float scale = c_.scale, floor = c_.floor;
        Complex* const values = column + c_.taps - 1;
        Vector<float> cost{};
        const auto step = [&](unsigned i, auto together, auto wants_cost) __attribute__((always_inline)) {
            constexpr int kLines = together;
            const float* const fetched = coming + i % kLanes<float> * apart + i / kLanes<float> * further;
            Terms<float> results[kLines];
            STEMFOLD_UNROLL
            for (int n = 0; n < kLines; ++n) {
                __builtin_prefetch(fetched + n * apart, 0, 2);
                const Vector<float> v = load(strip.values + (i + n) * strip.stride) * scale + floor;
                const Vector<float> y = Halves::narrow(values[i + n]) + floor;
                results[n] = terms<Form::one, wants_cost>(v, y > floor ? y : splat(floor), 1.f);
            }
            STEMFOLD_UNROLL
            for (int n = 0; n < kLines; ++n) {
                Halves::widen(inside * results[n].p, values[i + n]);
                if constexpr (wants_cost) cost += inside * results[n].cost;
            }
        };
        const auto divide = [&](auto wants_cost) __attribute__((always_inline)) {
            int i = 0;
            for (; i + 4 <= count; i += 4) step(i, Constant<4>{}, wants_cost);
            for (; i < count; ++i) step(i, Constant<1>{}, wants_cost);
        };
        c_.wants_cost ? divide(std::true_type{}) : divide(std::false_type{});

        clear(column, values);
        clear(values + count, column + c_.size);
        if (c_.side != Side::none) fourier<false>(column, c_.size, c_.roots, c_.size);
        return c_.wants_cost ? sum<float>(cost) : 0;
    }

    // Calls visit(place in the block, lane, place in the signals) for the blocks from `first` on.
    // A block begins taps − 1 lines early, and those values of its convolution are not used.
    template <class Visit>
    STEMFOLD_INLINE void for_signal(int row, Index first, Visit visit) const {
        for (int lane = 0; lane < least(kLanes<double>, blocks_ - first); ++lane) {
            const Index block = first + lane, top = block % c_.blocks * hop_ - (c_.taps - 1);
            const Index start = (block / c_.blocks * rows_ + row) * c_.height + top;
            const int last = int(least(c_.size, c_.height - top));
            for (int n = top < 0 ? int(-top) : 0; n < last; ++n) visit(n, lane, start + n);
        }
    }

    // The same with visit(frequency, lane, place in the spectra).
    template <class Visit>
    STEMFOLD_INLINE void for_spectrum(int row, Index first, Visit visit) const {
        const Index apart = 2 * kGroupBlocks * rows_;
        for (int lane = 0; lane < least(kLanes<double>, blocks_ - first); ++lane) {
            const Index group = (first + lane) / kGroupBlocks, block = (first + lane) % kGroupBlocks;
            const Index start = group * c_.size * apart + 2 * (row * kGroupBlocks + block);
            for (int f = 0; f < c_.size; ++f) visit(f, lane, start + f * apart);
        }
    }

    // The transpose of `transform_signal`. It leaves the sums at zero.
    [[gnu::noinline]] void restore_signal(int row) const {
        Complex* const column = data_.values;
        double* const sums = stretch_.sums;
        for (Index first = 0; first < blocks_; first += kLanes<double>) {
            for_spectrum(row, first, [&](int f, int lane, Index place) {
                column[f].re[lane] = sums[place], column[f].im[lane] = sums[place + 1];
                sums[place] = sums[place + 1] = 0;
            });
            column[0].re /= 2, column[1].re /= 2;
            fourier<true>(column, c_.size, c_.roots, c_.size);
            for_signal(row, first, [&](int n, int lane, Index place) {
                stretch_.numerators[place] += float(gain_ * column[n].re[lane]);
            });
        }
    }

    // Calls visit(column, first row of the component's filters, first j) for each strip of each row.
    template <class Visit>
    STEMFOLD_INLINE void for_filters(const Columns& columns, Index band, Visit visit) const {
        for (int k = 0; k < c_.components; ++k) {
            for (int n = 0; n < c_.delays * kStrips; ++n) {
                const int delay = n / kStrips, strip = n % kStrips;
                visit(columns.at(k * c_.delays + delay, strip), Index(k) * c_.taps,
                      band + strip * kLanes<float> - delay);
            }
        }
    }

    [[gnu::noinline]] void transform_filters(Index band) const {
        const Index taps = c_.taps, width = c_.width;
        for_filters(filters_, band, [&](Complex* column, Index first, Index j) {
            const float* filter = c_.filters + first * width;
            const bool whole = 0 <= j && j + kLanes<float> <= width;
            for (Index z = 0; z < taps; ++z, filter += width) {
                __builtin_prefetch(filter + j + 2 * kBandWidth, 0, 2);
                Halves::widen(whole ? load(filter + j) : load_within(filter, j, width), column[z]);
            }
            clear(column + taps, column + c_.size);
            fourier<false>(column, c_.size, c_.roots, c_.size);
        });
    }

    // The transpose of `transform_filters`. It leaves the sums at zero.
    [[gnu::noinline]] void restore_filters(Index band) const {
        const Index taps = c_.taps, start = stretch_.first - (c_.delays - 1);
        const Index length = stretch_.last - start;
        for_filters(filter_sums_, band, [&](Complex* column, Index first, Index j) {
            fourier<true>(column, c_.size, c_.roots, c_.size);
            float* to = stretch_.numerators + first * length + (j - start);
            for (Index z = 0; z < taps; ++z, to += length)
                store(to, load(to) + Halves::narrow(column[z]));
            clear(column, column + c_.size);
        });
    }

    const Convolution c_;
    const Stretch stretch_;
    const int rows_, hop_;
    const Index blocks_;  // of all the channels
    const double gain_;
    const Columns data_, filters_, filter_sums_;
};

}  // namespace stemfold::STEMFOLD_LEVEL
