// The three maps of amplitudes.hpp, for notes that are shifts of each other by kStep bands. Each
// is then a convolution along the bands, in which one load serves a whole diagonal of products.
#pragma once

#include "kernels/tensors/amplitudes.hpp"

namespace stemfold {

template <int Lanes>
struct Shifts : Frames<Lanes> {
    using Vector = typename Frames<Lanes>::Vector;
    using Frames<Lanes>::at;

    STEMFOLD_INLINED static void convolve(const SourceView& source, Index frame) {
        const Layout& layout = *source.layout;
        for (Index band = 0; band < layout.stamps; band += kBands) {
            const Index notes = std::min(layout.notes, (band + kBands - 1) / kStep + 1);
            Vector sums[kBands];
            clear(sums);
            for (Index lag = 0; lag < layout.lags; ++lag) {
                const float* const weights = source.weights + lag * source.weights_row + band;
                for (Index k = 0; k < notes; k += kNotes) {
                    Vector taps[kNotes];
                    load(taps, source.activations + k * source.activations_row + frame - lag,
                         source.activations_row);
                    slide<1, -kStep>(sums, taps, weights - k * kStep);
                }
            }
            STEMFOLD_UNROLLED
            for (int n = 0; n < kBands; ++n) at(source.amplitudes)[band + n] = sums[n];
        }
    }

    STEMFOLD_INLINED static void to_activations(const SourceView& source, Index frame) {
        const Layout& layout = *source.layout;
        for (Index lag = 0; lag < layout.lags; ++lag) {
            const float* const weights = source.weights + lag * source.weights_row;
            for (Index k = 0; k < layout.notes; k += kNotes) {
                Vector sums[kNotes];
                clear(sums);
                for (Index band = k * kStep; band < layout.stamps; band += kNotes) {
                    Vector taps[kNotes];
                    load(taps, source.pulled + band * Lanes, Lanes);
                    slide<-kStep, 1>(sums, taps, weights + band - k * kStep);
                }
                add(sums, source.sums + k * source.activations_row + frame - lag,
                    source.activations_row);
            }
        }
    }

    STEMFOLD_INLINED static void to_weights(const SourceView& source, Index frame) {
        const Layout& layout = *source.layout;
        for (Index m = 0; m < layout.partials; m += kBands) {
            const Index notes = std::min(layout.notes, (layout.stamps - m - 1) / kStep + 1);
            for (Index lag = 0; lag < layout.lags; ++lag) {
                Vector sums[kBands];
                clear(sums);
                for (Index k = 0; k < notes; k += kNotes) {
                    Vector taps[kNotes];
                    load(taps, source.activations + k * source.activations_row + frame - lag,
                         source.activations_row);
                    slide<1, kStep>(sums, taps, at(source.pulled) + m + k * kStep);
                }
                add(sums, source.sums + (lag * layout.padded_partials() + m) * Lanes, Lanes);
            }
        }
    }

 private:
    static constexpr int kBands = Lanes == 16 ? 16 : 8, kNotes = Lanes == 16 ? 12 : 6;
    static_assert(kBands + kNotes * kStep <= kMargin && kNotes <= kSpareNotes + 1);

    // sums[n] += Σ_q entries[A·n + B·q] · taps[q]
    template <int A, int B, int N, int Q, class Entry>
    STEMFOLD_INLINED static void slide(Vector (&sums)[N], const Vector (&taps)[Q],
                                       const Entry* entries) {
        constexpr int kFirst = std::min(0, A * (N - 1)) + std::min(0, B * (Q - 1));
        constexpr int kLast = std::max(0, A * (N - 1)) + std::max(0, B * (Q - 1));
        // Otherwise GCC keeps the entries that the next call shares, and runs out of registers.
        asm("" : "+r"(entries));
        STEMFOLD_UNROLLED
        for (int j = kFirst; j <= kLast; ++j) {
            const Vector entry = entries[j] - Vector{};
            STEMFOLD_UNROLLED
            for (int q = 0; q < Q; ++q) {
                const int n = (j - B * q) / A;
                if (A * n + B * q == j && 0 <= n && n < N) sums[n] += entry * taps[q];
            }
        }
    }

    template <int N>
    STEMFOLD_INLINED static void clear(Vector (&vectors)[N]) {
        STEMFOLD_UNROLLED
        for (int n = 0; n < N; ++n) vectors[n] = Vector{};
    }

    template <int N>
    STEMFOLD_INLINED static void load(Vector (&vectors)[N], const float* from, Index stride) {
        STEMFOLD_UNROLLED
        for (int n = 0; n < N; ++n) vectors[n] = *at(from + n * stride);
    }

    template <int N>
    STEMFOLD_INLINED static void add(const Vector (&vectors)[N], float* to, Index stride) {
        STEMFOLD_UNROLLED
        for (int n = 0; n < N; ++n) *at(to + n * stride) += vectors[n];
    }
};

}  // namespace stemfold
