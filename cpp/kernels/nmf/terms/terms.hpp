// Factors that are built from fewer parameters, as in stemfold/_factor/terms.py. Here a factor is
// a tree that shares only its parameters with others, so threads can work on several at once.
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "kernels/nmf/envelopes.hpp"
#include "kernels/simd/buffer.hpp"

namespace stemfold::terms {

using Indices = std::vector<std::int64_t>;
using Shape = std::vector<Index>;

// A parameter's values, and the two parts of its gradient. Both arrays are somebody else's.
struct Parameter {
    Index size;
    float *values, *parts;
    bool is_wanted = false;
};

class Term;
using Tree = std::shared_ptr<Term>;

// Only the constructors allocate or throw.
class Term {
 public:
    // A leaf.
    explicit Term(std::shared_ptr<Parameter> parameter);
    virtual ~Term() = default;

    const float* value() const { return parameter_ ? parameter_->values : value_.data(); }
    // The numerator of the multiplicative rule, then the denominator.
    float* parts() const { return parts_.data(); }
    bool is_wanted() const;

    // Works out the value from the parameters as they are now.
    void render();
    // After `render`, passes one of the parts on to the leaves of the wanted parameters.
    void pull(int part);
    // After `pull`, adds the parts of a parameter's leaves to its own.
    void add_to(const Parameter& parameter) const;

    const Index size;

 protected:
    Term(Index size, std::vector<Tree> inputs);
    const Term& input(int position) const { return *inputs_[position]; }

 private:
    virtual void forward(float*) const {}
    // From one part of this term's gradient, writes that of the input at a position.
    virtual void backward(int, const float*, float*) const {}

    const std::shared_ptr<Parameter> parameter_;
    const std::vector<Tree> inputs_;
    using Floats = Buffer<float>;
    Floats value_, parts_;
};

// Element by element, broadcasting axes of length one.
Tree product(Tree left, Tree right, const Shape& left_shape, const Shape& right_shape);
// out[o, n, :] = in[o, indices[n], :], of an input (outer, length, inner)
Tree take(Tree input, Indices indices, Index outer, Index length, Index inner);
// Over the middle axis of an input (outer, length, inner).
Tree sum(Tree input, Index outer, Index length, Index inner);
// See envelopes.hpp. `shape` is (groups, variants, frames).
Tree convolved(Tree amplitudes, Tree envelope, Indices groups, Indices starts, const Shape& shape);

}  // namespace stemfold::terms
