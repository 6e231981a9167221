#include "kernels/nmf/terms/forest.hpp"

#include <functional>

#include "kernels/nmf/update.hpp"

namespace stemfold::terms {
namespace {

// Calls visit(item) on any thread. The largest go first, so that the threads end together.
template <class Item, class Size, class Visit>
void for_each(std::vector<Item> items, Size size, Visit visit) {
    std::ranges::sort(items, std::greater(), size);
    Index work = 0;
    for (const Item& item : items) work += size(item);
    parallel_for(Index(items.size()), work, [&](Index n) { visit(items[n]); });
}

constexpr auto tree_size = [](const auto& member) { return member.second->size; };

}  // namespace

void Forest::set() const {
    for_each(trees, tree_size, [&](const auto& member) {
        member.second->render();
        sweep.set(factor, member.first, member.second->value());
    });
}

void Forest::pull(const Parameters& wanted) const {
    for (const auto& parameter : wanted) parameter->is_wanted = true;
    auto needed = trees;
    std::erase_if(needed, [](const auto& member) { return !member.second->is_wanted(); });
    for_each(needed, tree_size, [&](const auto& member) {
        sweep.parts(member.first, member.second->parts());
        member.second->pull();
    });
    for_each(wanted, std::mem_fn(&Parameter::size), [&](const auto& parameter) {
        std::fill_n(parameter->parts, 2 * parameter->size, 0.0f);
        for (const auto& member : needed) member.second->add_to(*parameter);
        parameter->is_wanted = false;
    });
}

void take_steps(const std::vector<Step>& steps) {
    const auto size = [](const Step& step) { return step.parameter->size; };
    for_each(steps, size, [](const Step& step) {
        const Parameter& own = *step.parameter;
        update_all<float>({own.size, own.values, own.parts, own.parts + own.size, step.exponent});
        if (step.sharpening) step.sharpening->apply(own.values, own.parts);
    });
}

}  // namespace stemfold::terms
