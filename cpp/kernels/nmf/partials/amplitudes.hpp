// From one source's activations to the amplitudes of its stamps in a tile of frames, and back:
//   amplitudes[k·step + m] += Σ_τ weights[τ, m] · activations[k, t − τ]
#pragma once

#include "kernels/nmf/partials/frames.hpp"
#include "kernels/simd/vector.hpp"

namespace stemfold::STEMFOLD_LEVEL {

// Sinusoids: each note has stamps of its own, so the step is the number of partials.
struct Partials {
    // Four at a time may run past a note's last partial, into what the next note then writes.
    STEMFOLD_INLINE static void convolve(const SourceView& source, Index frame) {
        for (Index k = 0; k < source.notes; ++k) {
            const float* const now = source.activations + k * source.activations_row + frame;
            auto* const amplitudes = vectors_at(source.amplitudes) + k * source.partials;
            for (Index m = 0; m < source.partials; m += 4) {
                Vector<float> sums[4] = {};
                for (Index lag = 0; lag < source.lags; ++lag) {
                    const float* const weights = source.weights + lag * source.weights_row + m;
                    for (int n = 0; n < 4; ++n) sums[n] += weights[n] * *vectors_at(now - lag);
                }
                for (int n = 0; n < 4; ++n) amplitudes[m + n] = sums[n];
            }
        }
    }

    STEMFOLD_INLINE static void to_activations(const SourceView& source, Index frame) {
        for (Index lag = 0; lag < source.lags; ++lag) {
            const float* const weights = source.weights + lag * source.weights_row;
            for (Index k = 0; k < source.notes; ++k) {
                auto* const pulled = vectors_at(source.pulled) + k * source.partials;
                Vector<float> sums[4] = {};
                for (Index m = 0; m < source.partials; m += 4) {
                    for (int n = 0; n < 4; ++n) sums[n] += weights[m + n] * pulled[m + n];
                }
                *vectors_at(source.sums + k * source.sums_row + frame - lag) +=
                    (sums[0] + sums[1]) + (sums[2] + sums[3]);
            }
        }
    }

    // sums[τ, m] += Σ_k activations[k, t − τ] · pulled[k, m]
    STEMFOLD_INLINE static void to_weights(const SourceView& source, Index frame) {
        for (Index m = 0; m < source.partials; m += 4) {
            for (Index lag = 0; lag < source.lags; ++lag) {
                auto* pulled = vectors_at(source.pulled) + m;
                const float* past = source.activations + frame - lag;
                Vector<float> sums[4] = {};
                for (Index k = 0; k < source.notes; ++k) {
                    for (int n = 0; n < 4; ++n) sums[n] += *vectors_at(past) * pulled[n];
                    pulled += source.partials;
                    past += source.activations_row;
                }
                add_four_sums(source.sums + lag * source.weights_row + m, sums);
            }
        }
    }
};

}  // namespace stemfold::STEMFOLD_LEVEL
