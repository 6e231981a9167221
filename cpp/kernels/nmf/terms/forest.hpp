// All that a fit does between its sweeps, for one factor: each group's term is a task.
#pragma once

#include <utility>

#include "kernels/nmf/terms/sharpening.hpp"
#include "kernels/nmf/tiles/sweep.hpp"

namespace stemfold::terms {

using Parameters = std::vector<std::shared_ptr<Parameter>>;

struct Forest {
    Sweep<float>& sweep;
    Factor factor;
    std::vector<std::pair<Index, Tree>> trees;  // each with its group

    // Renders the trees, and gives the sweep their values.
    void set() const;
    // After a sweep for this factor, writes the parts of these parameters.
    void pull(const Parameters& wanted) const;
};

// The multiplicative rule for one parameter. Its parts are used up.
struct Step {
    std::shared_ptr<Parameter> parameter;
    float exponent;
    Sharpening* sharpening;  // or null
};

void take_steps(const std::vector<Step>& steps);

}  // namespace stemfold::terms
