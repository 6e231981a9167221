// The three matrix products of a tile. Each keeps a block of its result in registers.
#pragma once

#include "kernels/vector/simd.hpp"

namespace stemfold::STEMFOLD_LEVEL {

inline constexpr int kBlockLines = 6;
inline constexpr int kBlockVectors = kRegisters == 32 ? 4 : 2;
inline constexpr int kBlockDots = kRegisters == 32 ? 6 : 3;

// Calls visit(start, Constant<size>) on blocks that cover [0, count): full ones, then the rest.
template <int Size, class Visit>
STEMFOLD_INLINE void for_blocks(int count, Visit visit, int start = 0) {
    // The last eight go as four and four: a block of two would wait on its own results.
    for (; start + Size <= count && !(Size == 6 && start + 8 == count); start += Size) {
        visit(start, Constant<Size>{});
    }
    if constexpr (Size > 1) for_blocks<(Size > 4 ? 4 : Size / 2)>(count, visit, start);
}

template <class T>
STEMFOLD_INLINE int vectors_across(const Tile<T>& tile) {
    return (tile.width + kLanes<T> - 1) / kLanes<T>;
}

template <class T>
void apply_gains(const Tile<T>& tile) {
    for (int r = 0; r < tile.rows; ++r) {
        const T* __restrict from = tile.slow[r];
        T* __restrict to = tile.scaled + r * kTileHeight;
        const T gain = tile.gains[r];
#pragma omp simd simdlen(8)
        for (int i = 0; i < kTileHeight; ++i) to[i] = gain * from[i];
    }
}

// p[i, j] = floor + Σ_r scaled[r, i] · fast[r][j]
template <class T, int Lines, int Vectors>
STEMFOLD_INLINE void rebuild_block(const Tile<T>& tile, int i, int j, T floor) {
    Vector<T> sums[Lines][Vectors];
    STEMFOLD_UNROLL
    for (int n = 0; n < Lines * Vectors; ++n) sums[n / Vectors][n % Vectors] = splat(floor);
    T* const out = pinned(tile.p + i * kTileStride<T> + j);
    const T* scaled = tile.scaled + i;
    STEMFOLD_UNROLL_INNER_LOOP
    for (int r = 0; r < tile.rows; ++r, scaled += kTileHeight) {
        const T* const row = tile.fast[r] + j;
        if constexpr (kBytes < 64) __builtin_prefetch(row + Vectors * kLanes<T>);
        Vector<T> fast[Vectors];
        STEMFOLD_UNROLL
        for (int v = 0; v < Vectors; ++v) fast[v] = load(row + v * kLanes<T>);
        STEMFOLD_UNROLL
        for (int n = 0; n < Lines * Vectors; ++n) {
            sums[n / Vectors][n % Vectors] += scaled[n / Vectors] * fast[n % Vectors];
        }
    }
    STEMFOLD_UNROLL
    for (int n = 0; n < Lines * Vectors; ++n) {
        const int line = n / Vectors, v = n % Vectors;
        store(out + line * kTileStride<T> + v * kLanes<T>, sums[line][v]);
    }
}

template <class T>
void rebuild(const Tile<T>& tile, T floor) {
    for_blocks<kBlockVectors>(vectors_across(tile), [&](int v, auto vectors) {
        for_blocks<kBlockLines>(tile.height, [&](int i, auto lines) {
            rebuild_block<T, lines, vectors>(tile, i, v * kLanes<T>, floor);
        });
    });
}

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
STEMFOLD_INLINE void contract_fast_block(const T* scaled, const T* part, int height, T* const* out,
                                         int j, const T* coming) {
    Vector<T> sums[Rows][Vectors] = {};
    STEMFOLD_UNROLL
    for (int n = 0; n < Rows * Vectors; n += 64 / kBytes)
        __builtin_prefetch(out[n / Vectors] + j + n % Vectors * kLanes<T>);
    part += j;
    STEMFOLD_UNROLL_INNER_LOOP
    for (const T* const end = scaled + height; scaled < end; ++scaled, part += kTileStride<T>) {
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
void contract_fast(const Tile<T>& tile, const T* part, T* const* out) {
    int block = 0;
    for_blocks<kBlockVectors>(vectors_across(tile), [&](int v, auto vectors) {
        for_blocks<kBlockLines>(tile.rows, [&](int r, auto rows) {
            contract_fast_block<T, rows, vectors>(tile.scaled + r * kTileHeight, part, tile.height,
                                                  out + r, v * kLanes<T>,
                                                  coming_line(tile, block++));
        });
    });
}

// out[r][i] += Σ_j fast[r][j] · part[i, j], for four lines i
template <class T, int Rows>
STEMFOLD_INLINE void contract_slow_block(const T* const* fast, const T* part, int width,
                                         T* const* out, int i, const T* coming) {
    Vector<T> sums[Rows][4] = {};
    part += i * kTileStride<T>;
    STEMFOLD_UNROLL_INNER_LOOP
    for (int j = 0; j < width; j += kLanes<T>) {
        if constexpr (kFetchesData) __builtin_prefetch(coming + j, 0, 2);
        Vector<T> rows[Rows];
        STEMFOLD_UNROLL
        for (int r = 0; r < Rows; ++r) rows[r] = in_register(load(fast[r] + j));
        STEMFOLD_UNROLL
        for (int line = 0; line < 4; ++line) {
            const Vector<T> values = in_register(load(part + line * kTileStride<T> + j));
            STEMFOLD_UNROLL
            for (int r = 0; r < Rows; ++r) sums[r][line] += rows[r] * values;
        }
    }
    STEMFOLD_UNROLL
    for (int r = 0; r < Rows; ++r) add_four_sums(out[r] + i, sums[r]);
}

// Up to three lines beyond the tile's height are contracted too, into the rows' padding.
template <class T>
void contract_slow(const Tile<T>& tile, const T* part, T* const* out) {
    int block = 0;
    for_blocks<kBlockDots>(tile.rows, [&](int r, auto rows) {
        for (int i = 0; i < tile.height; i += 4) {
            contract_slow_block<T, rows>(tile.fast + r, part, tile.width, out + r, i,
                                         coming_line(tile, block++));
        }
    });
}

}  // namespace stemfold::STEMFOLD_LEVEL
