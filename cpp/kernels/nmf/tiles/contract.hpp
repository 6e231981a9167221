// The two products that pull a tile back to a factor. Each keeps a block of its sums in registers.
#pragma once

#include "kernels/nmf/tiles/rebuild.hpp"
#include "kernels/simd/matrices.hpp"

namespace stemfold::STEMFOLD_LEVEL {

inline constexpr int kDotRows = 3, kDotLines = kRegisters == 32 ? 8 : 4;

// As few blocks of at most `Largest` rows as cover them all. Their sizes are nearly equal, because
// a small block would wait on its own results.
template <int Largest>
struct Blocks {
    explicit Blocks(int rows) : rows(rows), count((rows + Largest - 1) / Largest) {}

    // Calls visit(first row, Constant<size>) on each.
    template <int Size = Largest, class Visit>
    STEMFOLD_INLINE void for_each(Visit visit, int start = 0, int done = 0) const {
        for (; rows - start > (Size - 1) * (count - done); start += Size, ++done)
            visit(start, Constant<Size>{});
        if constexpr (Size > 1) {
            if (start < rows) for_each<Size - 1>(visit, start, done);
        }
    }

    const int rows, count;
};

// With narrower vectors the arithmetic takes so long that memory hardly counts.
inline constexpr bool kFetchesData = kBytes == 64;

// The blocks of a contraction fetch the next tile's data from inside their loops, as slowly as they
// can, so that memory and arithmetic work side by side. Such a loop has `steps` turns. Where there
// is a Q, its blocks fetch the lower half.
template <class T>
struct Fetcher {
    Fetcher(const Tile<T>& tile, const T* part, int blocks, int steps)
        : tile(tile),
          pieces((blocks > tile.height ? blocks / tile.height : 1) * (tile.denominators ? 2 : 1)),
          piece_size(kTileWidth<T> / pieces),
          step(piece_size / steps + 1),
          line(part == tile.q ? tile.height / 2 : 0) {}

    // Where the next block begins. Those beyond the last line fetch what they have.
    const T* next() {
        if (piece == pieces) piece = 0, ++line;
        if (line >= tile.height) return tile.scaled;
        return tile.next_data + line * tile.data_stride + piece++ * piece_size;
    }

    const Tile<T>& tile;
    const int pieces, piece_size;  // of a line, for as many blocks
    const Index step;
    int line, piece = 0;
};

// out[r][j] += Σ_i scaled[r, i] · strip[i, 0], and so on for the next columns
template <class T, int Rows, int Vectors>
STEMFOLD_INLINE void contract_fast_block(const T* scaled, const T* strip, int height, T* const* out,
                                         int j, Fetcher<T>& fetcher) {
    Vector<T> sums[Rows][Vectors] = {};
    STEMFOLD_UNROLL
    for (int n = 0; n < Rows * Vectors; n += 64 / kBytes)
        __builtin_prefetch(out[n / Vectors] + j + n % Vectors * kLanes<T>);
    const T* coming = fetcher.next();
    STEMFOLD_UNROLL_INNER_LOOP
    for (const T* const end = scaled + height; scaled < end; ++scaled, strip += kTileStride<T>) {
        if constexpr (kFetchesData) __builtin_prefetch(coming, 0, 2);
        coming += fetcher.step;
        Vector<T> line[Vectors];
        STEMFOLD_UNROLL
        for (int v = 0; v < Vectors; ++v) line[v] = load(strip + v * kLanes<T>);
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

// In both contractions, `part` is P or Q.
template <class T>
void contract_fast(const Tile<T>& tile, const T* scaled, const T* part, T* const* out) {
    const Blocks<kBlockLines> blocks(tile.rows);
    Fetcher fetcher(tile, part, kTileWidth<T> / (kBlockVectors * kLanes<T>)*blocks.count,
                    tile.height);
    // Whatever the vectors' size, a block of rows goes over this much of each line at once.
    constexpr int kSpan = 256 / sizeof(T);
    for (int left = 0; left < tile.width; left += kSpan) {
        const int width = tile.width - left < kSpan ? tile.width - left : kSpan;
        blocks.for_each([&](int r, auto rows) {
            for_strips<T>(width, [&](int j, auto vectors) {
                contract_fast_block<T, rows, vectors>(scaled + r * kTileHeight, part + left + j,
                                                      tile.height, out + r, left + j, fetcher);
            });
        });
    }
}

// out[r][i] += Σ_j fast[r][j] · lines[0, j], and so on for the next lines
template <class T, int Rows>
STEMFOLD_INLINE void contract_slow_block(const T* const* fast, const T* lines, int width,
                                         T* const* out, int i, Fetcher<T>& fetcher) {
    Vector<T> sums[Rows][kDotLines / 4][4] = {};
    const T* coming = fetcher.next();
    STEMFOLD_UNROLL_INNER_LOOP
    for (Index j = 0; j < width; j += kLanes<T>) {
        if constexpr (kFetchesData) __builtin_prefetch(coming, 0, 2);
        coming += fetcher.step;
        Vector<T> rows[Rows];
        STEMFOLD_UNROLL
        for (int r = 0; r < Rows; ++r) {
            rows[r] = in_register(load(fast[r] + j));
            if constexpr (kFetchesData) __builtin_prefetch(fast[r] + j + 4 * kCacheLine<T>);
        }
        STEMFOLD_UNROLL
        for (int n = 0; n < kDotLines; ++n) {
            const Vector<T> values = in_register(load(lines + n * kTileStride<T> + j));
            STEMFOLD_UNROLL
            for (int r = 0; r < Rows; ++r) sums[r][n / 4][n % 4] += rows[r] * values;
        }
    }
    STEMFOLD_UNROLL
    for (int n = 0; n < Rows * kDotLines; n += 4)
        add_four_sums(out[n / kDotLines] + i + n % kDotLines,
                      sums[n / kDotLines][n % kDotLines / 4]);
}

// out[r][i] += Σ_j fast[r][j] · line[j]. The first row stands in for those that a block lacks.
template <class T>
STEMFOLD_INLINE void contract_line(const Tile<T>& tile, const T* line, T* const* out, int i) {
    for (int first = 0; first < tile.rows; first += 4) {
        const T* rows[4];
        for (int r = 0; r < 4; ++r) rows[r] = tile.fast[first + r < tile.rows ? first + r : first];
        Vector<T> sums[4] = {};
        for (Index j = 0; j < tile.width; j += kLanes<T>) {
            STEMFOLD_UNROLL
            for (int r = 0; r < 4; ++r) sums[r] += load(rows[r] + j) * load(line + j);
        }
        T dots[4] = {};
        add_four_sums(dots, sums);
        for (int r = 0; r < 4 && first + r < tile.rows; ++r) out[first + r][i] += dots[r];
    }
}

// With all the rows on the tile, they can lie along the lanes instead, which are then never added
// up. The fast rows are transposed for that once, when they are packed.
template <class T>
void contract_slow_dense(const Tile<T>& tile, const T* part, T* out) {
    constexpr Index kWidth = kCacheLine<T>, kStride = kTransposedStride<T>;
    T *const rows = tile.transposed, *const sums = rows + kTileWidth<T> * kWidth;
    const bool is_first = part == tile.p;
    for (int r = 0; r < tile.rows && is_first && tile.packing == Packing::keep; r += kWidth)
        transpose(tile.fast[r], kTileStride<T>, least(kWidth, tile.rows - r), tile.width,
                  rows + r / kWidth * kStride, kWidth);
    multiply<T>({.height = tile.height,
                 .depth = tile.width,
                 .width = tile.rows,
                 .left = {part, kTileStride<T>},
                 .right = {rows, kStride},
                 .out = {sums, kStride},
                 .coming = {is_first ? tile.next_data : nullptr, tile.data_stride}});
    for (int r = 0; r < tile.rows; r += kWidth)
        transpose(sums + r / kWidth * kStride, kWidth, tile.height, least(kWidth, tile.rows - r),
                  tile.scaled + r * kTileHeight, kTileHeight);
    for (int n = 0; n < tile.rows * kTileHeight; n += kLanes<T>)
        store(out + n, load(out + n) + load(tile.scaled + n));
}

// A few lines beyond the tile's height may be contracted too, into the rows' padding.
template <class T>
void contract_slow(const Tile<T>& tile, const T* part, T* const* out) {
    // Only sixteen lanes take long enough to add up, and only if few of them would be left empty.
    if constexpr (kLanes<T> == 16) {
        const bool fills_lanes =
            tile.rows > kLanes<T> && 10 * (-tile.rows & (kLanes<T> - 1)) <= tile.rows;
        if (tile.packing != Packing::once && fills_lanes)
            return contract_slow_dense(tile, part, out[0]);
    }
    const Blocks<kDotRows> blocks(tile.rows);
    Fetcher fetcher(tile, part, tile.height / kDotLines * blocks.count, kTileWidth<T> / kLanes<T>);
    for (int i = 0; i < tile.height; i += kDotLines) {
        const T* const lines = part + i * kTileStride<T>;
        if (i + 1 == tile.height) return contract_line(tile, lines, out, i);
        blocks.for_each([&](int r, auto rows) {
            contract_slow_block<T, rows>(tile.fast + r, lines, tile.width, out + r, i, fetcher);
        });
    }
}

}  // namespace stemfold::STEMFOLD_LEVEL
