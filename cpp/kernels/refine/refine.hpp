// The refining network. stemfold/_refine/network.py calls its three steps for one batch of frames
// after another, and scripts/refiner/definition.py has the same mathematics as array expressions.
//
// A frame of a part is a column of rows: one for every two of the fine bins, and one for each of
// the coarse bands above them. A cell is one row of one frame, and holds `width` values.
#pragma once

#include "kernels/simd/levels.hpp"

namespace stemfold::refine {

inline constexpr int kFineBins = 512, kFineRows = kFineBins / 2;
inline constexpr int kBands = 32, kBandBins = 16, kRows = kFineRows + kBands;
inline constexpr int kFineFeatures = 37, kCoarseFeatures = 14;
// A fine row gives four complex coefficients for each of two bins and two channels.
inline constexpr int kCoefficients = 32;
inline constexpr int kHeads = 4;
// The frames that one call works on, and the frames that are kept. Frame t is at t mod kRing.
inline constexpr int kBatch = 32, kRing = 2 * kBatch;
// Winograd's convolution makes a square of kTile outputs a side from one of kPatch inputs.
inline constexpr int kTile = 4, kPatch = 6;

// Which frames of which parts the network works on.
struct Activity {
    Index parts, frames;
    const bool* values;  // (parts, frames)

    [[gnu::always_inline]] bool operator()(Index part, Index frame) const {
        return frame >= 0 && frame < frames && values[part * frames + frame];
    }
};

// An array (parts, kRing, size).
struct Ring {
    float* values;
    Index size;

    [[gnu::always_inline]] float* operator()(Index part, Index frame) const {
        return values + (part * kRing + (frame & (kRing - 1))) * size;
    }
};

// The stems' spectra, as pairs of floats. Its ring has an entry for each part and channel.
struct Spectra {
    Ring ring;
    Index channels, bins;  // one or two; at least those of all the rows
    const float* levels;   // (frames), of the mixture
};

// A ring of cells holds, for each frame, the cells normalised to a mean of 0 and a deviation of 1,
// then the rows' means, and then their deviations.
[[gnu::always_inline]] constexpr Index frame_size(Index width) { return kRows * (width + 2); }

// All matrices are (inputs, outputs).
struct Embedding {
    Index width;
    const float *fine, *coarse;  // (2 · kFineFeatures, width) and (kCoarseFeatures, width)
    const float* rows;           // (kRows, width)
    const float* kinds;          // (parts, width)
};

struct Block {
    Index width, row_dilation, frame_dilation;
    const float* edge;         // (width), the cell beyond the edges and in rests
    const float* convolution;  // (kPatch, kPatch, width, width), in Winograd's form
    const float* convolution_bias;
    const float* attention;  // (kHeads, width)
    const float *pooled, *pooled_bias, *mixed;
    const float *gate, *gate_bias;  // with 2 · width outputs: values, then their gates' logits
};

struct Readout {
    Index width;
    const float *fine, *fine_bias;      // with kCoefficients outputs
    const float *coarse, *coarse_bias;  // (2, width) and (2): a row for each channel
};

// Each works on the kBatch frames from `first` on, of which some may lie outside the recording.

// From spectra and `models` (parts, channels, kBatch, kFineBins) to cells, and to each part's
// `shares` of the rows.
void embed(const Embedding& weights, const Activity& active, const Spectra& spectra,
           const float* models, Index first, Ring cells, Ring shares);
// It reads `from` as far as its dilation reaches beyond the batch.
void apply_block(const Block& weights, const Activity& active, Ring shares, Ring from, Index first,
                 Ring to);
// What to add to each stem, as pairs of floats (parts, channels, kBatch, bins). The sum over the
// parts is zero. It reads one frame of the spectra beyond each end of the batch.
void correct(const Readout& weights, const Activity& active, const Spectra& spectra, Ring cells,
             Index first, float* corrections);

// The floats of scratch memory that any one task needs.
[[gnu::always_inline]] constexpr Index scratch_size(Index parts) {
    return 32768 + parts * rounded_up(2 * kBands + 4, kCacheLine<float>);
}

}  // namespace stemfold::refine

namespace stemfold {

// The tasks. `models` and `corrections` point at the frame's own entries.
STEMFOLD_DECLARE(void embed_frame(const refine::Embedding& weights, const refine::Activity& active,
                                  const refine::Spectra& spectra, const float* models, Index frame,
                                  refine::Ring cells, refine::Ring shares, float* scratch));
// For kTile frames, a dilation apart.
STEMFOLD_DECLARE(void block_frames(const refine::Block& weights, const refine::Activity& active,
                                   refine::Ring shares, refine::Ring from, Index first,
                                   refine::Ring to, float* scratch));
STEMFOLD_DECLARE(void correct_frame(const refine::Readout& weights, const refine::Activity& active,
                                    const refine::Spectra& spectra, refine::Ring cells, Index frame,
                                    float* corrections, float* scratch));

}  // namespace stemfold
