// The Kullback-Leibler sweep of a convolution, over one band of the data after another.

#include "kernels/simd/transpose.hpp"

STEMFOLD_INTERLEAVE

#include "kernels/nmf/spectral/ratios.hpp"
#include "kernels/nmf/spectral/spectra.hpp"

namespace stemfold::STEMFOLD_LEVEL {

// A transform's rounding is about 2e-7 of the mean of its values, which are not negative. Those
// below this share of the mean are not used.
inline constexpr float kTrusted = 3e-4f;

class BandSweep {
 public:
    // One more value between the columns keeps them in different sets of the cache.
    BandSweep(const Convolution& convolution, const Stretch& stretch)
        : c_(convolution),
          stretch_(stretch),
          rows_(c_.components * c_.delays),
          hop_(c_.size - c_.taps + 1),
          blocks_(c_.channels * c_.blocks),
          gain_(c_.scale / c_.size),
          data_{reinterpret_cast<Complex*>(stretch.columns), c_.size + 1},
          filters_{reinterpret_cast<Complex*>(stretch.filters), c_.size + 1},
          filter_sums_{reinterpret_cast<Complex*>(stretch.sums), c_.size + 1} {}

    // The spectra of one row of the signals, with a block in each lane.
    void transform_signal(int row) const {
        Complex* const column = data_.values;
        for (Index first = 0; first < blocks_; first += kLanes<float>) {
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

    Findings run() {
        for (Index band = stretch_.first; band < stretch_.last; band += kBandWidth) {
            transform_filters(band);
            for (Index first = 0; first < blocks_; first += kGroupBlocks) sweep_group(band, first);
            if (c_.side == Side::filters) restore_filters(band);
        }
        for (int row = 0; row < rows_ && c_.side == Side::signals; ++row) restore_signal(row);
        for (int lane = 0; lane < kLanes<float>; ++lane) {
            if (largest_p_[lane] > findings_.largest_p) findings_.largest_p = largest_p_[lane];
        }
        return findings_;
    }

 private:
    // The products take the blocks in pairs. One that fills a pair up has signals of zero.
    void sweep_group(Index band, Index first) {
        const int count = int(least(kGroupBlocks, blocks_ - first));
        const Index offset = first * c_.size * rows_ * 2;
        const Spectra spectra{c_.size, rows_, c_.spectra + offset, filters_, data_};
        (count > 4 ? multiply<6> : count > 2 ? multiply<4> : multiply<2>)(spectra);
        for (int b = 0; b < count; ++b) {
            for (int s = 0; s < kStrips; ++s)
                compare(data_.at(b, s), first + b, band + s * kStripWidth);
        }
        const auto correlate = count > 4   ? correlate_signals<6>
                               : count > 2 ? correlate_signals<4>
                                           : correlate_signals<2>;
        if (c_.side == Side::filters) correlate(spectra, filter_sums_);
        if (c_.side == Side::signals) correlate_filters(spectra, count, stretch_.sums + offset);
    }

    // Turns the model's spectrum in a block of a strip into that of P.
    [[gnu::noinline]] void compare(Complex* column, Index block, Index j) {
        if (j >= c_.width) return clear(column, column + c_.size);
        Index channel = 0;
        for (; block >= c_.blocks; block -= c_.blocks) ++channel;
        const Index top = block * hop_;
        const int count = int(least(hop_, c_.height - top));
        const Vector<float> trusted = kTrusted * (column[0].re + column[0].im);
        fourier<true>(column, c_.size, c_.roots, c_.size);

        Complex* const values = column + c_.taps - 1;
        const auto divide = c_.wants_cost ? divide_column<true> : divide_column<false>;
        for (int half = 0; half < 2; ++half) {
            const Place place{channel, top, j + half * kLanes<float>, count};
            divide(c_, place, trusted, &values->re + half, stretch_.lines, findings_);
        }
        if (c_.side == Side::none) return;
        clear(column, values);
        clear(values + count, column + c_.size);
        fourier<false>(column, c_.size, c_.roots, c_.size);
        const Vector<float> mean = (column[0].re + column[0].im) * (0.5f / count);
        largest_p_ = mean > largest_p_ ? mean : largest_p_;
    }

    // Calls visit(place in the block, lane, place in the signals) for the blocks from `first` on.
    // A block begins taps − 1 lines early, and those values of its convolution are not used.
    template <class Visit>
    STEMFOLD_INLINE void for_signal(int row, Index first, Visit visit) const {
        for (int lane = 0; lane < least(kLanes<float>, blocks_ - first); ++lane) {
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
        for (int lane = 0; lane < least(kLanes<float>, blocks_ - first); ++lane) {
            const Index group = (first + lane) / kGroupBlocks,
                        block = (first + lane) % kGroupBlocks;
            const Index start = group * c_.size * apart + 2 * (row * kGroupBlocks + block);
            for (int f = 0; f < c_.size; ++f) visit(f, lane, start + f * apart);
        }
    }

    // The transpose of `transform_signal`. It leaves the sums at zero.
    [[gnu::noinline]] void restore_signal(int row) const {
        Complex* const column = data_.values;
        float* const sums = stretch_.sums;
        for (Index first = 0; first < blocks_; first += kLanes<float>) {
            for_spectrum(row, first, [&](int f, int lane, Index place) {
                column[f].re[lane] = sums[place], column[f].im[lane] = sums[place + 1];
                sums[place] = sums[place + 1] = 0;
            });
            column[0].re /= 2, column[1].re /= 2;
            fourier<true>(column, c_.size, c_.roots, c_.size);
            for_signal(row, first, [&](int n, int lane, Index place) {
                stretch_.numerators[place] += gain_ * column[n].re[lane];
            });
        }
    }

    // Calls visit(column, its component's first row of the filters, its first j) on each column.
    template <class Visit>
    STEMFOLD_INLINE void for_filters(const Columns& columns, Index band, Visit visit) const {
        for (int k = 0; k < c_.components; ++k) {
            for (int n = 0; n < c_.delays * kStrips; ++n) {
                const int delay = n / kStrips, strip = n % kStrips;
                visit(columns.at(k * c_.delays + delay, strip), Index(k) * c_.taps,
                      band + strip * kStripWidth - delay);
            }
        }
    }

    [[gnu::noinline]] void transform_filters(Index band) const {
        const Index taps = c_.taps, width = c_.width;
        for_filters(filters_, band, [&](Complex* column, Index first, Index j) {
            const float* filter = c_.filters + first * width;
            const bool whole = 0 <= j && j + kStripWidth <= width;
            for (Index z = 0; z < taps; ++z, filter += width) {
                const auto part = [&](Index at) {
                    __builtin_prefetch(filter + at + kBandWidth + kLanes<float>, 0, 2);
                    return whole ? load(filter + at) : load_within(filter, at, width);
                };
                column[z].re = part(j), column[z].im = part(j + kLanes<float>);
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
            for (Index z = 0; z < taps; ++z, to += length) {
                store(to, load(to) + column[z].re);
                store(to + kLanes<float>, load(to + kLanes<float>) + column[z].im);
            }
            clear(column, column + c_.size);
        });
    }

    const Convolution c_;
    const Stretch stretch_;
    const int rows_, hop_;
    const Index blocks_;  // of all the channels
    const float gain_;
    const Columns data_, filters_, filter_sums_;
    Findings findings_{};
    Vector<float> largest_p_{};
};

void transform_signal(const Convolution& convolution, const Stretch& own, int row) {
    BandSweep(convolution, own).transform_signal(row);
}

Findings sweep_bands(const Convolution& convolution, const Stretch& own) {
    return BandSweep(convolution, own).run();
}

}  // namespace stemfold::STEMFOLD_LEVEL
