// The three matrix products of a tile. Each keeps a block of its result in registers.
#pragma once

#include "kernels/vector/simd.hpp"

namespace stemfold::STEMFOLD_LEVEL {

inline constexpr int kBlockLines = 6;
inline constexpr int kBlockVectors = kRegisters == 32 ? 4 : 2;
inline constexpr int kBlockDots = kRegisters == 32 ? 6 : 3;

// Calls visit(start, Constant<size>) on as few blocks of at most `Size` as cover [0, count). Their
// sizes are nearly equal, because a small block would wait on its own results.
template <int Size, class Visit>
STEMFOLD_INLINE void for_blocks(int count, Visit visit, int start = 0) {
    for (int left = (count - start + Size - 1) / Size; count - start > (Size - 1) * left;
         start += Size, --left) {
        visit(start, Constant<Size>{});
    }
    if constexpr (Size > 1) {
        if (start < count) for_blocks<Size - 1>(count, visit, start);
    }
}

// Calls visit(first column, Constant<vectors>) across a tile. It may reach into the padding.
template <class T, class Visit>
STEMFOLD_INLINE void for_strips(const Tile<T>& tile, Visit visit) {
    int j = 0;
    for (; j + kLanes<T> < tile.width; j += kBlockVectors * kLanes<T>)
        visit(j, Constant<kBlockVectors>{});
    if (j < tile.width) visit(j, Constant<1>{});
}

// The slow factor's rows times their gains: (rows, kTileHeight).
template <class T>
const T* scaled_rows(const Tile<T>& tile) {
    if (!tile.gains) return tile.slow[0];
    for (int r = 0; r < tile.rows; ++r) {
        const T* __restrict from = tile.slow[r];
        T* __restrict to = tile.scaled + r * kTileHeight;
        const T gain = tile.gains[r];
#pragma omp simd simdlen(8)
        for (int i = 0; i < kTileHeight; ++i) to[i] = gain * from[i];
    }
    return tile.scaled;
}

// p[i, j] = floor + Σ_r scaled[r, i] · fast[r][j]. The first block of a strip gathers the rows into
// tile.strip as it goes, because the processor fetches adjacent memory faster for the others.
template <class T, int Height, int Vectors, bool First>
STEMFOLD_INLINE void rebuild_block(const Tile<T>& tile, const T* scaled, int i, int j, T floor) {
    Vector<T> sums[Height][Vectors];
    STEMFOLD_UNROLL
    for (int n = 0; n < Height * Vectors; ++n) sums[n / Vectors][n % Vectors] = splat(floor);
    T* const out = pinned(tile.p + i * kTileStride<T> + j);
    const T* const* rows = tile.fast;
    T* strip = tile.strip;
    const T* const end = strip + tile.rows * Vectors * kLanes<T>;
    STEMFOLD_UNROLL_INNER_LOOP
    for (scaled += i; strip != end; strip += Vectors * kLanes<T>, scaled += kTileHeight) {
        const T* const row = First ? *rows++ + j : strip;
        if constexpr (First && kBytes < 64) __builtin_prefetch(row + Vectors * kLanes<T>);
        Vector<T> fast[Vectors];
        STEMFOLD_UNROLL
        for (int v = 0; v < Vectors; ++v) fast[v] = load(row + v * kLanes<T>);
        STEMFOLD_UNROLL
        for (int n = 0; n < Height * Vectors; ++n) {
            sums[n / Vectors][n % Vectors] += scaled[n / Vectors] * fast[n % Vectors];
        }
        STEMFOLD_UNROLL
        for (int v = 0; v < Vectors * (First && Height > 1); ++v) store(strip + v * kLanes<T>, fast[v]);
    }
    STEMFOLD_UNROLL
    for (int n = 0; n < Height * Vectors; ++n) {
        const int line = n / Vectors, v = n % Vectors;
        store(out + line * kTileStride<T> + v * kLanes<T>, sums[line][v]);
    }
}

// Up to five lines beyond the tile's height are rebuilt too.
template <class T>
void rebuild(const Tile<T>& tile, const T* scaled, T floor) {
    for_strips(tile, [&](int j, auto vectors) {
        if (tile.height <= 2) {
            for (int i = 0; i < tile.height; ++i)
                rebuild_block<T, 1, vectors, true>(tile, scaled, i, j, floor);
            return;
        }
        rebuild_block<T, kBlockLines, vectors, true>(tile, scaled, 0, j, floor);
        for (int i = kBlockLines; i < tile.height; i += kBlockLines)
            rebuild_block<T, kBlockLines, vectors, false>(tile, scaled, i, j, floor);
    });
}

// Values to be contracted, of a tile's size: P, Q or the data itself.
template <class T>
struct Lines {
    const T* values;
    Index stride;
};

// With narrower vectors the arithmetic takes so long that memory hardly counts.
inline constexpr bool kFetchesData = kBytes == 64;

// Each block of a contraction fetches one line of the next tile's data from inside its own loop, so
// that memory and arithmetic work side by side. Blocks beyond the last line fetch what they have.
template <class T>
STEMFOLD_INLINE const T* coming_line(const Tile<T>& tile, int block) {
    return block < tile.height ? tile.next_data + block * tile.data_stride : tile.scaled;
}

// out[r][j] += Σ_i scaled[r, i] · part[i, j]
template <class T, int Rows, int Vectors>
STEMFOLD_INLINE void contract_fast_block(const T* scaled, Lines<T> lines, int height, T* const* out,
                                         int j, const T* coming) {
    Vector<T> sums[Rows][Vectors] = {};
    STEMFOLD_UNROLL
    for (int n = 0; n < Rows * Vectors; n += 64 / kBytes)
        __builtin_prefetch(out[n / Vectors] + j + n % Vectors * kLanes<T>);
    const T* part = lines.values + j;
    STEMFOLD_UNROLL_INNER_LOOP
    for (const T* const end = scaled + height; scaled < end; ++scaled, part += lines.stride) {
        if constexpr (kFetchesData) __builtin_prefetch(coming, 0, 2);
        coming += kTileWidth<T> / kTileHeight + 1;
        Vector<T> line[Vectors];
        STEMFOLD_UNROLL
        for (int v = 0; v < Vectors; ++v) line[v] = load(part + v * kLanes<T>);
        STEMFOLD_UNROLL
        for (int n = 0; n < Rows * Vectors; ++n) {
            sums[n / Vectors][n % Vectors] += scaled[n / Vectors * kTileHeight] * line[n % Vectors];
        }
    }
    STEMFOLD_UNROLL
    for (int n = 0; n < Rows * Vectors; ++n) {
        T* const to = out[n / Vectors] + j + n % Vectors * kLanes<T>;
        store(to, load(to) + sums[n / Vectors][n % Vectors]);
    }
}

template <class T>
void contract_fast(const Tile<T>& tile, const T* scaled, Lines<T> part, T* const* out) {
    int block = 0;
    for_strips(tile, [&](int j, auto vectors) {
        for_blocks<kBlockLines>(tile.rows, [&](int r, auto rows) {
            contract_fast_block<T, rows, vectors>(scaled + r * kTileHeight, part, tile.height, out + r, j,
                                                  coming_line(tile, block++));
        });
    });
}

// out[r][i] += Σ_j fast[r][j] · part[i, j], for four lines i
template <class T, int Rows>
STEMFOLD_INLINE void contract_slow_block(const T* const* fast, Lines<T> lines, int width,
                                         T* const* out, int i, const T* coming) {
    Vector<T> sums[Rows][4] = {};
    const T* part[4];
 for (int line = 0; line < 4; ++line) part[line] = lines.values + (i + line) * lines.stride;
    STEMFOLD_UNROLL_INNER_LOOP
    for (Index j = 0; j < width; j += kLanes<T>) {
 if constexpr (kFetchesData) __builtin_prefetch(coming + j, 0, 2);
        Vector<T> rows[Rows];
        STEMFOLD_UNROLL
        for (int r = 0; r < Rows; ++r) rows[r] = in_register(load(fast[r] + j));
        STEMFOLD_UNROLL
        for (int line = 0; line < 4; ++line) {
            const Vector<T> values = in_register(load(part[line] + j));
            STEMFOLD_UNROLL
            for (int r = 0; r < Rows; ++r) sums[r][line] += rows[r] * values;
        }
    }
    STEMFOLD_UNROLL
    for (int r = 0; r < Rows; ++r) add_four_sums(out[r] + i, sums[r]);
}

// Up to three lines beyond the tile's height are contracted too, into the rows' padding.
template <class T>
void contract_slow(const Tile<T>& tile, Lines<T> part, T* const* out) {
    int block = 0;
    for_blocks<kBlockDots>(tile.rows, [&](int r, auto rows) {
        for (int i = 0; i < tile.height; i += 4) {
            contract_slow_block<T, rows>(tile.fast + r, part, tile.width, out + r, i,
                                         coming_line(tile, block++));
        }
    });
}

}  // namespace stemfold::STEMFOLD_LEVEL
