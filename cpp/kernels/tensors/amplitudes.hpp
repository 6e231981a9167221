// From one source's activations to the amplitudes of its stamps in a tile of frames, and back:
//   amplitudes[k·step + m] += Σ_τ weights[τ, m] · activations[k, t − τ]
#pragma once

#include <algorithm>

#include "kernels/tensors/partials.hpp"
#include "kernels/tensors/vectors.hpp"

namespace stemfold {

// A source as one thread sees it. Rows are padded with zeros, so that no loop needs a ragged end.
struct SourceView {
    const Layout* layout;
    const float* weights;  // rows of `weights_row`, with margins on both sides
    Index weights_row;
    const float* activations;  // rows of `activations_row`, with a margin before
    Index activations_row;
    const float *filter, *gains;
    // These hold a vector for each entry.
    float* amplitudes;  // of each stamp
    float* pulled;      // Σ P·∂V̂/∂amplitude, of each stamp
    float* spectrum;    // of each bin of a block
    float* sums;        // the numerators; those of the activations are laid out as they are
};

// Sinusoids: each note has stamps of its own, so the step is the number of partials.
template <int Lanes>
struct Partials : Frames<Lanes> {
    using Vector = typename Frames<Lanes>::Vector;
    using Frames<Lanes>::at;

    // Four at a time may run past a note's last partial, into what the next note then writes.
    STEMFOLD_INLINED static void convolve(const SourceView& source, Index frame) {
        const Layout& layout = *source.layout;
        for (Index k = 0; k < layout.notes; ++k) {
            const float* const now = source.activations + k * source.activations_row + frame;
            Vector* const amplitudes = at(source.amplitudes) + k * layout.partials;
            for (Index m = 0; m < layout.partials; m += 4) {
                Vector sums[4] = {};
                for (Index lag = 0; lag < layout.lags; ++lag) {
                    const float* const weights = source.weights + lag * source.weights_row + m;
                    for (int n = 0; n < 4; ++n) sums[n] += weights[n] * *at(now - lag);
                }
                for (int n = 0; n < 4; ++n) amplitudes[m + n] = sums[n];
            }
        }
    }

    STEMFOLD_INLINED static void to_activations(const SourceView& source, Index frame) {
        const Layout& layout = *source.layout;
        for (Index lag = 0; lag < layout.lags; ++lag) {
            const float* const weights = source.weights + lag * source.weights_row;
            for (Index k = 0; k < layout.notes; ++k) {
                const Vector* const pulled = at(source.pulled) + k * layout.partials;
                Vector sums[4] = {};
                for (Index m = 0; m < layout.partials; m += 4) {
                    for (int n = 0; n < 4; ++n) sums[n] += weights[m + n] * pulled[m + n];
                }
                *at(source.sums + k * source.activations_row + frame - lag) +=
                    (sums[0] + sums[1]) + (sums[2] + sums[3]);
            }
        }
    }

    // sums[τ, m] += Σ_k activations[k, t − τ] · pulled[k, m]
    STEMFOLD_INLINED static void to_weights(const SourceView& source, Index frame) {
        const Layout& layout = *source.layout;
        for (Index m = 0; m < layout.partials; m += 4) {
            for (Index lag = 0; lag < layout.lags; ++lag) {
                const Vector* pulled = at(source.pulled) + m;
                const float* past = source.activations + frame - lag;
                Vector sums[4] = {};
                for (Index k = 0; k < layout.notes; ++k) {
                    for (int n = 0; n < 4; ++n) sums[n] += *at(past) * pulled[n];
                    pulled += layout.partials;
                    past += source.activations_row;
                }
                Vector* const to = at(source.sums) + lag * layout.padded_partials() + m;
                for (int n = 0; n < 4; ++n) to[n] += sums[n];
            }
        }
    }
};

}  // namespace stemfold
