// The multichannel Wiener filter, with a full covariance between the channels for each source and
// bin (Duong, Vincent and Gribonval, 2010). stemfold/_signal/spatial.py describes the method.
//
// A Hermitian matrix is stored as a real one: its real parts on and above the diagonal, and below
// it the imaginary parts of the entries above.
#pragma once

#include "kernels/simd/levels.hpp"

namespace stemfold::unmixing {

inline constexpr int kMostChannels = 8;
// Bins are worked on in whole vectors of the widest kind.
inline constexpr int kBinStep = 16;

// Spectra (sources, channels, frames, bins), as pairs of floats.
struct Images {
    Index sources, channels, frames, bins;
    const float* values;
};

struct Filter {
    const float* covariances;  // (sources, channels, channels, bins), of trace one
    float* variances;          // (sources, frames, bins), of any scale; they are updated
    int updates;
    float trust;  // in the images that are given
    float* out;   // shaped as the images, and may be the images themselves
};

}  // namespace stemfold::unmixing

namespace stemfold {

// Both work on the bins from `first` up to `last`.
// Adds to `sums` (sources, channels, channels, bins) and to `clutter` (sources, bins), and writes
// each source's amplitude to `amplitudes` (sources, frames, bins) unless that is null.
STEMFOLD_DECLARE(void measure_images(const unmixing::Images& images, Index first, Index last,
                                     float* sums, float* clutter, float* amplitudes));
STEMFOLD_DECLARE(void filter_images(const unmixing::Images& images, const unmixing::Filter& filter,
                                    Index first, Index last));

}  // namespace stemfold
