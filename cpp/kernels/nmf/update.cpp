#include "kernels/nmf/update.hpp"

#include <algorithm>

#include "kernels/simd/threads.hpp"

namespace stemfold {
namespace {

constexpr Index kPiece = 4096;

}  // namespace

template <class T>
void update_all(const Update<T>& job) {
    parallel_for(divided_up(job.count, kPiece), job.count, [&](Index n) {
        STEMFOLD_DISPATCH(update(job, n * kPiece, std::min(job.count, (n + 1) * kPiece)));
    });
}

template <class T>
void push_all(const Update<T>& job, const Momentum<T>& momentum, Index kept_rows) {
    const Index rows = std::max<Index>(kept_rows, 1), length = job.count / rows;
    const Index pieces = divided_up(length, kPiece);
    const auto start = [&](Index n) { return n / pieces * length + n % pieces * kPiece; };
    std::vector<Totals> totals(rows * pieces);
    parallel_for(rows * pieces, job.count, [&](Index n) {
        totals[n] = STEMFOLD_DISPATCH(push(job, momentum, start(n), start(n + 1)));
    });
    parallel_for(kept_rows, job.count, [&](Index row) {
        double plain = 0, pushed = 0;
        for (Index n = row * pieces; n < (row + 1) * pieces; ++n)
            plain += totals[n].plain, pushed += totals[n].pushed;
        const T scale = pushed > 0 ? T(plain / pushed) : 1;
        T* const values = job.values + row * length;
        std::transform(values, values + length, values, [=](T value) { return scale * value; });
    });
}

template void update_all(const Update<float>&);
template void update_all(const Update<double>&);
template void push_all(const Update<float>&, const Momentum<float>&, Index);
template void push_all(const Update<double>&, const Momentum<double>&, Index);

}  // namespace stemfold
