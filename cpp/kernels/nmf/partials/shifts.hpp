// The three maps of amplitudes.hpp, for notes that are shifts of each other by kStep bands. Each
// is then a convolution along the bands, in which one load serves a whole diagonal of products.
#pragma once

#include "kernels/nmf/partials/amplitudes.hpp"

namespace stemfold::STEMFOLD_LEVEL {

struct Shifts {
    STEMFOLD_INLINE static void convolve(const SourceView& source, Index frame) {
        for (Index band = 0; band < source.stamps; band += kBands) {
            const Index notes = least(source.notes, (band + kBands - 1) / kStep + 1);
            Vector<float> sums[kBands];
            clear(sums);
            for (Index lag = 0; lag < source.lags; ++lag) {
                const float* const weights = source.weights + lag * source.weights_row + band;
                for (Index k = 0; k < notes; k += kNotes) {
                    Vector<float> taps[kNotes];
                    load(taps, source.activations + k * source.activations_row + frame - lag,
                         source.activations_row);
                    slide<1, -kStep>(sums, taps, weights - k * kStep);
                }
            }
            STEMFOLD_UNROLL
            for (int n = 0; n < kBands; ++n) vectors_at(source.amplitudes)[band + n] = sums[n];
        }
    }

    STEMFOLD_INLINE static void to_activations(const SourceView& source, Index frame) {
        for (Index lag = 0; lag < source.lags; ++lag) {
            const float* const weights = source.weights + lag * source.weights_row;
            for (Index k = 0; k < source.notes; k += kNotes) {
                Vector<float> sums[kNotes];
                clear(sums);
                for (Index band = k * kStep; band < source.stamps; band += kNotes) {
                    Vector<float> taps[kNotes];
                    load(taps, source.pulled + band * kLanes<float>, kLanes<float>);
                    slide<-kStep, 1>(sums, taps, weights + band - k * kStep);
                }
                add(sums, source.sums + k * source.sums_row + frame - lag, source.sums_row);
            }
        }
    }

    STEMFOLD_INLINE static void to_weights(const SourceView& source, Index frame) {
        for (Index m = 0; m < source.partials; m += kBands) {
            const Index notes = least(source.notes, (source.stamps - m - 1) / kStep + 1);
            for (Index lag = 0; lag < source.lags; ++lag) {
                Vector<float> sums[kBands];
                clear(sums);
                for (Index k = 0; k < notes; k += kNotes) {
                    Vector<float> taps[kNotes];
                    load(taps, source.activations + k * source.activations_row + frame - lag,
                         source.activations_row);
                    slide<1, kStep>(
                        sums, taps,
                        reinterpret_cast<const Vector<float>*>(source.pulled) + m + k * kStep);
                }
                STEMFOLD_UNROLL
                for (int n = 0; n < kBands; n += 4)
                    add_four_sums<float>(source.sums + lag * source.weights_row + m + n,
                                         {sums[n], sums[n + 1], sums[n + 2], sums[n + 3]});
            }
        }
    }

 private:
    static constexpr int kBands = kRegisters == 32 ? 16 : 8, kNotes = kRegisters == 32 ? 12 : 6;
    static_assert(kBands + kNotes * kStep <= kMargin && kNotes <= kSpareNotes + 1);

    // sums[n] += Σ_q entries[A·n + B·q] · taps[q]
    template <int A, int B, int N, int Q, class Entry>
    STEMFOLD_INLINE static void slide(Vector<float> (&sums)[N], const Vector<float> (&taps)[Q],
                                      const Entry* entries) {
        constexpr int kFirst = (A < 0) * A * (N - 1) + (B < 0) * B * (Q - 1);
        constexpr int kLast = (A > 0) * A * (N - 1) + (B > 0) * B * (Q - 1);
        // Otherwise GCC keeps the entries that the next call shares, and runs out of registers.
        entries = pinned(entries);
        STEMFOLD_UNROLL
        for (int j = kFirst; j <= kLast; ++j) {
            const Vector<float> entry = entries[j] - Vector<float>{};
            STEMFOLD_UNROLL
            for (int q = 0; q < Q; ++q) {
                const int n = (j - B * q) / A;
                if (A * n + B * q == j && 0 <= n && n < N) sums[n] += entry * taps[q];
            }
        }
    }

    template <int N>
    STEMFOLD_INLINE static void clear(Vector<float> (&vectors)[N]) {
        STEMFOLD_UNROLL
        for (int n = 0; n < N; ++n) vectors[n] = Vector<float>{};
    }

    template <int N>
    STEMFOLD_INLINE static void load(Vector<float> (&vectors)[N], const float* from, Index stride) {
        STEMFOLD_UNROLL
        for (int n = 0; n < N; ++n) vectors[n] = *vectors_at(from + n * stride);
    }

    template <int N>
    STEMFOLD_INLINE static void add(const Vector<float> (&vectors)[N], float* to, Index stride) {
        STEMFOLD_UNROLL
        for (int n = 0; n < N; ++n) *vectors_at(to + n * stride) += vectors[n];
    }
};

}  // namespace stemfold::STEMFOLD_LEVEL
