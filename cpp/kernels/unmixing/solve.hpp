// The most likely complex amplitudes u of partials that overlap in a spectrogram x. It minimises
//
//   Σ_n precisions[n] · |x[n] − (B u)[n]|²  +  Σ_i |u[i] − links[i] · u[i−1]|² / (1 − |links[i]|²)
//
// where column i of B holds `shapes[i]` from row `starts[i]` on. The second sum is a prior under
// which each u[i] has variance one and follows from the one before it.
#pragma once

#include <complex>
#include <cstddef>
#include <cstdint>

namespace stemfold::unmixing {

using Complex = std::complex<float>;

// The bins under a Hann window's main lobe.
inline constexpr int kTaps = 4;

struct Problem {
    std::size_t amplitudes, bins;
    const std::int64_t* starts;
    const float* shapes;   // (amplitudes, kTaps)
    const Complex* links;  // of magnitude below one; zero where a track begins
    const Complex* x;
    const float* precisions;
};

void solve(const Problem& problem, Complex* u);

}  // namespace stemfold::unmixing
