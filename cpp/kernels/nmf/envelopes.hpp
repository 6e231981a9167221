// Activations in which every amplitude sets off one envelope, such as a room's decay:
//
//   H[group[i], v, frame[i] + τ] = Σ_i amplitudes[i, v] · envelope[τ]
//
// Only the cells that a score leaves open are listed, so the work follows the notes.
#pragma once

#include <cstdint>

#include "kernels/simd/levels.hpp"

namespace stemfold {

struct Cells {
    Index count, variants, frames, lags;
    const std::int64_t* groups;
    const std::int64_t* starts;
};

// Adds to `activations`.
STEMFOLD_DECLARE(void spread(const Cells& cells, const float* amplitudes, const float* envelope,
                             float* activations));
// These two pull one part of the activations' gradient back to the amplitudes or the envelope.
// An amplitude of zero, which no step can change, gets a part of zero.
STEMFOLD_DECLARE(void pull_amplitudes(const Cells& cells, const float* part,
                                      const float* amplitudes, const float* envelope,
                                      float* pulled));
STEMFOLD_DECLARE(void pull_envelope(const Cells& cells, const float* part, const float* amplitudes,
                                    float* pulled));

}  // namespace stemfold
