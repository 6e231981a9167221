// The plain data that describes one tile of a sweep to an instruction set's code.
#pragma once

#include "kernels/simd/levels.hpp"

namespace stemfold {

// A tile has `height` lines of the data, each of `width` adjacent values.
inline constexpr int kTileHeight = 48;
template <class T>
inline constexpr int kTileWidth = 2048 / sizeof(T);
// Lines lie a little more than a power of two apart, so that they use different cache sets.
template <class T>
inline constexpr int kTileStride = kTileWidth<T> + 16;

// A transposed strip of the fast rows, with a strip of the slow factor's sums after it.
template <class T>
inline constexpr int kTransposedStride = (kTileWidth<T> + kTileHeight + 1) * kCacheLine<T>;

template <class T>
struct Divergence {
    T beta;
    T scale;         // brings the data's peak to 1
    T floor;         // added to the scaled data and to the model
    bool rectified;  // a negative model counts as zero, and has no gradient
};

enum class Axis { none, slow, fast };

// The fast rows are gathered into strips for one tile alone, or to be kept, or are there already.
enum class Packing { once, keep, reuse };

// A row of the fast factor that is mostly zero may be a sum of slices:
//   row[column + n] += amplitude · shapes[shape + n],  for n below kSliceWidth.
// A slice may hang over either side of its tile.
inline constexpr int kSliceWidth = 16;

template <class T>
struct Slice {
    int column, shape;
    T amplitude;
};

// The positions of a block outside which it is zero. Their number is a multiple of four.
struct Reach {
    short first, last;
};

template <class T>
struct ThinRow {
    const Slice<T>* slices;
    const T* slow;
    Reach lines;
    int count;
    T gain;
};

// One tile of  data[i, j] ≈ Σ_r gains[r] · slow[r][i] · fast[r][j],  with only the rows r that are
// not zero on it. The factors' rows are padded with zeros to the full size of a tile.
template <class T>
struct Tile {
    int height, width, rows;
    bool slow_is_ready;  // the gains are all one, and the slow rows lie kTileHeight apart
    const T* gains;
    const T* const* slow;
    const T* const* fast;
    int thin_rows;
    const ThinRow<T>* thin;
    const T* shapes;
    const T* data;
    Index data_stride;
    const T* weights;  // may be null
    Index weights_stride;
    const T* next_data;  // where the next tile begins, to be fetched early

    // The gradient parts of the factor along `axis` are added to these rows. Those of the slow
    // factor leave the gains out. With null denominators, Q is taken to be constant and skipped.
    // The thin rows follow the others, and along the fast axis have a value for each slice, padded
    // to a multiple of four.
    Axis axis;
    T* const* numerators;
    T* const* denominators;
    bool wants_whole, wants_thin, wants_cost;

    T* scaled;  // scratch for rows × kTileHeight values
    T* strips;  // scratch for rows × 256 bytes, or for all the fast rows if they are kept
    Packing packing;
    T* transposed;  // with kept rows, scratch for kTransposedStride values for each strip of them
    T* p;           // scratch for kTileHeight × kTileStride values, and kSliceWidth before them
    T* q;           // the same
};

// Leaves the model in tile.p.
STEMFOLD_DECLARE(template <class T> void rebuild_tile(const Tile<T>& tile));
// Returns the tile's cost if it is wanted.
STEMFOLD_DECLARE(template <class T> double sweep_tile(const Tile<T>&, const Divergence<T>&));
// The share of the cost that `sweep_tile` leaves out, where β has no form of its own.
STEMFOLD_DECLARE(template <class T> double data_cost(const Tile<T>&, const Divergence<T>&));

}  // namespace stemfold
