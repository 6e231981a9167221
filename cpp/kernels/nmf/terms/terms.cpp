#include "kernels/nmf/terms/terms.hpp"

#include <algorithm>
#include <array>
#include <functional>
#include <numeric>

#include "kernels/nmf/stamps.hpp"

namespace stemfold::terms {

Term::Term(std::shared_ptr<Parameter> parameter)
    : size(parameter->size),
      parameter_(std::move(parameter)),
      parts_(Floats::not_zeroed(2 * size)) {}

Term::Term(Index size, std::vector<Tree> inputs)
    : size(size),
      inputs_(std::move(inputs)),
      value_(Floats::not_zeroed(size)),
      parts_(Floats::not_zeroed(2 * size)) {}

bool Term::is_wanted() const {
    return parameter_ ? parameter_->is_wanted : std::ranges::any_of(inputs_, &Term::is_wanted);
}

void Term::render() {
    for (const Tree& own : inputs_) own->render();
    forward(value_.data());
}

void Term::pull(int part) {
    for (int position = 0; position < int(inputs_.size()); ++position) {
        Term& own = *inputs_[position];
        if (!own.is_wanted()) continue;
        backward(position, parts() + part * size, own.parts() + part * own.size);
        own.pull(part);
    }
}

void Term::add_to(const Parameter& parameter) const {
    if (parameter_.get() == &parameter)
        std::transform(parts(), parts() + 2 * size, parameter.parts, parameter.parts, std::plus());
    for (const Tree& own : inputs_) own->add_to(parameter);
}

namespace {

Index count_of(const Shape& shape) {
    return std::reduce(shape.begin(), shape.end(), Index(1), std::multiplies());
}

class Product final : public Term {
 public:
    Product(std::vector<Tree> inputs, const std::array<Shape, 2>& shapes, const Shape& shape)
        : Term(count_of(shape), std::move(inputs)), length_(shape.back()) {
        for (const int position : {0, 1}) {
            const Shape& own = shapes[position];
            steps_[position] = own.back() == length_;
            for (Index line = 0; line * length_ < size; ++line) {
                Index start = 0, stride = own.back(), rest = line;
                for (Index axis = Index(shape.size()) - 2; axis >= 0; --axis) {
                    start += rest % shape[axis] % own[axis] * stride;
                    rest /= shape[axis], stride *= own[axis];
                }
                starts_[position].push_back(start);
            }
        }
    }

 private:
    // Calls visit(n, that value's place in the input at `position`, and in the other).
    template <class Visit>
    void for_values(int position, Visit visit) const {
        const Index step = steps_[position], other_step = steps_[1 - position];
        for (Index line = 0; line * length_ < size; ++line) {
            const Index own = starts_[position][line], other = starts_[1 - position][line];
            for (Index n = 0; n < length_; ++n)
                visit(line * length_ + n, own + n * step, other + n * other_step);
        }
    }

    void forward(float* out) const override {
        const float *left = input(0).value(), *right = input(1).value();
        for_values(0, [=](Index n, Index a, Index b) { out[n] = left[a] * right[b]; });
    }

    void backward(int position, const float* part, float* out) const override {
        const float* const others = input(1 - position).value();
        std::fill_n(out, input(position).size, 0.0f);
        for_values(position, [=](Index n, Index a, Index b) { out[a] += part[n] * others[b]; });
    }

    const Index length_;            // of a line, which runs along the last axis
    std::vector<Index> starts_[2];  // of each line in each input
    Index steps_[2];
};

// From arrays (outer, length, inner) to arrays (outer, indices, inner), and the transpose.
struct Slices {
    Indices indices;
    Index outer, length, inner;

    void take(const float* from, float* to) const {
        for (Index o = 0; o < outer; ++o) {
            for (const Index index : indices) {
                for (Index i = 0; i < inner; ++i) *to++ = from[(o * length + index) * inner + i];
            }
        }
    }

    void add(const float* from, float* to) const {
        add_slices(from, indices.data(), outer, Index(indices.size()), inner, length, to);
    }
};

class Take final : public Term {
 public:
    Take(Tree input, Slices slices)
        : Term(slices.outer * Index(slices.indices.size()) * slices.inner, {std::move(input)}),
          slices_(std::move(slices)) {}

 private:
    void forward(float* out) const override { slices_.take(input(0).value(), out); }
    void backward(int, const float* part, float* out) const override { slices_.add(part, out); }

    const Slices slices_;
};

class Sum final : public Term {
 public:
    Sum(Tree input, Index outer, Index length, Index inner)
        : Term(outer * inner, {std::move(input)}), slices_{Indices(length), outer, 1, inner} {}

 private:
    void forward(float* out) const override { slices_.add(input(0).value(), out); }
    void backward(int, const float* part, float* out) const override { slices_.take(part, out); }

    const Slices slices_;
};

class Convolved final : public Term {
 public:
    Convolved(std::vector<Tree> inputs, Indices groups, Indices starts, const Shape& shape)
        : Term(count_of(shape), std::move(inputs)),
          groups_(std::move(groups)),
          starts_(std::move(starts)),
          cells_{Index(groups_.size()), shape[1],       shape[2],
                 input(1).size,         groups_.data(), starts_.data()} {}

 private:
    void forward(float* out) const override {
        std::fill_n(out, size, 0.0f);
        STEMFOLD_DISPATCH(spread(cells_, input(0).value(), input(1).value(), out));
    }

    void backward(int position, const float* part, float* out) const override {
        const float *amplitudes = input(0).value(), *envelope = input(1).value();
        if (position == 0)
            STEMFOLD_DISPATCH(pull_amplitudes(cells_, part, amplitudes, envelope, out));
        else
            STEMFOLD_DISPATCH(pull_envelope(cells_, part, amplitudes, out));
    }

    const Indices groups_, starts_;
    const Cells cells_;
};

}  // namespace

Tree product(Tree left, Tree right, const Shape& left_shape, const Shape& right_shape) {
    Shape shape(left_shape.size());
    std::ranges::transform(left_shape, right_shape, shape.begin(),
                           [](Index a, Index b) { return a == 1 ? b : a; });
    return std::make_shared<Product>(std::vector{std::move(left), std::move(right)},
                                     std::array{left_shape, right_shape}, shape);
}

Tree take(Tree input, Indices indices, Index outer, Index length, Index inner) {
    return std::make_shared<Take>(std::move(input),
                                  Slices{std::move(indices), outer, length, inner});
}

Tree sum(Tree input, Index outer, Index length, Index inner) {
    return std::make_shared<Sum>(std::move(input), outer, length, inner);
}

Tree convolved(Tree amplitudes, Tree envelope, Indices groups, Indices starts, const Shape& shape) {
    return std::make_shared<Convolved>(std::vector{std::move(amplitudes), std::move(envelope)},
                                       std::move(groups), std::move(starts), shape);
}

}  // namespace stemfold::terms
