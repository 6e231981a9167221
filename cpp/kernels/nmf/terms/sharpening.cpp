#include "kernels/nmf/terms/sharpening.hpp"

#include <algorithm>
#include <limits>
#include <numeric>

#include "kernels/nmf/update.hpp"

namespace stemfold::terms {
namespace {

constexpr float kLeastStrength = 1e-9f;

}  // namespace

Sharpening::Sharpening(Indices frames, std::vector<bool> follows, Index variants, Settings settings)
    : frames_(std::move(frames)),
      follows_(std::move(follows)),
      cells_(Index(frames_.size())),
      variants_(variants),
      settings_(settings),
      levels_(cells_),
      totals_(cells_),
      raised_(cells_),
      frame_sums_(cells_ ? std::ranges::max(frames_) + 1 : 0) {}

float Sharpening::row_sum(const float* row) const {
    return std::reduce(row, row + variants_, std::numeric_limits<float>::min());
}

void Sharpening::note_strengths(const float* values, float* strengths) const {
    for (Index first = 0, last; first < cells_; first = last) {
        for (last = first + 1; last < cells_ && follows_[last];) ++last;
        float* const note = strengths + first * variants_;
        std::fill_n(note, variants_, 0.0f);
        for (Index cell = first; cell < last; ++cell) {
            for (Index v = 0; v < variants_; ++v) note[v] += values[cell * variants_ + v];
        }
        const float total = row_sum(note);
        for (Index v = 0; v < variants_; ++v) note[v] = note[v] / total + kLeastStrength;
        for (Index n = 1; n < last - first; ++n) std::copy_n(note, variants_, note + n * variants_);
    }
}

void Sharpening::near_strengths(const float* shares, float* strengths) const {
    for (Index n = 0; n < size(); ++n) strengths[n] = shares[n] + kLeastStrength;
    for (Index cell = 1; cell < cells_; ++cell) {
        if (!follows_[cell]) continue;
        const Index own = cell * variants_, before = own - variants_;
        for (Index v = 0; v < variants_; ++v) strengths[own + v] += shares[before + v] / 2;
        for (Index v = 0; v < variants_; ++v) strengths[before + v] += shares[own + v] / 2;
    }
}

// Gives each cell the sum of its frame.
void Sharpening::sum_frames(const std::vector<float>& values, std::vector<float>& sums) {
    std::ranges::fill(frame_sums_, 0.0);
    for (Index cell = 0; cell < cells_; ++cell) frame_sums_[frames_[cell]] += values[cell];
    for (Index cell = 0; cell < cells_; ++cell) sums[cell] = float(frame_sums_[frames_[cell]]);
}

void Sharpening::apply(float* values, float* scratch) {
    float *const strengths = scratch, *const ones = scratch + size();
    const auto raise = [=](float* to, const float* by, Index count, float exponent) {
        STEMFOLD_DISPATCH(update(Update<float>{count, to, by, ones, exponent}, 0, count));
    };
    std::fill_n(ones, size(), 1.0f);

    if (settings_.is_steady) note_strengths(values, strengths);
    for (Index cell = 0; cell < cells_; ++cell) {
        float* const row = values + cell * variants_;
        const float level = levels_[cell] = row_sum(row);
        for (Index v = 0; v < variants_; ++v) row[v] /= level;
    }
    if (!settings_.is_steady) near_strengths(values, strengths);
    raise(values, strengths, size(), settings_.sharpness);

    sum_frames(levels_, totals_);
    for (Index cell = 0; cell < cells_; ++cell)
        raised_[cell] = levels_[cell] = levels_[cell] / totals_[cell];
    raise(raised_.data(), levels_.data(), cells_, settings_.sparsity);
    sum_frames(raised_, levels_);

    for (Index cell = 0; cell < cells_; ++cell) {
        float* const row = values + cell * variants_;
        const float scale = raised_[cell] / levels_[cell] * totals_[cell] / row_sum(row);
        const float faintest = settings_.faintest * totals_[cell];
        for (Index v = 0; v < variants_; ++v)
            row[v] = scale * row[v] > faintest ? scale * row[v] : 0;
    }
}

}  // namespace stemfold::terms
