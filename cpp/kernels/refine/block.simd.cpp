// One block of the network. With u the normalised cells h of a part, and q its share of each row:
//
//   v = gelu(a dilated 3 × 3 convolution of u)
//   t = gelu(v + P · (v, pooled over the frame's rows by attention) + M · Σ_parts q·v)
//   h ← h + a · sigmoid(b),  where (a, b) = G · t

#include "kernels/refine/cells.hpp"

namespace stemfold::STEMFOLD_LEVEL {
namespace {

using namespace cells;
using namespace refine;

// The lines of a product whose sums stay in registers, and the tiles or rows of one pass.
constexpr int kLines = 6, kTilesAtOnce = 12, kRowsAtOnce = 24;

// Between −limit and limit. GCC makes two instructions of this only if it cannot see the limit.
STEMFOLD_INLINE Floats limited(Floats x, float limit) {
    const Floats low = in_register(splat(-limit)), high = in_register(splat(limit));
    x = x > low ? x : low;
    return x < high ? x : high;
}

// out[n] = x · Φ(x) to within 0.001, where x = read(n), for every vector of `count` values. Four
// polynomials go side by side, since each step of one waits for the step before it.
template <class Read>
STEMFOLD_INLINE void gelu(float* out, int count, Read read) {
    constexpr float kTerms[] = {1.90770542e-5f, -5.14963983e-4f, 7.24017944e-3f, -6.10230054e-2f,
                                0.395185381f};
    for (int first = 0; first < count; first += 4 * kStep) {
        Floats x[4], near[4], squares[4], sums[4];
        STEMFOLD_UNROLL
        for (int n = 0; n < 4; ++n) {
            x[n] = read(first + n * kStep), near[n] = limited(x[n], 3.5f);
            squares[n] = near[n] * near[n], sums[n] = splat(-2.69079120e-7f);
        }
        STEMFOLD_UNROLL
        for (int n = 0; n < 4 * 5; ++n)
            sums[n % 4] = in_register(sums[n % 4] * squares[n % 4] + kTerms[n / 4]);
        STEMFOLD_UNROLL
        for (int n = 0; n < 4; ++n)
            store(out + first + n * kStep, x[n] * (0.5f + near[n] * sums[n]));
    }
}

// 1 / (1 + exp(−x)), to within 0.0013.
STEMFOLD_INLINE Floats sigmoid(Floats x) {
    x = limited(x, 6.16056847f);
    const Floats square = x * x;
    return 0.5f + quotient<float>(x * (2.73209188f + 0.03255636f * square), 11.0138393f + square);
}

// The two transforms of Winograd's F(4, 3) (Lavin and Gray, 2016). Along both axes, they leave a
// quarter of the convolution's multiplications.
STEMFOLD_INLINE void transform_inputs(Floats (&x)[kPatch]) {
    const Floats a = x[4] - 4 * x[2], b = x[3] - 4 * x[1], c = x[4] - x[2], d = x[3] - x[1];
    x[0] = 4 * (x[0] - x[2]) + c;
    x[5] = x[5] - x[3] - 4 * d;
    x[1] = a + b, x[2] = a - b, x[3] = c + 2 * d, x[4] = c - 2 * d;
}

STEMFOLD_INLINE void transform_outputs(Floats (&x)[kPatch]) {
    const Floats a = x[1] + x[2], b = x[1] - x[2], c = x[3] + x[4], d = x[3] - x[4];
    x[0] += a + c;
    x[1] = b + 2 * d, x[2] = a + 4 * c, x[3] = b + 8 * d + x[5];
}

// Reads a patch with read(row, frame), transforms it along both axes, and passes the first `Kept`
// rows and frames to write(row, frame, vector).
template <int Kept, class Read, class Transform, class Write>
STEMFOLD_INLINE void transform_patch(Read read, Transform transform, Write write) {
    Floats half[Kept][kPatch], line[kPatch];
    STEMFOLD_UNROLL
    for (int frame = 0; frame < kPatch; ++frame) {
        STEMFOLD_UNROLL
        for (int row = 0; row < kPatch; ++row) line[row] = read(row, frame);
        transform(line);
        STEMFOLD_UNROLL
        for (int row = 0; row < Kept; ++row) half[row][frame] = line[row];
    }
    STEMFOLD_UNROLL
    for (int row = 0; row < Kept; ++row) {
        transform(half[row]);
        STEMFOLD_UNROLL
        for (int frame = 0; frame < Kept; ++frame) write(row, frame, half[row][frame]);
    }
}

// Asks memory for a few of the cells of the tiles from `first` on. All places together ask for all.
template <int Width>
STEMFOLD_INLINE void fetch(const float* frame, int first, int place) {
    constexpr int kLine = kCacheLine<float>;
    constexpr int kEach = rounded_up(kTilesAtOnce * kTile * Width / (kPatch * kPatch), kLine);
    const int start = first * kTile * Width + place * kEach;
    if (!frame || start + kEach > frame_size(Width)) return;
    for (int at = 0; at < kEach; at += kLine) __builtin_prefetch(frame + start + at, 0, 2);
}

// The convolution, without its bias, of kTile frames. Frames that are null are rests.
template <int Width>
[[gnu::noinline]] void convolve(const Block& block, const float* const (&from)[kPatch],
                                float* const (&to)[kTile], float* scratch) {
    // Each of a patch's places has a slot. Its product overwrites the slot before it.
    constexpr int kSlot = kTilesAtOnce * Width;
    float *const unused = scratch, *const slots = scratch + Width;
    const int step = int(block.row_dilation), tiles = int(divided_up(kRows, kTile * step)) * step;
    const auto first_row = [step](int tile) { return tile / step * step * kTile + tile % step; };

    for (int first = 0; first < tiles; first += kTilesAtOnce) {
        const int count = int(least(kTilesAtOnce, rounded_up(tiles - first, kLines)));
        for (int n = 0; n < count; ++n) {
            const float* cells[kPatch][kPatch];
            for (int r = 0, row = first_row(first + n) - step; r < kPatch; ++r, row += step) {
                for (int f = 0; f < kPatch; ++f)
                    cells[r][f] =
                        from[f] && row >= 0 && row < kRows ? from[f] + row * Width : block.edge;
            }
#pragma GCC unroll 1
            for (int j = 0; j < Width; j += kStep) {
                float* const out = slots + kSlot + n * Width + j;
                transform_patch<kPatch>(
                    [&](int r, int f) { return load(cells[r][f] + j); },
                    [](auto& line) { transform_inputs(line); },
                    [&](int r, int f, Floats x) { store(out + (r * kPatch + f) * kSlot, x); });
            }
        }
        for (int place = 0; place < kPatch * kPatch; ++place) {
            float* const out = slots + place * kSlot;
            multiply<kLines, Width, Width>(out + kSlot, block.convolution + place * Width * Width,
                                           out, count);
            for (const float* frame : from) fetch<Width>(frame, first + kTilesAtOnce, place);
            for (const float* frame : to) fetch<Width>(frame, first, place);
        }
        for (int n = 0; n < count; ++n) {
            float* cells[kTile][kTile];
            for (int r = 0, row = first_row(first + n); r < kTile; ++r, row += step) {
                for (int f = 0; f < kTile; ++f)
                    cells[r][f] = to[f] && row < kRows ? to[f] + row * Width : unused;
            }
#pragma GCC unroll 1
            for (int j = 0; j < Width; j += kStep) {
                const float* const in = slots + n * Width + j;
                transform_patch<kTile>(
                    [&](int r, int f) { return load(in + (r * kPatch + f) * kSlot); },
                    [](auto& line) { transform_outputs(line); },
                    [&](int r, int f, Floats x) { store(cells[r][f] + j, x); });
            }
        }
    }
}

// Turns a frame's convolution into v, and adds q·v to `mix`. Writes each row's attention logits.
template <int Width>
[[gnu::noinline]] void activate(const Block& block, const float* shares, float* v, float* mix,
                                float* logits) {
    const float *const bias = block.convolution_bias, *const attention = block.attention;
    gelu(v, kRows * Width, [=](unsigned at) { return load(v + at) + load(bias + at % Width); });
    for (int row = 0; row < kRows; ++row) {
        const float share = shares[row];
        Floats sums[kHeads] = {};
        STEMFOLD_UNROLL
        for (int j = 0; j < Width; j += kStep) {
            const int at = row * Width + j;
            const Floats values = load(v + at);
            store(mix + at, load(mix + at) + share * values);
            STEMFOLD_UNROLL
            for (int head = 0; head < kHeads; ++head)
                sums[head] += values * load(attention + head * Width + j);
        }
        float own[kHeads] = {};
        add_four_sums<float>(own, sums);
        __builtin_memcpy(logits + row * kHeads, own, sizeof(own));
    }
}

// P · (v pooled), with its bias. Each head pools its own quarter of the values, by a softmax over
// the rows that leans to those of which the part has a large share.
template <int Width>
[[gnu::noinline]] void pool(const Block& block, const float* shares, const float* v, float* logits,
                            float* out) {
    constexpr int kEach = Width / kHeads;
    Floats highest = load(logits), peaks{}, lanes{};
    for (int n = 0; n < kRows * kHeads; n += kStep)
        highest = highest > load(logits + n) ? highest : load(logits + n);
    for (int lane = 0; lane < kStep; ++lane) {
        float peak = highest[lane];
        for (int n = lane % kHeads; n < kStep; n += kHeads)
            peak = peak > highest[n] ? peak : highest[n];
        peaks[lane] = peak, lanes[lane] = float(lane);
    }
    for (int n = 0; n < kRows * kHeads; n += kStep)
        store(logits + n, exponential(load(logits + n) - peaks));

    Floats sums[Width / kStep] = {}, totals[Width / kStep] = {};
    for (int row = 0; row < kRows; ++row) {
        const float* const own = logits + row * kHeads;
        STEMFOLD_UNROLL
        for (int j = 0; j < Width; j += kStep) {
            Floats weights = splat(own[j / kEach]);
            if constexpr (kStep > kEach)
                weights = lanes < float(kEach) ? weights : splat(own[j / kEach + 1]);
            weights *= shares[row];
            sums[j / kStep] += weights * load(v + row * Width + j);
            totals[j / kStep] += weights;
        }
    }
    float pooled[Width];
    for (int j = 0; j < Width; j += kStep) {
        store(pooled + j, sums[j / kStep] / totals[j / kStep]);
        store(out + j, load(block.pooled_bias + j));
    }
    multiply<1, Width, Width, Width, 1, true>(pooled, block.pooled, out, 1);
}

// Replaces v by the block's normalised output.
template <int Width>
[[gnu::noinline]] void gate(const Block& block, const float* from, const float* mixed,
                            const float* pooled, float* v, float* scratch) {
    float *const inputs = scratch, *const outputs = inputs + kRowsAtOnce * Width;
    const float* const bias = block.gate_bias;
    for (int first = 0; first < kRows; first += kRowsAtOnce) {
        const float *const own = v + first * Width, *const shared = mixed + first * Width;
        gelu(inputs, kRowsAtOnce * Width, [=](unsigned at) {
            return load(own + at) + load(shared + at) + load(pooled + at % Width);
        });
        multiply<kLines, Width, 2 * Width>(inputs, block.gate, outputs, kRowsAtOnce);
        for (int n = 0; n < kRowsAtOnce; ++n) {
            STEMFOLD_UNROLL
            for (int j = 0; j < Width; j += kStep) {
                const float* const out = outputs + 2 * n * Width + j;
                const Floats value = load(out) + load(bias + j);
                const Floats opening = sigmoid(load(out + Width) + load(bias + Width + j));
                store(v + (first + n) * Width + j,
                      restored<Width>(from, first + n, j) + value * opening);
            }
        }
        normalise<Width, kRowsAtOnce>(v, first);
    }
}

template <int Width>
void finish_frame(const Block& block, const Activity& active, Ring shares, Ring from, Index frame,
                  Ring to, float* scratch) {
    float *const mixed = scratch, *const mix = mixed + kLines * Width;
    float* const rest = mix + kRows * Width;
    // Until a frame is normalised, the place of its means is free for what was pooled.
    const auto pooled = [&](Index part) { return to(part, frame) + kRows * Width; };
    bool is_heard = false;
    for (Index part = 0; part < active.parts; ++part) {
        if (!active(part, frame)) continue;
        if (!is_heard) __builtin_memset(mix, 0, kRows * Width * sizeof(float));
        is_heard = true;
        activate<Width>(block, shares(part, frame), to(part, frame), mix, rest);
        pool<Width>(block, shares(part, frame), to(part, frame), rest, pooled(part));
    }
    if (is_heard) multiply<kLines, Width, Width>(mix, block.mixed, mixed, kRows);
    for (Index part = 0; part < active.parts; ++part) {
        if (!active(part, frame)) continue;
        __builtin_memcpy(rest, pooled(part), Width * sizeof(float));
        gate<Width>(block, from(part, frame), mixed, rest, to(part, frame), rest + Width);
    }
}

}  // namespace

void block_frames(const Block& block, const Activity& active, Ring shares, Ring from, Index first,
                  Ring to, float* scratch) {
    const Index step = block.frame_dilation;
    with_width(block.width, [&](auto width) {
        constexpr int kWidth = decltype(width)::value;
        for (Index part = 0; part < active.parts; ++part) {
            const float* inputs[kPatch];
            float* outputs[kTile];
            bool is_heard = false;
            for (Index n = 0, frame = first - step; n < kPatch; ++n, frame += step)
                inputs[n] = active(part, frame) ? from(part, frame) : nullptr;
            for (Index n = 0; n < kTile; ++n) {
                outputs[n] = inputs[n + 1] ? to(part, first + n * step) : nullptr;
                is_heard |= bool(outputs[n]);
            }
            if (is_heard) convolve<kWidth>(block, inputs, outputs, scratch);
        }
        for (Index n = 0; n < kTile; ++n)
            finish_frame<kWidth>(block, active, shares, from, first + n * step, to, scratch);
    });
}

}  // namespace stemfold::STEMFOLD_LEVEL
