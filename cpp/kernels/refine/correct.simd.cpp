// The network's last layer, and the corrections that it stands for. Parts that rest are left alone.

#include "kernels/refine/spectra.hpp"
#include "kernels/simd/transpose.hpp"

namespace stemfold::STEMFOLD_LEVEL {
namespace {

using namespace cells;
using namespace refine;

// The bands above the network's own take the mean gain of this many of its highest.
constexpr int kTopBands = 8;

struct Work {
    Line mixture[2], stem, before, after;
    float magnitude_sums[2][kFineBins], excess[2][2 * kFineBins];
    // A plane for each channel, term, and real or imaginary part. The padding spreads them over
    // the cache.
    float coefficients[kCoefficients / 2][kFineBins + 16];
};
static_assert(sizeof(Work) <= scratch_size(0) * sizeof(float));

STEMFOLD_INLINE void add_pairs(float* pairs, Complexes z) {
    constexpr std::make_integer_sequence<int, kStep> lanes;
    store(pairs, load(pairs) + zip<0>(z.real, z.imag, lanes));
    store(pairs + kStep, load(pairs + kStep) + zip<1>(z.real, z.imag, lanes));
}

// Writes the fine rows' coefficients, and each channel's `gains` of the bands.
template <int Width>
void read_out(const Readout& weights, const float* cells, Work& work, float* gains) {
    constexpr int kLines = 4, kPlanes = kCoefficients / 2;
    for (int row = 0; row < kFineRows; row += kLines) {
        float values[kLines * Width], outputs[kLines * kCoefficients];
        for (int n = 0; n < kLines; ++n) {
            for (int j = 0; j < Width; j += kStep)
                store(values + n * Width + j, restored<Width>(cells, row + n, j));
            __builtin_memcpy(outputs + n * kCoefficients, weights.fine_bias,
                             kCoefficients * sizeof(float));
        }
        multiply<kLines, Width, kCoefficients, Width, 1, true>(values, weights.fine, outputs,
                                                               kLines);
        for (int plane = 0; plane < kPlanes; ++plane) {
            for (int bin = 0; bin < 2 * kLines; ++bin)
                work.coefficients[plane][2 * row + bin] = outputs[bin * kPlanes + plane];
        }
    }
    for (int n = 0; n < 2 * kBands; ++n) {
        const int c = n / kBands, row = kFineRows + n % kBands;
        Floats sums{};
        for (int j = 0; j < Width; j += kStep)
            sums += restored<Width>(cells, row, j) * load(weights.coarse + c * Width + j);
        gains[n] = sum<float>(sums) + weights.coarse_bias[c];
    }
    for (int n = 0; n < 2 * kBands; n += kStep) {
        const Floats tanh = 1 - 2 / (1 + exponential(2 * load(gains + n)));
        store(gains + n, exponential(3 * tanh));
    }
}

// A part's own correction: a sum of the mixture, the stem, and its slopes in frequency and in time.
void correct_bins(const Frame& frame, Index part, int c, Work& work, float* out) {
    frame.read(work.stem, part, part + 1, c, 0);
    frame.read(work.before, part, part + 1, c, -1);
    frame.read(work.after, part, part + 1, c, 1);
    const Complexes turns = hop_turns();
    const float level = frame.spectra.levels[frame.frame] * float(frame.spectra.channels) / 2;
    for (int bin = 0; bin < kFineBins; bin += kStep) {
        const Complexes stem = work.stem.at(bin);
        const Floats share = (stem.magnitude() + kFloor) / load(work.magnitude_sums[c] + bin);
        const Complexes terms[] = {
            work.mixture[c].at(bin) * root(share + 0.02f), stem,
            work.stem.at(bin - 1) - work.stem.at(bin + 1),
            work.before.at(bin) * turns - work.after.at(bin) * turns.conjugate()};
        Complexes total{};
        STEMFOLD_UNROLL
        for (int n = 0; n < 4; ++n) {
            const auto* const planes = work.coefficients + 8 * c + 2 * n;
            total = total + terms[n] * Complexes{load(planes[0] + bin), load(planes[1] + bin)};
        }
        add_pairs(out + 2 * bin, total * splat(level));
        add_pairs(work.excess[c % frame.spectra.channels] + 2 * bin, total * splat(level));
    }
}

// The corrections of a frame, for each part and channel.
struct Outputs {
    const Frame& frame;
    float* values;

    STEMFOLD_INLINE float* operator()(Index part, int channel) const {
        return values + frame.entry(part, channel) * kBatch * 2 * frame.spectra.bins;
    }
};

// Takes what the corrections add up to from the parts, in proportion to their magnitudes.
void keep_sum(const Frame& frame, int c, const Work& work, const Outputs& outputs) {
    for (int bin = 0; bin < kFineBins; bin += kStep) {
        Floats total{};
        for (Index part = 0; part < frame.active.parts; ++part)
            if (frame.active(part, frame.frame)) total += frame.magnitudes(part, c, bin);
        const Complexes excess = load_pairs(work.excess[c] + 2 * bin) * (-1 / total);
        for (Index part = 0; part < frame.active.parts; ++part) {
            if (frame.active(part, frame.frame))
                add_pairs(outputs(part, c) + 2 * bin, excess * frame.magnitudes(part, c, bin));
        }
    }
}

// The gains change the parts' shares of a band. A part whose share falls gives up that fraction of
// its own stem, and the parts whose shares rise divide what was given up.
void correct_band(const Frame& frame, int c, Index band, const float* gains, Index gain_stride,
                  float* shares, const Outputs& outputs) {
    const Index parts = frame.active.parts, start = 2 * (kFineBins + band * kBandBins);
    float* const rises = shares + parts;
    float levels = 0, wanted = 0, risen = 1e-12f;
    for (Index part = 0; part < parts; ++part)
        levels += shares[part] =
            frame.active(part, frame.frame) ? frame.band_level(part, c, band) : 0;
    for (Index part = 0; part < parts; ++part) {
        shares[part] /= levels;
        rises[part] = shares[part] > 0 ? (shares[part] + 0.003f) * gains[part * gain_stride] : 0;
        wanted += rises[part];
    }
    Floats given[2 * kBandBins / kStep] = {};
    for (Index part = 0; part < parts; ++part) {
        rises[part] = rises[part] / wanted - shares[part];
        if (rises[part] > 0) risen += rises[part];
        for (int n = 0; rises[part] < 0 && n < 2 * kBandBins; n += kStep) {
            const Floats change =
                rises[part] / shares[part] * load(frame.pairs(part, c) + start + n);
            store(outputs(part, c) + start + n, change);
            given[n / kStep] -= change;
        }
    }
    for (Index part = 0; part < parts; ++part) {
        for (int n = 0; rises[part] > 0 && n < 2 * kBandBins; n += kStep)
            store(outputs(part, c) + start + n, rises[part] / risen * given[n / kStep]);
    }
}

}  // namespace

void correct_frame(const Readout& weights, const Activity& active, const Spectra& spectra,
                   Ring cells, Index t, float* corrections, float* scratch) {
    for (Index n = 0; n < active.parts * spectra.channels; ++n)
        __builtin_memset(corrections + n * kBatch * 2 * spectra.bins, 0,
                         2 * spectra.bins * sizeof(float));
    if (!is_heard(active, t)) return;
    const Frame frame{spectra, active, t};
    const Outputs outputs{frame, corrections};
    Work& work = *reinterpret_cast<Work*>(scratch);
    // Each part has a gain for each channel and band, and one for all the bands above.
    constexpr int kGains = 2 * kBands + 2;
    float *const gains = scratch + scratch_size(0), *const shares = gains + active.parts * kGains;

    __builtin_memset(work.excess, 0, sizeof(work.excess));
    for (int c = 0; c < 2; ++c) {
        frame.read(work.mixture[c], 0, active.parts, c, 0);
        for (int bin = 0; bin < kFineBins; bin += kStep) {
            Floats total{};
            for (Index part = 0; part < active.parts; ++part)
                total += frame.magnitudes(part, c, bin);
            store(work.magnitude_sums[c] + bin, total);
        }
    }
    for (Index part = 0; part < active.parts; ++part) {
        if (!active(part, t)) continue;
        float* const own = gains + part * kGains;
        with_width(weights.width, [&](auto width) {
            read_out<decltype(width)::value>(weights, cells(part, t), work, own);
        });
        for (int band = 0; spectra.channels == 1 && band < kBands; ++band)
            own[band] = (own[band] + own[kBands + band]) / 2;
        for (int c = 0; c < 2; ++c) {
            correct_bins(frame, part, c, work, outputs(part, c));
            own[2 * kBands + c] = 0;
            for (int band = kBands - kTopBands; band < kBands; ++band)
                own[2 * kBands + c] += own[c * kBands + band] / kTopBands;
        }
    }
    for (int c = 0; c < spectra.channels; ++c) {
        keep_sum(frame, c, work, outputs);
        for (Index band = 0; band < (spectra.bins - kFineBins) / kBandBins; ++band) {
            const Index place = band < kBands ? c * kBands + band : 2 * kBands + c;
            correct_band(frame, c, band, gains + place, kGains, shares, outputs);
        }
    }
}

}  // namespace stemfold::STEMFOLD_LEVEL
