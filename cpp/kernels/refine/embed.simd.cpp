// The network's inputs, and its first layer. scripts/refiner/definition.py says what each is for.

#include "kernels/refine/spectra.hpp"

namespace stemfold::STEMFOLD_LEVEL {
namespace {

using namespace cells;
using namespace refine;

constexpr float kMaskExponent = 1.65f, kLeastShare = 0.02f;
// The coarse rows are told of the fine bins from here up.
constexpr int kTopBins = 384;
// The features of this many bins are made at a time.
constexpr int kBinsAtOnce = 32;

STEMFOLD_INLINE Floats compressed(Floats magnitudes) {
    return log<float>(magnitudes + 0.002f, 0.4f);
}

// What all parts of a frame have in common, for each channel, and room for one part's own.
struct Work {
    Line mixture[2], mixture_before[2], stem[2], stem_before[2];
    float magnitude_sums[2][kFineBins], model_sums[2][kFineBins], power_sums[kFineBins];
    float band_levels[2][kBands], band_sums[2][kBands], flatness[2][kBands];
    float fine[kFineFeatures][kBinsAtOnce], coarse[kCoarseFeatures][kBands];
};
static_assert(sizeof(Work) <= scratch_size(0) * sizeof(float));

struct Models {
    const Frame& frame;
    const float* values;

    STEMFOLD_INLINE Floats at(Index part, int channel, int bin) const {
        return load(values + frame.entry(part, channel) * kBatch * kFineBins + bin);
    }
    STEMFOLD_INLINE Floats mean(Index part, int bin) const {
        return 0.5f * (at(part, 0, bin) + at(part, 1, bin));
    }
};

void measure_mixture(const Frame& frame, const Models& models, Work& work) {
    const Index parts = frame.active.parts;
    for (int c = 0; c < 2; ++c) {
        frame.read(work.mixture[c], 0, parts, c, 0);
        frame.read(work.mixture_before[c], 0, parts, c, -1);
        for (int bin = 0; bin < kFineBins; bin += kStep) {
            Floats magnitudes{}, modelled{};
            for (Index part = 0; part < parts; ++part) {
                magnitudes += frame.magnitudes(part, c, bin);
                modelled += models.at(part, c, bin);
            }
            store(work.magnitude_sums[c] + bin, magnitudes);
            store(work.model_sums[c] + bin, modelled);
        }
        for (int band = 0; band < kBands; ++band) {
            Floats powers{}, logarithms{};
            for (int n = 0; n < kBandBins; n += kStep) {
                const int bin = kFineBins + band * kBandBins + n;
                Complexes x{};
                for (Index part = 0; part < parts; ++part)
                    x = x + load_pairs(frame.pairs(part, c) + 2 * bin) * splat(frame.scale);
                powers += x.power();
                logarithms += log<float>(x.magnitude() + kFloor);
            }
            const float level = __builtin_sqrtf(sum<float>(powers) / kBandBins) + kFloor;
            work.band_levels[c][band] = level;
            work.flatness[c][band] = sum<float>(logarithms) / kBandBins - __builtin_logf(level);
            work.band_sums[c][band] = 0;
            for (Index part = 0; part < parts; ++part)
                work.band_sums[c][band] += frame.band_level(part, c, band);
        }
    }
    for (int bin = 0; bin < kFineBins; bin += kStep) {
        Floats powers{};
        for (Index part = 0; part < parts; ++part)
            powers += power<float>(models.mean(part, bin), kMaskExponent);
        store(work.power_sums + bin, powers);
    }
}

// Sums over the fine bins of one channel, which the coarse rows are given.
struct Summary {
    Floats model, top_model, top_share;
};

// Writes the features of a vector of bins, and returns the part's share of each bin.
STEMFOLD_INLINE Floats fine_features(const Models& models, Index part, int bin, Work& work,
                                     Summary (&summaries)[2]) {
    const auto put = [&](int feature, Floats values) {
        store(work.fine[feature] + bin % kBinsAtOnce, values);
    };
    const Complexes turns = hop_turns();
    Complexes x[2], y[2], rest[2], before[2], phases[8] = {};
    Floats mean_share{}, mean_misfit{};
    STEMFOLD_UNROLL
    for (int c = 0; c < 2; ++c) {
        x[c] = work.mixture[c].at(bin), y[c] = work.stem[c].at(bin), rest[c] = x[c] - y[c];
        const Floats magnitude = y[c].magnitude() + kFloor;
        const Floats share = magnitude / load(work.magnitude_sums[c] + bin);
        const Floats of_mixture = compressed(x[c].magnitude()), of_stem = compressed(magnitude);
        const Floats of_model = compressed(models.at(part, c, bin));
        const Floats misfit = 2.5f * (of_mixture - compressed(load(work.model_sums[c] + bin)));
        const Complexes ratio =
            y[c] * x[c].conjugate() * (1 / (x[c].power() + 0.1f * magnitude * magnitude + 1e-12f));
        put(c, of_mixture), put(2 + c, of_stem), put(4 + c, compressed(rest[c].magnitude()));
        put(6 + c, share), put(8 + c, ratio.real), put(10 + c, ratio.imag);
        put(12 + c, 2.5f * (of_stem - of_model)), put(14 + c, misfit);
        mean_share += 0.5f * share, mean_misfit += 0.5f * misfit;
        summaries[c].model += exponential(of_model);
        if (bin >= kTopBins) summaries[c].top_model += of_model, summaries[c].top_share += share;

        const Complexes earlier = work.mixture_before[c].at(bin) * turns;
        before[c] = work.stem_before[c].at(bin) * turns;
        phases[0] = phases[0] + x[c] * earlier.conjugate();
        phases[1] = phases[1] + y[c] * before[c].conjugate();
        phases[2] = phases[2] + rest[c] * (earlier - before[c]).conjugate();
        phases[3] = phases[3] + x[c] * work.mixture[c].at(bin - 1).conjugate();
        phases[4] = phases[4] + y[c] * work.stem[c].at(bin - 1).conjugate();
    }
    const Floats model = models.mean(part, bin);
    const Floats total = 0.5f * (load(work.model_sums[0] + bin) + load(work.model_sums[1] + bin));
    const Floats mask = power<float>(model, kMaskExponent) / load(work.power_sums + bin);
    put(16, compressed(model)), put(17, compressed(total > model ? total - model : Floats{}));
    put(18, mask), put(19, model / total), put(20, mask * mean_misfit);

    const auto between = [](const Complexes(&z)[2]) { return (z[0] * z[1].conjugate()).unit(); };
    const Complexes direction = between(y);
    phases[5] = between(x) * direction.conjugate();
    phases[6] = direction * between(before).conjugate();
    phases[7] = direction * between(rest).conjugate();
    STEMFOLD_UNROLL
    for (int n = 0; n < 8; ++n) {
        const Complexes phase = n < 5 ? phases[n].unit() : phases[n];
        put(21 + n, phase.real), put(29 + n, phase.imag);
    }
    return mean_share;
}

void coarse_features(const Frame& frame, Index part, const Summary (&summaries)[2], Work& work) {
    for (int c = 0; c < 2; ++c) {
        for (int band = 0; band < kBands; ++band)
            work.coarse[2 + c][band] = frame.band_level(part, c, band);
        for (int band = 0; band < kBands; band += kStep) {
            const auto put = [&](int n, Floats values) {
                store(work.coarse[n + c] + band, values);
            };
            const Floats level = load(work.coarse[2 + c] + band);
            put(0, compressed(load(work.band_levels[c] + band))), put(2, compressed(level));
            put(4, level / load(work.band_sums[c] + band));
            put(6, 2 * load(work.flatness[c] + band));
            put(8, log<float>(splat(sum<float>(summaries[c].model) / kFineBins)));
            put(10, splat(sum<float>(summaries[c].top_model) / (kFineBins - kTopBins)));
            put(12, splat(sum<float>(summaries[c].top_share) / (kFineBins - kTopBins)));
        }
    }
}

template <int Width>
void embed_part(const Embedding& weights, const Frame& frame, const Models& models, Index part,
                Work& work, float* cells, float* shares) {
    constexpr int kLines = 4;
    for (int c = 0; c < 2; ++c) {
        frame.read(work.stem[c], part, part + 1, c, 0);
        frame.read(work.stem_before[c], part, part + 1, c, -1);
    }
    for (int at = 0; at < kRows * Width; at += kStep)
        store(cells + at,
              load(weights.rows + at) + load(weights.kinds + part * Width + at % Width));

    Summary summaries[2] = {};
    for (int first = 0; first < kFineBins; first += kBinsAtOnce) {
        for (int bin = first; bin < first + kBinsAtOnce; bin += kStep) {
            const Floats own = fine_features(models, part, bin, work, summaries);
            for (int n = 0; n < kStep; n += 2)
                shares[(bin + n) / 2] = 0.5f * (own[n] + own[n + 1]) + kLeastShare;
        }
        for (int odd = 0; odd < 2; ++odd)
            multiply<kLines, kFineFeatures, Width, 2, kBinsAtOnce, true>(
                work.fine[0] + odd, weights.fine + odd * kFineFeatures * Width,
                cells + first / 2 * Width, kBinsAtOnce / 2);
    }
    coarse_features(frame, part, summaries, work);
    for (int band = 0; band < kBands; ++band)
        shares[kFineRows + band] =
            0.5f * (work.coarse[4][band] + work.coarse[5][band]) + kLeastShare;
    multiply<kLines, kCoarseFeatures, Width, 1, kBands, true>(work.coarse[0], weights.coarse,
                                                              cells + kFineRows * Width, kBands);
    for (int row = 0; row < kRows; row += 48) normalise<Width, 48>(cells, row);
}

}  // namespace

void embed_frame(const Embedding& weights, const Activity& active, const Spectra& spectra,
                 const float* modelled, Index t, Ring cells, Ring shares, float* scratch) {
    if (!is_heard(active, t)) return;
    const Frame frame{spectra, active, t};
    const Models models{frame, modelled};
    Work& work = *reinterpret_cast<Work*>(scratch);
    measure_mixture(frame, models, work);
    for (Index part = 0; part < active.parts; ++part) {
        if (!active(part, t)) continue;
        with_width(weights.width, [&](auto width) {
            embed_part<decltype(width)::value>(weights, frame, models, part, work, cells(part, t),
                                               shares(part, t));
        });
    }
}

}  // namespace stemfold::STEMFOLD_LEVEL
