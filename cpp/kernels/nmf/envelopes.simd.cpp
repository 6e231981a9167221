#include "kernels/nmf/envelopes.hpp"

#include "kernels/simd/vector.hpp"

namespace stemfold::STEMFOLD_LEVEL {
namespace {

constexpr int kWidth = kLanes<float>;

// Calls visit(amplitude's index, place in H, lags that fit before the last frame).
template <class Visit>
STEMFOLD_INLINE void for_amplitudes(const Cells& cells, Visit visit) {
    for (Index i = 0; i < cells.count; ++i) {
        const Index first = cells.groups[i] * cells.variants * cells.frames + cells.starts[i];
        const Index lags = least(cells.lags, cells.frames - cells.starts[i]);
        for (Index v = 0; v < cells.variants; ++v)
            visit(i * cells.variants + v, first + v * cells.frames, lags);
    }
}

STEMFOLD_INLINE void add_scaled(float* to, const float* from, float scale, Index count) {
    Index n = 0;
    for (; n + kWidth <= count; n += kWidth) store(to + n, load(to + n) + scale * load(from + n));
    for (; n < count; ++n) to[n] += scale * from[n];
}

STEMFOLD_INLINE float dot(const float* a, const float* b, Index count) {
    Vector<float> sums{};
    Index n = 0;
    for (; n + kWidth <= count; n += kWidth) sums += load(a + n) * load(b + n);
    if (n < count) sums += load(a + n, int(count - n)) * load(b + n, int(count - n));
    return sum<float>(sums);
}

}  // namespace

void spread(const Cells& cells, const float* amplitudes, const float* envelope,
            float* activations) {
    for_amplitudes(cells, [&](Index n, Index place, Index lags) {
        if (amplitudes[n] != 0) add_scaled(activations + place, envelope, amplitudes[n], lags);
    });
}

void pull_amplitudes(const Cells& cells, const float* part, const float* amplitudes,
                     const float* envelope, float* pulled) {
    for_amplitudes(cells, [&](Index n, Index place, Index lags) {
        pulled[n] = amplitudes[n] == 0 ? 0 : dot(part + place, envelope, lags);
    });
}

void pull_envelope(const Cells& cells, const float* part, const float* amplitudes, float* pulled) {
    for (Index lag = 0; lag < cells.lags; ++lag) pulled[lag] = 0;
    for_amplitudes(cells, [&](Index n, Index place, Index lags) {
        if (amplitudes[n] != 0) add_scaled(pulled, part + place, amplitudes[n], lags);
    });
}

}  // namespace stemfold::STEMFOLD_LEVEL
