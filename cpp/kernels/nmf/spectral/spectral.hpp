// The Kullback-Leibler sweep of a model that is a long convolution, by Fourier transforms. Its work
// hardly grows with the number of taps. A transform's rounding follows the largest values near by,
// so the sweep mends small values of the model, and owns up where a gradient is in doubt.
#pragma once

#include <optional>
#include <vector>

#include "kernels/nmf/spectral/convolution.hpp"
#include "kernels/simd/buffer.hpp"

namespace stemfold {

class SpectralSweep {
 public:
    explicit SpectralSweep(const ConvolutionShape& shape);

    // The time of a sweep, as a fraction of that of a Sweep with a row for every tap.
    static double relative_time(const ConvolutionShape& shape);

    // Writes the two parts of the gradient of `job.side`, each in its shape, and returns the cost
    // if it is wanted. Returns nothing where a Sweep would be more exact, or quicker.
    // The job's fields after `wants_cost` are filled in here.
    std::optional<double> run(Convolution job, float* parts);

    const ConvolutionShape shape;

 private:
    // A thread's scratch, as `Stretch` describes it.
    struct Workspace {
        Buffer<float> columns, filters, sums, lines;
    };

    Index stretch_start(Index n) const { return cuts_[n] * kBandWidth; }
    Index share_size(Side side, Index n) const;
    Stretch stretch(Index n) const;
    void add_numerators(Side side, Index row, float* to) const;
    bool write_parts(const Convolution& job, float* parts) const;

    const int size_;
    const Index blocks_, bands_, stretches_, spectra_size_;
    const std::vector<Index> cuts_;
    std::vector<float> roots_;
    Buffer<float> spectra_;
    std::vector<Workspace> workspaces_;
    std::vector<Buffer<float>> numerators_;  // of each stretch
};

}  // namespace stemfold
