// From the model that the transforms of a convolution gave to P, in one column of vectors.
#pragma once

#include "kernels/nmf/divergence.hpp"
#include "kernels/nmf/spectral/lines.hpp"

namespace stemfold::STEMFOLD_LEVEL {

// Line i of the model, from its definition.
[[gnu::noinline]] inline Vector<float> direct_model(const Convolution& c, Index channel, Index i,
                                                    Index j) {
    const Index taps = least(c.taps, i + 1), width = c.width;
    const float* signal = c.signals + channel * c.components * c.delays * c.height + i;
    Vector<float> model{};
    for (Index k = 0; k < c.components; ++k) {
        for (Index at = j; at > j - c.delays; --at, signal += c.height) {
            const float* filter = c.filters + k * c.taps * width;
            const bool whole = 0 <= at && at + kLanes<float> <= width;
            Vector<float> sum{};
            for (Index z = 0; z < taps; ++z, filter += width)
                sum += signal[-z] * (whole ? load(filter + at) : load_within(filter, at, width));
            model += c.scale * sum;
        }
    }
    return model;
}

// The column is every other one of `values`. Those below `trusted` are mended first.
template <bool WantsCost>
void divide_column(const Convolution& c, Place place, Vector<float> trusted, Vector<float>* values,
                   float* scratch, Findings& findings) {
    constexpr int kSide = kLanes<float>;
    const int inside = int(least(c.width - place.j, kSide));
    if (inside <= 0) {
        for (int i = 0; i < place.count; ++i) values[2 * i] = Vector<float>{};
        return;
    }
    const Lines lines = lines_of(c, place, scratch);
    const float scale = c.scale, floor = c.floor;
    // Beyond the data the model is so large that P is nothing.
    const Vector<float> raised =
        first_lanes<float>(splat(1.f), inside) > 0 ? splat(floor) : splat(1e30f);

    // The data that lies further on in memory is fetched meanwhile.
    const bool along = c.strides[2] == 1;
    const Index apart = c.strides[along ? 1 : 2], further = kSide * c.strides[1];
    const float* const coming = c.data + place.channel * c.strides[0] + place.top * c.strides[1] +
                                place.j * c.strides[2] + (along ? kBandWidth : place.count) + kSide;

    Vector<float> cost{};
    const auto step = [&](unsigned i, auto together) __attribute__((always_inline)) {
        constexpr int kCount = together;
        const float* const fetched = coming + i % kSide * apart + i / kSide * further;
        Terms<float> results[kCount];
        STEMFOLD_UNROLL
        for (int n = 0; n < kCount; ++n) {
            __builtin_prefetch(fetched + n * apart, 0, 2);
            const Vector<float> v = load(lines.values + (i + n) * lines.stride) * scale + floor;
            results[n] = terms<Form::one>(v, values[2 * (i + n)] + raised, 1.f);
        }
        STEMFOLD_UNROLL
        for (int n = 0; n < kCount; ++n) {
            values[2 * (i + n)] = results[n].p;
            if constexpr (WantsCost) cost += results[n].cost;
        }
    };

    const Vector<float> lowest = trusted - raised;
    const auto is_doubtful = [&](Vector<float> model) {
        return !all_zero<float>(Vector<float>(model < lowest));
    };
    Vector<float> smallest = values[0];
    for (int i = 1; i < place.count; ++i)
        smallest = values[2 * i] < smallest ? values[2 * i] : smallest;
    for (int i = is_doubtful(smallest) ? 0 : place.count; i < place.count; ++i) {
        if (!is_doubtful(values[2 * i])) continue;
        values[2 * i] = direct_model(c, place.channel, place.top + i, place.j);
        findings.mended += inside;
    }

    int i = 0;
    for (; i + 4 <= place.count; i += 4) step(i, Constant<4>{});
    for (; i < place.count; ++i) step(i, Constant<1>{});
    if constexpr (WantsCost) findings.cost += sum<float>(first_lanes<float>(cost, inside));
}

}  // namespace stemfold::STEMFOLD_LEVEL
