// Reading the stems' spectra, for the network's inputs and for its corrections.
#pragma once

#include <utility>

#include "kernels/refine/cells.hpp"

namespace stemfold::STEMFOLD_LEVEL::cells {

using refine::kBandBins, refine::kFineBins;

// Added to magnitudes, relative to the mixture's level, so that shares of silence are defined.
inline constexpr float kFloor = 1e-7f;

STEMFOLD_INLINE Floats root(Floats x) { return x * reciprocal_root<float>(x + 1e-30f); }

struct Complexes {
    Floats real, imag;

    STEMFOLD_INLINE Complexes operator+(Complexes z) const {
        return {real + z.real, imag + z.imag};
    }
    STEMFOLD_INLINE Complexes operator-(Complexes z) const {
        return {real - z.real, imag - z.imag};
    }
    STEMFOLD_INLINE Complexes operator*(Floats x) const { return {real * x, imag * x}; }
    STEMFOLD_INLINE Complexes operator*(Complexes z) const {
        return {real * z.real - imag * z.imag, real * z.imag + imag * z.real};
    }
    STEMFOLD_INLINE Complexes conjugate() const { return {real, -imag}; }
    STEMFOLD_INLINE Floats power() const { return real * real + imag * imag; }
    STEMFOLD_INLINE Floats magnitude() const { return root(power()); }
    STEMFOLD_INLINE Complexes unit() const {
        return *this * reciprocal_root<float>(power() + 1e-18f);
    }
};

template <int... Lanes>
STEMFOLD_INLINE Complexes from_pairs(Floats a, Floats b, std::integer_sequence<int, Lanes...>) {
    return {shuffle<(2 * Lanes)...>(a, b), shuffle<(2 * Lanes + 1)...>(a, b)};
}

STEMFOLD_INLINE Complexes load_pairs(const float* pairs) {
    return from_pairs(load(pairs), load(pairs + kStep), std::make_integer_sequence<int, kStep>());
}

// How far a steady sinusoid at each bin's centre turns in one hop, which is a quarter window.
STEMFOLD_INLINE Complexes hop_turns() {
    Complexes turns{};
    for (int lane = 0; lane < kStep; ++lane)
        (lane % 2 ? turns.imag : turns.real)[lane] = lane % 4 < 2 ? 1.f : -1.f;
    return turns;
}

// The fine bins of one channel of one frame, with zeros beyond both ends.
struct Line {
    float real[kFineBins + 32], imag[kFineBins + 32];

    STEMFOLD_INLINE void clear() { __builtin_memset(this, 0, sizeof(Line)); }
    STEMFOLD_INLINE Complexes at(int bin) const {
        return {load(real + 16 + bin), load(imag + 16 + bin)};
    }
    STEMFOLD_INLINE void set(int bin, Complexes z) {
        store(real + 16 + bin, z.real), store(imag + 16 + bin, z.imag);
    }
};

// The spectra around one frame, relative to the mixture's level there. Mono is read as two
// channels that are the same.
struct Frame {
    const refine::Spectra& spectra;
    const refine::Activity& active;
    const Index frame;
    const float scale = 1 / spectra.levels[frame];

    STEMFOLD_INLINE Index entry(Index part, int channel) const {
        return part * spectra.channels + channel % spectra.channels;
    }
    STEMFOLD_INLINE const float* pairs(Index part, int channel, int later = 0) const {
        return spectra.ring(entry(part, channel), frame + later);
    }

    // The sum of the parts from `first` up to `last`.
    STEMFOLD_INLINE void read(Line& line, Index first, Index last, int channel, int later) const {
        line.clear();
        if (frame + later < 0 || frame + later >= active.frames) return;
        for (Index part = first; part < last; ++part) {
            const float* const values = pairs(part, channel, later);
            for (int bin = 0; bin < kFineBins; bin += kStep)
                line.set(bin, line.at(bin) + load_pairs(values + 2 * bin) * splat(scale));
        }
    }

    STEMFOLD_INLINE Floats magnitudes(Index part, int channel, int bin) const {
        return (load_pairs(pairs(part, channel) + 2 * bin) * splat(scale)).magnitude() + kFloor;
    }

    // The root mean square of one of the bands above the fine bins.
    STEMFOLD_INLINE float band_level(Index part, int channel, Index band) const {
        const float* const values = pairs(part, channel) + 2 * (kFineBins + band * kBandBins);
        Floats squares{};
        for (int n = 0; n < 2 * kBandBins; n += kStep) {
            const Floats scaled = load(values + n) * scale;
            squares += scaled * scaled;
        }
        return __builtin_sqrtf(sum<float>(squares) / kBandBins) + kFloor;
    }
};

STEMFOLD_INLINE bool is_heard(const refine::Activity& active, Index frame) {
    for (Index part = 0; part < active.parts; ++part)
        if (active(part, frame)) return true;
    return false;
}

}  // namespace stemfold::STEMFOLD_LEVEL::cells
