// All that a fit does between its sweeps, for one factor: each group's term is a task.
#pragma once

#include <utility>

#include "kernels/nmf/terms/sharpening.hpp"
#include "kernels/nmf/tiles/sweep.hpp"

namespace stemfold::terms {

using Parameters = std::vector<std::shared_ptr<Parameter>>;

class Forest {
 public:
    using Trees = std::vector<std::pair<Index, Tree>>;  // each with its group

    Forest(Sweep<float>& sweep, Factor factor, Trees trees);

    // Renders the trees, and gives the sweep their values.
    void set() const;
    // After a sweep for this factor, writes the parts of these parameters.
    void pull(const Parameters& wanted) const;
    bool is_swept() const { return sweep_.factor() == factor_; }

 private:
    Sweep<float>& sweep_;
    const Factor factor_;
    const Trees trees_;
};

// The multiplicative rule for one parameter. Its parts are used up.
struct Step {
    std::shared_ptr<Parameter> parameter;
    float exponent;
    Sharpening* sharpening;  // or null
};

void take_steps(const std::vector<Step>& steps);

}  // namespace stemfold::terms
