#include "kernels/search/fits.hpp"

#include "kernels/simd/vector.hpp"

namespace stemfold::STEMFOLD_LEVEL {
namespace {

template <int Frames>
STEMFOLD_INLINE void add_tile(const float* const* states, const float* frames, Index bands,
                              float* fits) {
    Vector<float> sums[Frames][kStatesAtOnce] = {};
    const auto add = [&](Index band, int lanes) __attribute__((always_inline)) {
        STEMFOLD_UNROLL
        for (int k = 0; k < kStatesAtOnce; ++k) {
            const Vector<float> state = load(states[k] + band, lanes);
            STEMFOLD_UNROLL
            for (int t = 0; t < Frames; ++t) {
                add_product<float>(sums[t][k], state, load(frames + t * bands + band, lanes));
            }
        }
    };
    Index band = 0;
    for (; band + kLanes<float> <= bands; band += kLanes<float>) add(band, kLanes<float>);
    if (band < bands) add(band, static_cast<int>(bands - band));
    STEMFOLD_UNROLL
    for (int t = 0; t < Frames; ++t) add_four_sums(fits + t * kStatesAtOnce, sums[t]);
}

}  // namespace

void add_fits(const float* const* states, const float* frames, Index count, Index bands,
              float* fits) {
    Index t = 0;
    for (; t + 2 <= count; t += 2) {
        add_tile<2>(states, frames + t * bands, bands, fits + t * kStatesAtOnce);
    }
    if (t < count) add_tile<1>(states, frames + t * bands, bands, fits + t * kStatesAtOnce);
}

}  // namespace stemfold::STEMFOLD_LEVEL
