// The three products of a tile for its thin rows, which are lists of slices. A row's values on up
// to a dozen lines stay in registers while its slices pass by.
#pragma once

#include "kernels/nmf/tiles/tile.hpp"
#include "kernels/simd/vector.hpp"

namespace stemfold::STEMFOLD_LEVEL {

// Calls visit(first line, Constant<lines>) on runs that cover the lines on which a row is not zero.
template <class T, class Visit>
STEMFOLD_INLINE void for_lines(const ThinRow<T>& row, Visit visit) {
    int i = row.lines.first;
    if constexpr (kRegisters == 32) {
        for (; i + 12 <= row.lines.last; i += 12) visit(i, Constant<12>{});
        if (i + 8 == row.lines.last) return visit(i, Constant<8>{});
    }
    for (; i < row.lines.last; i += 4) visit(i, Constant<4>{});
}

template <int Lines, class T>
STEMFOLD_INLINE void splat_lines(const T* values, Vector<T> (&lines)[Lines]) {
    STEMFOLD_UNROLL
    for (int n = 0; n < Lines; ++n) lines[n] = splat(values[n]);
}

// p[i, j] += gain · slow[i] · row[j], on a run of lines from i
template <int Lines, class T>
STEMFOLD_INLINE void add_slices(const ThinRow<T> row, const T* shapes, int i, T* p) {
    Vector<T> lines[Lines];
    splat_lines<Lines>(row.slow + i, lines);
    for (const Slice<T>* slice = row.slices; slice < row.slices + row.count; ++slice) {
        const T amplitude = row.gain * slice->amplitude;
        for (int j = 0; j < kSliceWidth; j += kLanes<T>) {
            const Vector<T> values = amplitude * load(shapes + slice->shape + j);
            T* const to = pinned(p + slice->column + j);
            Vector<T> sums[Lines];
            STEMFOLD_UNROLL
            for (int n = 0; n < Lines; ++n)
                sums[n] = load(to + n * kTileStride<T>) + lines[n] * values;
            STEMFOLD_UNROLL
            for (int n = 0; n < Lines; ++n) store(to + n * kTileStride<T>, sums[n]);
        }
    }
}

// out[s] += gain · Σ_i slow[i] · Σ_j (slice s at amplitude one)[j] · part[i, j]
template <int Lines, class T>
STEMFOLD_INLINE void contract_to_slices(const ThinRow<T> row, const T* shapes, int i, const T* part,
                                        T* out) {
    Vector<T> lines[Lines];
    splat_lines<Lines>(row.slow + i, lines);
    for (int s = 0; s < row.count; s += 4) {
        Vector<T> dots[4] = {};
        STEMFOLD_UNROLL
        for (int k = 0; k < 4; ++k) {
            if (s + k == row.count) break;
            const Slice<T>& slice = row.slices[s + k];
            for (int j = 0; j < kSliceWidth; j += kLanes<T>) {
                const T* const from = pinned(part + slice.column + j);
                Vector<T> sums[2] = {lines[0] * load(from), lines[1] * load(from + kTileStride<T>)};
                STEMFOLD_UNROLL
                for (int n = 2; n < Lines; ++n)
                    sums[n % 2] += lines[n] * load(from + n * kTileStride<T>);
                dots[k] += (sums[0] + sums[1]) * (row.gain * load(shapes + slice.shape + j));
            }
        }
        add_four_sums(out + s, dots);
    }
}

// out[i] += Σ_j row[j] · part[i, j]
template <int Lines, class T>
STEMFOLD_INLINE void contract_to_lines(const ThinRow<T> row, const T* shapes, const T* part,
                                       T* out) {
    Vector<T> dots[Lines / 4][4] = {};
    for (const Slice<T>* slice = row.slices; slice < row.slices + row.count; ++slice) {
        for (int j = 0; j < kSliceWidth; j += kLanes<T>) {
            const Vector<T> values = slice->amplitude * load(shapes + slice->shape + j);
            const T* const from = pinned(part + slice->column + j);
            STEMFOLD_UNROLL
            for (int n = 0; n < Lines; ++n)
                dots[n / 4][n % 4] += values * load(from + n * kTileStride<T>);
        }
    }
    STEMFOLD_UNROLL
    for (int n = 0; n < Lines; n += 4) add_four_sums(out + n, dots[n / 4]);
}

template <class T>
void add_thin(const Tile<T>& tile) {
    for (int r = 0; r < tile.thin_rows; ++r) {
        for_lines(tile.thin[r], [&](int i, auto lines) {
            add_slices<lines>(tile.thin[r], tile.shapes, i, tile.p + i * kTileStride<T>);
        });
    }
}

template <class T>
void contract_thin(const Tile<T>& tile, T* part, T* const* out) {
    if (tile.thin_rows == 0) return;
    for (int i = 0; i < tile.height; ++i) {
        for (int j = 0; j < kSliceWidth; j += kLanes<T>) {
            store(part + i * kTileStride<T> - kSliceWidth + j, Vector<T>{});
            store(part + i * kTileStride<T> + tile.width + j, Vector<T>{});
        }
    }
    for (int r = 0; r < tile.thin_rows; ++r) {
        for_lines(tile.thin[r], [&](int i, auto lines) {
            const T* const from = part + i * kTileStride<T>;
            if (tile.axis == Axis::slow) {
                contract_to_lines<lines>(tile.thin[r], tile.shapes, from, out[r] + i);
            } else {
                contract_to_slices<lines>(tile.thin[r], tile.shapes, i, from, out[r]);
            }
        });
    }
}

}  // namespace stemfold::STEMFOLD_LEVEL
