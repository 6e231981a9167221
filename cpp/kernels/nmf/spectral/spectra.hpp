// The three products of a convolution, which at each frequency are small complex matrix products.
// They cover one band of the data and one group of its blocks.
#pragma once

#include "kernels/nmf/spectral/convolution.hpp"
#include "kernels/simd/fourier.hpp"

namespace stemfold::STEMFOLD_LEVEL {

// A band is cut into strips of two vectors. The signals are real, so one of the two can travel as
// the real part of a complex column, and the other as its imaginary part.
inline constexpr int kStripWidth = 2 * kLanes<float>, kStrips = kBandWidth / kStripWidth;
inline constexpr int kStripsAtOnce = kRegisters == 32 ? 2 : 1;

// The spectra of a band: a column for each strip of each row, or of each block.
struct Columns {
    Complex* values;
    Index stride;

    Complex* at(int row, int strip) const { return values + (row * kStrips + strip) * stride; }
};

struct Spectra {
    int size, rows;
    const float* signals;   // (size, rows, kGroupBlocks, 2)
    Columns filters, data;  // the data's are those of the model, and then of P
};

// Calls visit(value, n) on one frequency of `Strips` strips of `Blocks` blocks, from `first` on.
template <int Blocks, int Strips, class Visit>
STEMFOLD_INLINE void for_columns(Complex* first, Index stride, Visit visit) {
    STEMFOLD_UNROLL
    for (int n = 0; n < Blocks * Strips; ++n) {
        visit(*first, n);
        first = pinned(first + ((n + 1) % Strips ? 1 : 1 + kStrips - Strips) * stride);
    }
}

// data[block] = Σ_row filters[row] · signals[row, block]
template <int Blocks>
void multiply(const Spectra spectra) {
    constexpr int kAcross = kStripsAtOnce;
    const Index stride = spectra.data.stride, row_size = 2 * kGroupBlocks * spectra.rows;
    for (Index f = 0; f < spectra.size; ++f) {
        for (int strip = 0; strip < kStrips; strip += kAcross) {
            const float *signal = spectra.signals + f * row_size, *const end = signal + row_size;
            const Complex* filter = spectra.filters.at(0, strip) + f;
            Complex sums[Blocks * kAcross] = {};
            for (; signal != end; signal += 2 * kGroupBlocks, filter += kStrips * stride) {
                STEMFOLD_UNROLL
                for (int n = 0; n < Blocks * kAcross; ++n) {
                    const float* const factor = signal + 2 * (n / kAcross);
                    add_product<false>(sums[n], filter[n % kAcross * stride], factor[0], factor[1]);
                }
            }
            for_columns<Blocks, kAcross>(spectra.data.at(0, strip) + f, stride,
                                         [&](Complex& to, int n) { copy(sums[n], to); });
        }
    }
}

// out[row] += Σ_block data[block] · signals[row, block]*, laid out as the filters are
template <int Blocks>
void correlate_signals(const Spectra spectra, const Columns out) {
    constexpr int kAcross = kStripsAtOnce;
    const Index stride = spectra.data.stride, row_size = 2 * kGroupBlocks * spectra.rows;
    for (Index f = 0; f < spectra.size; ++f) {
        for (int strip = 0; strip < kStrips; strip += kAcross) {
            const float *signal = spectra.signals + f * row_size, *const end = signal + row_size;
            Complex *to = out.at(0, strip) + f, p[Blocks * kAcross];
            for_columns<Blocks, kAcross>(spectra.data.at(0, strip) + f, stride,
                                         [&](const Complex& from, int n) { copy(from, p[n]); });
            for (; signal != end; signal += 2 * kGroupBlocks, to += kStrips * stride) {
                Complex sums[kAcross];
                STEMFOLD_UNROLL
                for (int s = 0; s < kAcross; ++s) copy(to[s * stride], sums[s]);
                STEMFOLD_UNROLL
                for (int n = 0; n < Blocks * kAcross; ++n) {
                    const float* const factor = signal + 2 * (n / kAcross);
                    add_product<true>(sums[n % kAcross], p[n], factor[0], factor[1]);
                }
                STEMFOLD_UNROLL
                for (int s = 0; s < kAcross; ++s) copy(sums[s], to[s * stride]);
            }
        }
    }
}

// out[row, block] += Σ_lane data[block] · filters[row]*, laid out as the signals are.
// Summing the lanes is dear, and only the real part of the inverse transform is wanted. So each
// frequency takes in the conjugate of its mirror image, which is then left at zero. The first two
// are their own images, and come out doubled.
inline void correlate_filters(const Spectra spectra, int blocks, float* out) {
    const Index stride = spectra.data.stride, row_size = 2 * kGroupBlocks * spectra.rows;
    for (int f = 0; f < spectra.size; ++f) {
        const int image = mirror_image(f);
        for (int block = 0; block < blocks && f <= image; block += 2) {
            Complex p[2 * kStrips], mirrored[2 * kStrips];
            for_columns<2, kStrips>(spectra.data.at(block, 0) + f, stride,
                                    [&](const Complex& from, int n) {
                                        copy(from, p[n]), copy((&from)[image - f], mirrored[n]);
                                    });
            const Complex* filter = spectra.filters.values + f;
            float *to = out + f * row_size + 2 * block, *const end = to + row_size;
            for (; to != end; to += 2 * kGroupBlocks) {
                Complex sums[2];
                STEMFOLD_UNROLL
                for (int s = 0; s < kStrips; ++s, filter += stride) {
                    const Complex &own = filter[0], &other = filter[image - f];
                    STEMFOLD_UNROLL
                    for (int b = 0; b < 2; ++b) {
                        const Complex &x = p[b * kStrips + s], &y = mirrored[b * kStrips + s];
                        if (s == 0) sums[b] = product<true>(x, own.re, own.im);
                        if (s > 0) add_product<true>(sums[b], x, own.re, own.im);
                        add_product<true>(sums[b], other, y.re, y.im);
                    }
                }
                add_four_sums<float>(to, {sums[0].re, sums[0].im, sums[1].re, sums[1].im});
            }
        }
    }
}

}  // namespace stemfold::STEMFOLD_LEVEL
