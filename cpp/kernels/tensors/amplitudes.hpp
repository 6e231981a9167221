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
};

// Bands: the notes overlap, and each pair of a note and a lag adds to every band.
template <int Lanes>
struct Shifts : Frames<Lanes> {
    using Vector = typename Frames<Lanes>::Vector;
    using Frames<Lanes>::at;
    static constexpr int kRun = Lanes == 16 ? kMargin : kBlock;

    STEMFOLD_INLINED static void convolve(const SourceView& source, Index frame) {
        const Layout& layout = *source.layout;
        for (Index band = 0; band < layout.stamps; band += kRun) {
            const Index notes = std::min(layout.notes, (band + kRun - 1) / layout.step + 1);
            Vector sums[kRun] = {};
            for (Index lag = 0; lag < layout.lags; ++lag) {
                const float* weights = source.weights + lag * source.weights_row + band;
                const float* past = source.activations + frame - lag;
                for (Index k = 0; k < notes; ++k) {
                    for (int n = 0; n < kRun; ++n) sums[n] += weights[n] * *at(past);
                    weights -= layout.step;
                    past += source.activations_row;
                }
            }
            for (int n = 0; n < kRun; ++n) at(source.amplitudes)[band + n] = sums[n];
        }
    }

    // Four notes by two bands share their loads, and keep eight sums going.
    STEMFOLD_INLINED static void to_activations(const SourceView& source, Index frame) {
        const Layout& layout = *source.layout;
        for (Index lag = 0; lag < layout.lags; ++lag) {
            const float* const weights = source.weights + lag * source.weights_row;
            for (Index k = 0; k < layout.notes; k += 4) {
                Vector sums[4][2] = {};
                const float* shifted[4];
                for (int n = 0; n < 4; ++n)
                    shifted[n] = weights - std::min(k + n, layout.notes - 1) * layout.step;
                for (Index band = k * layout.step; band < layout.stamps; band += 2) {
                    for (int b = 0; b < 2; ++b) {
                        const Vector pulled = at(source.pulled)[band + b];
                        for (int n = 0; n < 4; ++n) sums[n][b] += shifted[n][band + b] * pulled;
                    }
                }
                for (int n = 0; n < 4; ++n) {
                    *at(source.sums + (k + n) * source.activations_row + frame - lag) +=
                        sums[n][0] + sums[n][1];
                }
            }
        }
    }
};

// sums[τ, m] += Σ_k activations[k, t − τ] · pulled[k·step + m], for either kind of source.
template <int Lanes, int Run>
STEMFOLD_INLINED void to_weights(const SourceView& source, Index frame) {
    using Vector = typename Frames<Lanes>::Vector;
    const Layout& layout = *source.layout;
    for (Index m = 0; m < layout.partials; m += Run) {
        const Index notes = std::min(layout.notes, (layout.stamps - m - 1) / layout.step + 1);
        for (Index lag = 0; lag < layout.lags; ++lag) {
            Vector* const to = Frames<Lanes>::at(source.sums) + lag * layout.padded_partials() + m;
            const Vector* pulled = Frames<Lanes>::at(source.pulled) + m;
            const float* past = source.activations + frame - lag;
            Vector sums[Run] = {};
            for (Index k = 0; k < notes; ++k) {
                for (int n = 0; n < Run; ++n) sums[n] += *Frames<Lanes>::at(past) * pulled[n];
                pulled += layout.step;
                past += source.activations_row;
            }
            for (int n = 0; n < Run; ++n) to[n] += sums[n];
        }
    }
}

}  // namespace stemfold
