// Spectra that are sums of short shapes, such as a window's spectrum at each partial of a note:
//   spectra[k, τ, starts[k,m] + n] += amplitudes[k, τ, m] · shapes[kinds[k,m], n]
#pragma once

#include <algorithm>
#include <cstdint>

#include "kernels/simd/threads.hpp"

namespace stemfold {

template <class T>
struct Stamps {
    Index components, lags, count, kinds_count, width, bins;
    const T* shapes;
    const std::int32_t* kinds;
    const std::int32_t* starts;  // a stamp may hang over either end of the spectrum

    void render(const T* amplitudes, T* spectra) const;
    // The transpose of `render`.
    void pull_back(const T* spectra, T* amplitudes) const;

    Index work() const { return components * lags * (count * width + bins); }

    // Visits the part of each stamp of a row that lies inside the spectrum.
    template <class Visit>
    void for_each(Index row, Visit visit) const {
        for (Index m = 0; m < count; ++m) {
            const Index stamp = row / lags * count + m, start = starts[stamp];
            const Index first = std::clamp<Index>(-start, 0, width);
            const Index last = std::clamp<Index>(bins - start, first, width);
            visit(m, shapes + kinds[stamp] * width + first, start + first, last - first);
        }
    }
};

// The transpose of taking slices along an axis: to[o, indices[n], :] += from[o, n, :].
template <class T>
void add_slices(const T* from, const std::int64_t* indices, Index outer, Index count, Index inner,
                Index size, T* to);

}  // namespace stemfold
