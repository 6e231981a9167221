// What follows each step of a score's activations (cells, variants), where a cell is a pitch in a
// frame. stemfold/_models/activations.py says why.
#pragma once

#include <vector>

#include "kernels/nmf/terms/terms.hpp"

namespace stemfold::terms {

class Sharpening {
 public:
    struct Settings {
        float sharpness;  // the power by which a cell's strong variants are favoured
        float sparsity;   // the same for a frame's strong cells
        float faintest;   // a value with less than this share of its frame becomes zero
        bool is_steady;   // a variant's strength is that in the whole note, and not in three frames
    };

    // A cell that `follows` carries on the note of the one before it.
    Sharpening(Indices frames, std::vector<bool> follows, Index variants, Settings settings);

    Index size() const { return cells_ * variants_; }
    // Each frame keeps its sum, but for what becomes zero. `scratch` holds twice the values.
    void apply(float* values, float* scratch);

 private:
    float row_sum(const float* row) const;
    void note_strengths(const float* values, float* strengths) const;
    void near_strengths(const float* shares, float* strengths) const;
    void sum_frames(const std::vector<float>& values, std::vector<float>& sums);

    const Indices frames_;
    const std::vector<bool> follows_;
    const Index cells_, variants_;
    const Settings settings_;
    std::vector<float> levels_, totals_, raised_;  // of each cell
    std::vector<double> frame_sums_;
};

}  // namespace stemfold::terms
