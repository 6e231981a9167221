#include "kernels/nmf/stamps.hpp"

namespace stemfold {

template <class T>
void Stamps<T>::render(const T* amplitudes, T* spectra) const {
    parallel_for(components * lags, work(), [&](Index row) {
        T* const spectrum = spectra + row * bins;
        std::fill_n(spectrum, bins, T(0));
        for_each(row, [&](Index m, const T* shape, Index start, Index length) {
            const T amplitude = amplitudes[row * count + m];
            for (Index n = 0; n < length; ++n) spectrum[start + n] += amplitude * shape[n];
        });
    });
}

template <class T>
void Stamps<T>::pull_back(const T* spectra, T* amplitudes) const {
    parallel_for(components * lags, work(), [&](Index row) {
        const T* const spectrum = spectra + row * bins;
        for_each(row, [&](Index m, const T* shape, Index start, Index length) {
            T sum = 0;
#pragma omp simd reduction(+ : sum)
            for (Index n = 0; n < length; ++n) sum += spectrum[start + n] * shape[n];
            amplitudes[row * count + m] = sum;
        });
    });
}

template <class T>
void add_slices(const T* from, const std::int64_t* indices, Index outer, Index count, Index inner,
                Index size, T* to) {
    parallel_for(outer, outer * count * inner, [&](Index o) {
        T* const plane = to + o * size * inner;
        std::fill_n(plane, size * inner, T(0));
        for (Index n = 0; n < count; ++n) {
            const T* const slice = from + (o * count + n) * inner;
            T* const sum = plane + indices[n] * inner;
            for (Index i = 0; i < inner; ++i) sum[i] += slice[i];
        }
    });
}

template struct Stamps<float>;
template void add_slices(const float*, const std::int64_t*, Index, Index, Index, Index, float*);
template struct Stamps<double>;
template void add_slices(const double*, const std::int64_t*, Index, Index, Index, Index, double*);

}  // namespace stemfold
