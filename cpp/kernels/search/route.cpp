#include "kernels/search/route.hpp"

#include <algorithm>
#include <vector>

#include "kernels/search/steps.hpp"

namespace stemfold {
namespace {

using Cell = std::int64_t;

float leading(const float* values, Cell count) { return STEMFOLD_DISPATCH(highest(values, count)); }

}  // namespace

void accumulate(const Moves& moves, float* totals, std::int64_t frames, Cell cells) {
    std::vector<float> arrivals(cells);
    float* const best = arrivals.data();
    const auto offer = [&](Cell cell, float value) { best[cell] = std::max(best[cell], value); };
    for (std::int64_t frame = 1; frame < frames; ++frame) {
        float* const row = totals + frame * cells;
        const float* const before = row - cells;
        const float leader = leading(before, cells);
        std::fill_n(best, cells, std::max(leader - moves.jump, before[0] - moves.cut));
        offer(cells - 1, leader - moves.cut);
        STEMFOLD_DISPATCH(offer_steps({before, 0, cells - 1}, moves.steps.data(),
                                      std::ssize(moves.steps), {best, 0, cells - 1}));
        for (std::size_t n = 0; n < moves.shortcuts.size(); n += 2) {
            offer(moves.shortcuts[n + 1], before[moves.shortcuts[n]] - moves.shortcut);
        }
        for (const Cell rest : moves.rests) offer(rest, before[rest]);
#pragma omp simd
        for (Cell cell = 0; cell < cells; ++cell) row[cell] += best[cell];
    }
}

void trace(const Moves& moves, const float* totals, Cell cells, std::span<Cell> route,
           bool* has_leapt) {
    route.back() = cells - 1;
    has_leapt[0] = false;
    for (std::int64_t frame = std::ssize(route) - 1; frame > 0; --frame) {
        const float* const before = totals + (frame - 1) * cells;
        const Cell cell = route[frame];
        const bool is_rest = std::ranges::find(moves.rests, cell) != moves.rests.end();
        float best = before[cell] - (is_rest ? 0 : moves.steps[0]);
        route[frame - 1] = cell, has_leapt[frame] = false;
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
        const float leader = leading(before, cells);
        const float price = cell == cells - 1 ? std::min(moves.cut, moves.jump) : moves.jump;
        if (leader - price > best) {
            offer(std::find(before, before + cells - 1, leader) - before, price, true);
        }
    }
}

}  // namespace stemfold
