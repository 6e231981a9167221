#include "kernels/unmixing/spatial.hpp"

#include "kernels/unmixing/hermitian.hpp"

namespace stemfold::STEMFOLD_LEVEL {
namespace {

using unmixing::Filter;
using unmixing::Images;

constexpr float kLeastPower = 1e-24f, kLeastShare = 1e-6f;

STEMFOLD_INLINE Reals root(Reals x) { return x * reciprocal_root<float>(x); }

// One frame of a few bins, which lie along the lanes.
template <int Fixed>
struct Cell {
    using Matrix = Hermitian<Fixed>;
    using Column = typename Matrix::Column;

    const Images& images;
    Index frame, bin;

    STEMFOLD_INLINE int channels() const { return Fixed ? Fixed : int(images.channels); }
    STEMFOLD_INLINE Index place(Index row) const {
        return (row * images.frames + frame) * images.bins + bin;
    }
    STEMFOLD_INLINE Index entry(Index source, int row, int column) const {
        return ((source * channels() + row) * channels() + column) * images.bins + bin;
    }

    // Returns the image's power.
    STEMFOLD_INLINE Reals read(Index source, Column& image) const {
        Reals power = splat(kLeastPower);
        for (int c = 0; c < channels(); ++c) {
            image[c] = load_pairs(images.values + 2 * place(source * channels() + c), kEachLane);
            power += real_product(image[c], image[c]);
        }
        return power;
    }

    STEMFOLD_INLINE Matrix covariance(const Filter& filter, Index source) const {
        Matrix matrix(channels());
        matrix.for_entries([&](int row, int column) {
            matrix.packed[row][column] = load(filter.covariances + entry(source, row, column));
        });
        return matrix;
    }

    void measure(float* sums, float* clutter, float* amplitudes) const {
        Column image;
        Reals total{};
        for (Index source = 0; source < images.sources; ++source) total += read(source, image);
        for (Index source = 0; source < images.sources; ++source) {
            const Reals power = read(source, image), share = power / total;
            const Reals weight = share * share * share * share * reciprocal_root<float>(power);
            Matrix outer(channels());
            outer.set_to_outer(image);
            outer.for_entries([&](int row, int column) {
                float* const sum = sums + entry(source, row, column);
                store(sum, load(sum) + weight * outer.packed[row][column]);
            });
            float* const others = clutter + source * images.bins + bin;
            store(others, load(others) + weight * power * (1 - share));
            if (amplitudes) store(amplitudes + place(source), root(power));
        }
    }

    // Scales the variances to a sum of one, and inverts the mixture's covariance.
    STEMFOLD_INLINE Matrix precision(const Filter& filter) const {
        Reals total{};
        for (Index s = 0; s < images.sources; ++s) total += load(filter.variances + place(s));
        Matrix mixture(channels());
        for (Index source = 0; source < images.sources; ++source) {
            const Reals variance = load(filter.variances + place(source)) / total + kLeastShare;
            store(filter.variances + place(source), variance);
            const Matrix own = covariance(filter, source);
            mixture.for_entries([&](int row, int column) {
                mixture.packed[row][column] += variance * own.packed[row][column];
            });
        }
        mixture.invert();
        return mixture;
    }

    // A quarter of the multiplicative step. More would fit the noise of a single frame.
    STEMFOLD_INLINE void update_variances(const Filter& filter, const Column& mixture) const {
        const Matrix inverse = precision(filter);
        Column whitened;
        inverse.multiply(mixture, whitened);
        Matrix outer(channels());
        outer.set_to_outer(whitened);
        for (Index source = 0; source < images.sources; ++source) {
            const Matrix own = covariance(filter, source);
            const Reals ratio = own.trace_of_product(outer) / own.trace_of_product(inverse);
            float* const variance = filter.variances + place(source);
            store(variance, load(variance) * root(root(clamp<float>(ratio, kLeastPower, 1e30f))));
        }
    }

    void apply(const Filter& filter) const {
        Column image, pointed, mixture = {}, rest, whitened;
        for (int c = 0; c < channels(); ++c) rest[c] = Complexes{};
        for (Index source = 0; source < images.sources; ++source) {
            read(source, image);
            covariance(filter, source).multiply(image, pointed);
            for (int c = 0; c < channels(); ++c) {
                mixture[c] = mixture[c] + image[c];
                rest[c] = rest[c] + image[c] - splat(filter.trust) * pointed[c];
            }
        }
        for (int n = 0; n < filter.updates; ++n) update_variances(filter, mixture);
        precision(filter).multiply(rest, whitened);
        for (Index source = 0; source < images.sources; ++source) {
            const Reals variance = load(filter.variances + place(source));
            read(source, image);
            for (int c = 0; c < channels(); ++c)
                image[c] = splat(filter.trust) * image[c] + variance * whitened[c];
            covariance(filter, source).multiply(image, pointed);
            for (int c = 0; c < channels(); ++c) {
                mixture[c] = mixture[c] - pointed[c];
                store_pairs(filter.out + 2 * place(source * channels() + c), pointed[c], kEachLane);
            }
        }
        // The inverse magnifies rounding errors, so what they leave over is shared out again.
        for (Index source = 0; source < images.sources; ++source) {
            const Reals variance = load(filter.variances + place(source));
            for (int c = 0; c < channels(); ++c) {
                float* const out = filter.out + 2 * place(source * channels() + c);
                store_pairs(out, load_pairs(out, kEachLane) + variance * mixture[c], kEachLane);
            }
        }
    }
};

template <class Visit>
void for_cells(const Images& images, Index first, Index last, Visit visit) {
    for (Index frame = 0; frame < images.frames; ++frame) {
        for (Index bin = first; bin < last; bin += kLanes<float>) {
            if (images.channels == 2)
                visit(Cell<2>{images, frame, bin});
            else
                visit(Cell<0>{images, frame, bin});
        }
    }
}

}  // namespace

void measure_images(const Images& images, Index first, Index last, float* sums, float* clutter,
                    float* amplitudes) {
    for_cells(images, first, last, [&](auto cell) { cell.measure(sums, clutter, amplitudes); });
}

void filter_images(const Images& images, const Filter& filter, Index first, Index last) {
    for_cells(images, first, last, [&](auto cell) { cell.apply(filter); });
}

}  // namespace stemfold::STEMFOLD_LEVEL
