// Fetches the next tile's data a cache line at a time, from inside this tile's arithmetic. Fetched
// all at once it would stall the core; spread out, memory and arithmetic work side by side.
#pragma once

#include <cstdint>

#include "kernels/vector/simd.hpp"

namespace stemfold::STEMFOLD_LEVEL {

// The stretch of memory that one inner loop fetches, with no branch.
struct Stretch {
    std::uintptr_t at, step;

    STEMFOLD_INLINE void fetch() {
        __builtin_prefetch(reinterpret_cast<const void*>(at), 0, 2);
        at += step;
    }
};

class Lookahead {
 public:
    template <class T>
    explicit Lookahead(const Tile<T>& tile)
        : line_(reinterpret_cast<std::uintptr_t>(tile.next_data ? tile.next_data : tile.scaled)),
          stride_(tile.data_stride * sizeof(T)),
          length_(kTileWidth * sizeof(T) + kCacheLine),  // the data need not be aligned
          lines_(tile.next_data ? tile.height : 0) {}

    // As much of the current line as a loop of that many turns can fetch.
    STEMFOLD_INLINE Stretch take(unsigned turns) {
        if (lines_ == 0) return {line_, 0};
        const std::uintptr_t at = line_ + done_;
        const unsigned left = length_ - done_;
        if (turns * kCacheLine < left) {
            done_ += turns * kCacheLine;
            return {at, kCacheLine};
        }
        done_ = 0;
        if (--lines_ > 0) line_ += stride_;
        return {at, left / turns};
    }

 private:
    static constexpr unsigned kCacheLine = 64;

    std::uintptr_t line_, stride_;
    unsigned length_, lines_, done_ = 0;
};

}  // namespace stemfold::STEMFOLD_LEVEL
