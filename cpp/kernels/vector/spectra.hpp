// The three products of a convolution, which at each frequency are small complex matrix products.
// They cover one band of the data and one group of its blocks.
#pragma once

#include "kernels/vector/fourier.hpp"

namespace stemfold::STEMFOLD_LEVEL {

// A band is cut into strips of one float vector. The signals are real, so half of a strip's lanes
// can travel as the real part of a complex column, and the other half as its imaginary part.
inline constexpr int kStrips = kBandWidth / kLanes<float>;
inline constexpr int kStripsAtOnce = kRegisters == 32 ? 2 : 1;

// The spectra of a band: a column for each strip of each row, or of each block.
struct Columns {
    Complex* values;
    Index size;

    // One more value between the columns keeps them in different sets of the cache.
    Index stride() const { return size + 1; }
    Complex* at(int row, int strip) const { return values + (row * kStrips + strip) * stride(); }
};

struct Spectra {
    int rows, blocks;
    const double* signals;   // (size, rows, 2, kGroupBlocks)
    Columns filters, data;  // the data's are those of the model, and then of P
};

// Calls visit(frequency, first block, Constant<blocks>) on all of them. One more block
// may be visited, whose signals are zero.
template <class Visit>
STEMFOLD_INLINE void for_frequencies(const Spectra& spectra, Visit visit) {
    for (int f = 0; f < spectra.data.size; ++f) {
        for (int block = 0; block < spectra.blocks; block += 4) {
            if (spectra.blocks - block > 2) {
                visit(f, block, Constant<4>{});
            } else {
                visit(f, block, Constant<2>{});
            }
        }
    }
}

template <int Blocks, int Strips>
STEMFOLD_INLINE void load_columns(const Spectra& spectra, int f, int block, int strip,
                                  Complex (&values)[Blocks][Strips]) {
    STEMFOLD_UNROLL
    for (int n = 0; n < Blocks * Strips; ++n) {
        const Complex* const from = spectra.data.at(block + n / Strips, strip + n % Strips) + f;
        values[n / Strips][n % Strips] = {from->re, from->im};
    }
}

// columns[block] = Σ_row filters[row] · signals[row, block]
inline void multiply(const Spectra spectra) {
    for_frequencies(spectra, [&](int f, int block, auto blocks) __attribute__((always_inline)) {
        constexpr int kBlocks = blocks, kAcross = kStripsAtOnce;
        for (int strip = 0; strip < kStrips; strip += kAcross) {
            const double* signal = spectra.signals + f * spectra.rows * 2 * kGroupBlocks + block;
            const Complex* filter = spectra.filters.at(0, strip) + f;
 const Index stride = spectra.filters.stride();
            Complex sums[kBlocks * kAcross] = {};
            for (int r = 0; r < spectra.rows; ++r, signal += 2 * kGroupBlocks, filter += kStrips * stride) {
                STEMFOLD_UNROLL
                for (int n = 0; n < kBlocks * kAcross; ++n) {
                    add_product<false>(sums[n], filter[n % kAcross * stride], signal[n / kAcross],
                                       signal[kGroupBlocks + n / kAcross]);
                }
            }
            STEMFOLD_UNROLL
            for (int n = 0; n < kBlocks * kAcross; ++n) {
                Complex& to = spectra.data.at(block + n / kAcross, strip + n % kAcross)[f];
                to.re = sums[n].re, to.im = sums[n].im;
            }
        }
    });
}

// out[row] += Σ_block columns[block] · signals[row, block]*, laid out as the filters are
inline void correlate_signals(const Spectra spectra, const Columns out) {
    for_frequencies(spectra, [&](int f, int block, auto blocks) __attribute__((always_inline)) {
        constexpr int kBlocks = blocks, kAcross = kStripsAtOnce;
        for (int strip = 0; strip < kStrips; strip += kAcross) {
            const double* signal = spectra.signals + f * spectra.rows * 2 * kGroupBlocks + block;
            Complex* to = out.at(0, strip) + f;
 const Index stride = out.stride();
            Complex p[kBlocks][kAcross];
            load_columns(spectra, f, block, strip, p);
            for (int r = 0; r < spectra.rows; ++r, signal += 2 * kGroupBlocks, to += kStrips * stride) {
                Complex sums[kAcross];
                STEMFOLD_UNROLL
                for (int s = 0; s < kAcross; ++s) sums[s] = {to[s * stride].re, to[s * stride].im};
                STEMFOLD_UNROLL
                for (int n = 0; n < kBlocks * kAcross; ++n) {
                    const int b = n / kAcross, s = n % kAcross;
                    add_product<true>(sums[s], p[b][s], signal[b], signal[kGroupBlocks + b]);
                }
                STEMFOLD_UNROLL
                for (int s = 0; s < kAcross; ++s) to[s * stride].re = sums[s].re, to[s * stride].im = sums[s].im;
            }
        }
    });
}

// out[row, block] += Σ_lane columns[block] · filters[row]*, laid out as the signals are
inline void correlate_filters(const Spectra spectra, double* out) {
    for_frequencies(spectra, [&](int f, int block, auto blocks) __attribute__((always_inline)) {
        constexpr int kBlocks = blocks;
        const Complex* filter = spectra.filters.at(0, 0) + f;
 const Index stride = spectra.filters.stride();
        double* to = out + f * spectra.rows * 2 * kGroupBlocks + block;
        Complex p[kBlocks][kStrips];
        load_columns(spectra, f, block, 0, p);
        for (int r = 0; r < spectra.rows; ++r, filter += kStrips * stride, to += 2 * kGroupBlocks) {
            Complex sums[4] = {};
            STEMFOLD_UNROLL
            for (int n = 0; n < kBlocks * kStrips; ++n) {
                const int b = n % kBlocks, s = n / kBlocks;
                add_product<true>(sums[b], p[b][s], filter[s * stride].re, filter[s * stride].im);
            }
            add_four_sums<double>(to, {sums[0].re, sums[1].re, sums[2].re, sums[3].re});
            add_four_sums<double>(to + kGroupBlocks,
                                  {sums[0].im, sums[1].im, sums[2].im, sums[3].im});
        }
    });
}

}  // namespace stemfold::STEMFOLD_LEVEL
