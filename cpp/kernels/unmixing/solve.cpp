// Conjugate gradients on the normal equations. The preconditioner solves each track exactly as if
// it were alone, so the iterations only have to settle the overlaps.
#include "kernels/unmixing/solve.hpp"

#include <algorithm>
#include <utility>
#include <vector>

namespace stemfold::unmixing {
namespace {

using Wide = std::complex<double>;
using Values = std::vector<Wide>;

constexpr int kMostIterations = 100;
constexpr double kTolerance = 1e-5;  // of the squared residual

// The standard product also handles infinities, at several times the cost.
Wide times(Wide a, Wide b) {
    return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

double squared(Wide a) { return a.real() * a.real() + a.imag() * a.imag(); }

double dot(const Values& a, const Values& b) {
    double sum = 0;
    for (std::size_t i = 0; i < a.size(); ++i) sum += times(std::conj(a[i]), b[i]).real();
    return sum;
}

class Equations {
 public:
    explicit Equations(const Problem& problem)
        : problem_(problem),
          count_(problem.amplitudes),
          diagonal_(count_),
          below_(count_),
          pivots_(count_),
          spectrum_(problem.bins) {
        for (std::size_t i = 0; i < count_; ++i) {
            const Wide link = i ? Wide(problem.links[i]) : 0;
            const double kept = squared(link);
            diagonal_[i] = 1 / (1 - kept);
            below_[i] = -diagonal_[i] * link;
            if (i) diagonal_[i - 1] += kept * diagonal_[i];
        }
        for (std::size_t i = 0; i < count_; ++i) {
            double pivot = diagonal_[i];
            for_taps(i, [&](std::size_t n, double shape) {
                pivot += shape * shape * problem.precisions[n];
            });
            if (i) pivot -= squared(below_[i]) * pivots_[i - 1];
            pivots_[i] = 1 / pivot;
        }
    }

    // out = Bᵀ · precisions · spectrum
    template <class Value>
    void project(const Value* spectrum, Values& out) const {
        for (std::size_t i = 0; i < count_; ++i) {
            Wide sum = 0;
            for_taps(i, [&](std::size_t n, double shape) {
                sum += shape * problem_.precisions[n] * Wide(spectrum[n]);
            });
            out[i] = sum;
        }
    }

    void multiply(const Values& u, Values& out) {
        for (std::size_t i = 0; i < count_; ++i) {
            for_taps(i, [&](std::size_t n, double shape) { spectrum_[n] += shape * u[i]; });
        }
        project(spectrum_.data(), out);
        for (std::size_t i = 0; i < count_; ++i) {
            for_taps(i, [&](std::size_t n, double) { spectrum_[n] = 0; });
            out[i] += diagonal_[i] * u[i];
            if (i) out[i] += times(below_[i], u[i - 1]);
            if (i + 1 < count_) out[i] += times(std::conj(below_[i + 1]), u[i + 1]);
        }
    }

    void precondition(const Values& residual, Values& out) const {
        for (std::size_t i = 0; i < count_; ++i) {
            out[i] = pivots_[i] * (i ? residual[i] - times(below_[i], out[i - 1]) : residual[i]);
        }
        for (std::size_t i = count_; i-- > 1;)
            out[i - 1] -= pivots_[i - 1] * times(std::conj(below_[i]), out[i]);
    }

 private:
    template <class Visit>
    void for_taps(std::size_t i, Visit visit) const {
        for (int tap = 0; tap < kTaps; ++tap)
            visit(problem_.starts[i] + tap, problem_.shapes[i * kTaps + tap]);
    }

    const Problem& problem_;
    const std::size_t count_;
    std::vector<double> diagonal_;  // the prior's tridiagonal matrix
    Values below_;
    std::vector<double> pivots_;  // inverted
    Values spectrum_;             // all zero between uses
};

}  // namespace

void solve(const Problem& problem, Complex* out) {
    const std::size_t count = problem.amplitudes;
    Equations equations(problem);
    Values u(count), residual(count), step(count), work(count);
    equations.project(problem.x, residual);
    equations.precondition(residual, step);
    double error = dot(residual, step);
    const double enough = kTolerance * error;
    for (int iteration = 0; iteration < kMostIterations && error > enough; ++iteration) {
        equations.multiply(step, work);
        const double length = error / dot(step, work);
        for (std::size_t i = 0; i < count; ++i) {
            u[i] += length * step[i];
            residual[i] -= length * work[i];
        }
        equations.precondition(residual, work);
        const double before = std::exchange(error, dot(residual, work));
        for (std::size_t i = 0; i < count; ++i) step[i] = work[i] + error / before * step[i];
    }
    std::transform(u.begin(), u.end(), out, [](Wide value) { return Complex(value); });
}

}  // namespace stemfold::unmixing
