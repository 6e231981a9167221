#include "kernels/search/route.hpp"

#include <algorithm>
#include <limits>
#include <vector>

#include "kernels/search/steps.hpp"

namespace stemfold {
namespace {

using Cell = std::int64_t;

float leading(const float* values, Cell count) { return STEMFOLD_DISPATCH(highest(values, count)); }

// The last frame before the gap that gave a cell its total in `frame`, or −1 if none did.
std::int64_t gap_start(const float* column, Cell cells, std::int64_t frame, float price) {
    for (std::int64_t left = frame - 1; left >= 0; --left) {
        if (column[left * cells] - price >= column[frame * cells]) return left;
    }
    return -1;
}

}  // namespace

void accumulate(const Moves& moves, float* totals, std::int64_t frames, Cell cells) {
    std::vector<float> arrivals(cells);
    std::vector<float> gaps(cells, -std::numeric_limits<float>::infinity());
    float* const best = arrivals.data();
    const auto offer = [&](Cell cell, float value) { best[cell] = std::max(best[cell], value); };
    for (std::int64_t frame = 1; frame < frames; ++frame) {
        float* const row = totals + frame * cells;
        const float* const before = row - cells;
        const float leader = leading(before, cells);
        std::fill_n(best, cells, std::max(leader - moves.jumps[frame], before[0] - moves.cut));
        offer(cells - 1, leader - moves.cut);
        STEMFOLD_DISPATCH(offer_steps({before, 0, cells - 1}, moves.steps.data(),
                                      std::ssize(moves.steps), {best, 0, cells - 1}));
        for (std::size_t n = 0; n < moves.shortcuts.size(); n += 2) {
            offer(moves.shortcuts[n + 1], before[moves.shortcuts[n]] - moves.shortcut);
        }
        for (const Cell rest : moves.rests) offer(rest, before[rest]);
#pragma omp simd
        for (Cell cell = 0; cell < cells; ++cell) {
            const float entered = before[cell] - moves.gap, played = row[cell] + best[cell];
            const float waited = gaps[cell] > entered ? gaps[cell] : entered;
            gaps[cell] = waited;
            row[cell] = played > waited ? played : waited;
        }
    }
}

void trace(const Moves& moves, const float* totals, Cell cells, std::span<Cell> route,
           bool* has_leapt, bool* is_gap) {
    route.back() = cells - 1;
    std::fill_n(has_leapt, route.size(), false);
    std::fill_n(is_gap, route.size(), false);
    for (std::int64_t frame = std::ssize(route) - 1; frame > 0; --frame) {
        const float* const before = totals + (frame - 1) * cells;
        const Cell cell = route[frame];
        if (const std::int64_t left = gap_start(totals + cell, cells, frame, moves.gap);
            left >= 0) {
            std::fill(route.begin() + left, route.begin() + frame, cell);
            std::fill(is_gap + left + 1, is_gap + frame + 1, true);
            frame = left + 1;
            continue;
        }
        const bool is_rest = std::ranges::find(moves.rests, cell) != moves.rests.end();
        float best = before[cell] - (is_rest ? 0 : moves.steps[0]);
        route[frame - 1] = cell;
        const auto offer = [&](Cell source, float price, bool is_leap) {
            if (before[source] - price <= best) return;
            best = before[source] - price;
            route[frame - 1] = source, has_leapt[frame] = is_leap;
        };
        for (Cell step = 1; step < std::min<Cell>(std::ssize(moves.steps), cell + 1); ++step) {
            offer(cell - step, moves.steps[step], false);
        }
        for (std::size_t n = 0; n < moves.shortcuts.size(); n += 2) {
            if (moves.shortcuts[n + 1] == cell) offer(moves.shortcuts[n], moves.shortcut, true);
        }
        offer(0, moves.cut, true);
        const float leader = leading(before, cells), jump = moves.jumps[frame];
        const float price = cell == cells - 1 ? std::min(moves.cut, jump) : jump;
        if (leader - price > best) {
            offer(std::find(before, before + cells - 1, leader) - before, price, true);
        }
    }
}

}  // namespace stemfold
