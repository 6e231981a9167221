// Rows of the fast factor that are made of stamps. They are kept as slices that point into the
// stamps' shapes, so they never exist as whole arrays, and neither does their gradient.
#pragma once

#include <vector>

#include "kernels/nmf/stamps.hpp"
#include "kernels/nmf/tiles/operand.hpp"

namespace stemfold {

template <class T>
class ThinRows {
 public:
    // The gradient has `planes` copies.
    ThinRows(Index rows, Index panels, Index planes)
        : rows_(rows),
          panels_(panels),
          planes_(planes),
          runs_(rows * panels),
          touched_(panels),
          masses_(rows) {}

    // Makes the rows from `first` on thin. Each row is placed only once.
    void place(Index first, const Stamps<T>& stamps);

    bool is_thin(Index row) const { return !masses_[row].empty(); }
    Index stamps(Index row) const { return Index(masses_[row].size()); }

    // Returns the row's total.
    double set_amplitudes(Index row, const T* amplitudes);

    const T* shapes() const { return shapes_.data(); }
    bool touch(Index panel) const { return touched_[panel]; }
    int count(Index panel, Index row) const { return run(panel, row).count; }
    const Slice<T>* slices(Index panel, Index row) const { return &slices_[run(panel, row).first]; }

    void allocate(Part which) {
        if (!parts_[which]) parts_[which] = Buffer<T>::not_zeroed(planes_ * Index(slices_.size()));
    }
    void clear_part(Part which, Index plane, Index panel, const std::vector<Index>& rows);
    // One value for each slice.
    T* part(Part which, Index plane, Index panel, Index row) {
        return parts_[which].data() + plane * slices_.size() + run(panel, row).first;
    }

    // Adds one plane of one part of the gradient of a row's amplitudes.
    void add_part(Part which, Index plane, Index row, T* out) const;
    // Writes such a part, for a gradient that is `flat` all along the row.
    void flat_part(T flat, Index row, T* out) const;

 private:
    struct Run {
        int first = 0, count = 0;
    };

    const Run& run(Index panel, Index row) const { return runs_[panel * rows_ + row]; }
    Index add_shapes(const Stamps<T>& stamps, Index stride);

    // Calls visit(n) for each slice of a row.
    template <class Visit>
    void for_slices(Index row, Visit visit) const {
        for (Index panel = 0; panel < panels_; ++panel) {
            const auto [first, count] = run(panel, row);
            for (Index n = first; n < first + count; ++n) visit(n);
        }
    }

    Index rows_, panels_, planes_;
    std::vector<Run> runs_;
    std::vector<bool> touched_;           // of each panel
    std::vector<std::vector<T>> masses_;  // the sum of each stamp of each row
    std::vector<Slice<T>> slices_;
    std::vector<int> owners_;  // the stamp of its row that each slice belongs to
    Buffer<T> parts_[2];
    Index shapes_size_ = kSliceWidth;  // a slice of zeros comes first
    Buffer<T> shapes_{shapes_size_};
};

}  // namespace stemfold
