#include "kernels/nmf/terms/forest.hpp"

#include <functional>

#include "kernels/nmf/update.hpp"

namespace stemfold::terms {
namespace {

// Calls visit(item, n) for each n below `each`, on any thread. The largest items go first, so that
// the threads end together.
template <class Item, class Size, class Visit>
void for_each(std::vector<Item> items, Size size, int each, Visit visit) {
    std::ranges::sort(items, std::greater(), size);
    Index work = 0;
    for (const Item& item : items) work += each * size(item);
    parallel_for(each * Index(items.size()), work,
                 [&](Index n) { visit(items[n / each], int(n % each)); });
}

constexpr auto tree_size = [](const auto& member) { return member.second->size; };

}  // namespace

Forest::Forest(Sweep<float>& sweep, Factor factor, Trees trees)
    : sweep_(sweep), factor_(factor), trees_(std::move(trees)) {
    // The sweep writes no parts where a factor is zero.
    for_each(trees_, tree_size, 1, [](const auto& member, int) {
        std::fill_n(member.second->parts(), 2 * member.second->size, 0.0f);
    });
}

void Forest::set() const {
    for_each(trees_, tree_size, 1, [&](const auto& member, int) {
        member.second->render();
        sweep_.set(factor_, member.first, member.second->value());
    });
}

void Forest::pull(const Parameters& wanted) const {
    for (const auto& parameter : wanted) parameter->is_wanted = true;
    auto needed = trees_;
    std::erase_if(needed, [](const auto& member) { return !member.second->is_wanted(); });
    for_each(needed, tree_size, 2, [&](const auto& member, int part) {
        sweep_.part(Part(part), member.first, member.second->parts());
        member.second->pull(part);
    });
    for_each(wanted, std::mem_fn(&Parameter::size), 1, [&](const auto& parameter, int) {
        std::fill_n(parameter->parts, 2 * parameter->size, 0.0f);
        for (const auto& member : needed) member.second->add_to(*parameter);
        parameter->is_wanted = false;
    });
}

void take_steps(const std::vector<Step>& steps) {
    const auto size = [](const Step& step) { return step.parameter->size; };
    for_each(steps, size, 1, [](const Step& step, int) {
        const Parameter& own = *step.parameter;
        update_all<float>({own.size, own.values, own.parts, own.parts + own.size, step.exponent});
        if (step.sharpening) step.sharpening->apply(own.values, own.parts);
    });
}

}  // namespace stemfold::terms
