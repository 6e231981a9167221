// The product that makes a tile of the model. It keeps a block of its sums in registers.
#pragma once

#include "kernels/nmf/tiles/tile.hpp"
#include "kernels/simd/vector.hpp"

namespace stemfold::STEMFOLD_LEVEL {

inline constexpr int kBlockLines = 6;
inline constexpr int kBlockVectors = kRegisters == 32 ? 4 : 2;

// Calls visit(first column, Constant<vectors>) across a width. It may reach into the padding.
template <class T, class Visit>
STEMFOLD_INLINE void for_strips(int width, Visit visit) {
    int j = 0;
    for (; j + kBlockVectors / 2 * kLanes<T> < width; j += kBlockVectors * kLanes<T>)
        visit(j, Constant<kBlockVectors>{});
    if constexpr (kBlockVectors > 2) {
        if (j + kLanes<T> < width) return visit(j, Constant<2>{});
    }
    if (j < width) visit(j, Constant<1>{});
}

// The slow factor's rows times their gains: (rows, kTileHeight).
template <class T>
const T* scaled_rows(const Tile<T>& tile) {
    if (tile.slow_is_ready) return tile.slow[0];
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
// tile.strips as it goes, because the processor fetches adjacent memory faster for the others.
template <class T, int Height, int Vectors, bool First>
STEMFOLD_INLINE void rebuild_block(const Tile<T>& tile, const T* scaled, int i, int j, T floor) {
    Vector<T> sums[Height][Vectors];
    STEMFOLD_UNROLL
    for (int n = 0; n < Height * Vectors; ++n) sums[n / Vectors][n % Vectors] = splat(floor);
    T* const out = pinned(tile.p + i * kTileStride<T> + j);
    const T* const* rows = tile.fast;
    T* strip = tile.strips + (tile.packing == Packing::once ? 0 : j * tile.rows);
    const T* const end = strip + tile.rows * Vectors * kLanes<T>;
    STEMFOLD_UNROLL_INNER_LOOP
    for (scaled += i; strip != end; strip += Vectors * kLanes<T>, scaled += kTileHeight) {
        const T* const row = First ? *rows++ + j : strip;
        if constexpr (First && kBytes < 64) __builtin_prefetch(row + Vectors * kLanes<T>);
        Vector<T> fast[Vectors];
        STEMFOLD_UNROLL
        for (int v = 0; v < Vectors; ++v) {
            fast[v] = load(row + v * kLanes<T>);
            if constexpr (First && Height > 1)
                store(strip + v * kLanes<T>, fast[v] = in_register(fast[v]));
        }
        STEMFOLD_UNROLL
        for (int n = 0; n < Height * Vectors; ++n) {
            sums[n / Vectors][n % Vectors] += scaled[n / Vectors] * fast[n % Vectors];
        }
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
    for_strips<T>(tile.width, [&](int j, auto vectors) {
        if (tile.height <= 2) {
            for (int i = 0; i < tile.height; ++i)
                rebuild_block<T, 1, vectors, true>(tile, scaled, i, j, floor);
            return;
        }
        const bool packs = tile.packing != Packing::reuse;
        if (packs) rebuild_block<T, kBlockLines, vectors, true>(tile, scaled, 0, j, floor);
        for (int i = packs ? kBlockLines : 0; i < tile.height; i += kBlockLines)
            rebuild_block<T, kBlockLines, vectors, false>(tile, scaled, i, j, floor);
    });
}

}  // namespace stemfold::STEMFOLD_LEVEL
