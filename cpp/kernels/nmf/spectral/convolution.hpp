// The plain data that describes a spectral sweep to an instruction set's code.
#pragma once

#include "kernels/simd/levels.hpp"

namespace stemfold {

// data[c, i, j] ≈ Σ_k Σ_d Σ_z signals[c, k, d, i − z] · filters[k, z, j − d]
struct ConvolutionShape {
    Index channels, height, width;  // c, i and j
    int components, delays, taps;   // k, d and z
};

enum class Side { none, signals, filters };

// The convolution along i is done in overlapping blocks, and each pair (k, d) is a row of its own.
// One step takes a band of so many j, and a group of so many blocks.
inline constexpr int kBandWidth = 64, kGroupBlocks = 6;

struct Convolution : ConvolutionShape {
    const float* data;
    Index strides[3];  // either i or j runs along memory
    float scale, floor;
    const float *signals, *filters;
    Side side;  // whose gradient is wanted
    bool wants_cost;

    int size = 0;      // of a block, a power of two
    Index blocks = 0;  // in a channel
    const float* roots = nullptr;
    float* spectra = nullptr;  // of the signals: (groups, size, rows, kGroupBlocks, 2)
};

// One task's bands, and its thread's scratch.
struct Stretch {
    Index first, last;
    // Added to: all the signals', or those of the filters from j = first − (delays − 1) to last.
    float* numerators;
    float* columns;  // (size + 1) × kGroupBlocks × kBandWidth
    float* filters;  // (size + 1) × rows × kBandWidth
    float* sums;     // zeros, as many as `filters` or the signals' spectra have
    float* lines;    // size × kBandWidth
};

// What a stretch found. The last two say how far the transforms can be trusted.
struct Findings {
    double cost;
    Index mended;     // values of the model that had to be worked out directly
    float largest_p;  // of the means of P in a block
};

// The spectra of one row of the signals, which the bands then use.
STEMFOLD_DECLARE(void transform_signal(const Convolution& convolution, const Stretch& own,
                                       int row));
STEMFOLD_DECLARE(Findings sweep_bands(const Convolution& convolution, const Stretch& own));

}  // namespace stemfold
