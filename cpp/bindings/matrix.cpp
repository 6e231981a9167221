#include "bindings/arrays.hpp"
#include "kernels/nmf/matrix/regression.hpp"

namespace stemfold {
namespace {

template <class T>
Matrix<T> dense_matrix(const Strided<T>& data) {
    require(data.ndim() == 2 && data.size() > 0, "wrong shape of data");
    const Index size = sizeof(T);
    const bool is_transposed = data.shape(1) > 1 && data.strides(1) != size;
    require(!is_transposed || data.shape(0) == 1 || data.strides(0) == size,
            "wrong layout of data");
    return {data.shape(0),
            data.shape(1),
            {data.data(), data.strides(is_transposed) / size},
            is_transposed};
}

template <class T>
Matrix<T> sparse_matrix(const Contiguous<std::int64_t>& starts,
                        const Contiguous<std::int32_t>& columns, const Contiguous<T>& values,
                        Index depth) {
    const Index length = starts.size() - 1;
    require(length > 0 && depth > 0, "wrong shape of data");
    require(columns.size() == values.size() && all_below(columns, depth), "wrong columns");
    require(all_below(starts, values.size() + 1) &&
                std::is_sorted(starts.data(), starts.data() + starts.size()),
            "wrong starts of lines");
    return {
        .length = length, .depth = depth, .sparse = {starts.data(), columns.data(), values.data()}};
}

template <class T>
const T* checked(const Contiguous<T>& factor, Index rank, Index length) {
    require(has_shape(factor, {rank, length}), "wrong shape of factor");
    return factor.data();
}

template <class T>
void bind_regression(py::module_& module, const char* name) {
    using Self = Regression<T>;
    using Array = Contiguous<T>;
    const auto create = [](const Matrix<T>& data, Index rank, T scale) {
        require(rank > 0, "wrong rank");
        return std::make_unique<Self>(data, rank, scale);
    };
    const auto of_dense = [=](const Strided<T>& data, Index rank, T scale) {
        return create(dense_matrix(data), rank, scale);
    };
    const auto of_sparse = [=](const Contiguous<std::int64_t>& starts,
                               const Contiguous<std::int32_t>& columns, const Array& values,
                               Index depth, Index rank, T scale) {
        return create(sparse_matrix(starts, columns, values, depth), rank, scale);
    };
    const auto multiply = [](Self& self, const Array& other) {
        const T* const fixed = checked(other, self.rank, self.data.depth);
        Array products({self.rank, self.data.length});
        T* const out = products.mutable_data();
        without_gil([&] { self.multiply(fixed, out); });
        return products;
    };
    const auto descend = [](Self& self, const Array& other, const Array& start, const Array& last,
                            T momentum, T l1, T l2, Index passes, bool wants_cost) {
        const Index rank = self.rank, length = self.data.length;
        const T* const fixed = checked(other, rank, self.data.depth);
        Array solved({rank, length}), pushed({rank, length});
        const Step<T> step{.start = checked(start, rank, length),
                           .solved = solved.mutable_data(),
                           .last = checked(last, rank, length),
                           .pushed = pushed.mutable_data(),
                           .momentum = momentum,
                           .l1 = l1,
                           .l2 = l2,
                           .passes = passes,
                           .wants_cost = wants_cost};
        const double cost = without_gil([&] { return self.descend(fixed, step); });
        return py::make_tuple(solved, pushed, cost);
    };
    const auto ratios = [](Self& self, const Array& other, const Array& own, T floor,
                           bool wants_cost, Array& parts) {
        require(self.data.sparse.starts, "the data is not sparse");
        const T* const fixed = checked(other, self.rank, self.data.depth);
        const T* const values = checked(own, self.rank, self.data.length);
        require(has_shape(parts, {2, self.rank, self.data.length}), "wrong shape of parts");
        T* const out = parts.mutable_data();
        return without_gil([&] { return self.ratios(fixed, values, floor, wants_cost, out); });
    };
    const auto products = [](Self& self, const Array& other, const Array& own, Array& parts) {
        const T* const fixed = checked(other, self.rank, self.data.depth);
        const T* const values = checked(own, self.rank, self.data.length);
        require(has_shape(parts, {2, self.rank, self.data.length}), "wrong shape of parts");
        T* const out = parts.mutable_data();
        return without_gil([&] { return self.products(fixed, values, out); });
    };
    py::class_<Self>(module, name)
        .def(py::init(of_dense), "data"_a.noconvert(), "rank"_a, "scale"_a, py::keep_alive<1, 2>())
        .def(py::init(of_sparse), "starts"_a.noconvert(), "columns"_a.noconvert(),
             "values"_a.noconvert(), "depth"_a, "rank"_a, "scale"_a, py::keep_alive<1, 2>(),
             py::keep_alive<1, 3>(), py::keep_alive<1, 4>())
        .def("multiply", multiply, "other"_a.noconvert())
        .def("descend", descend, "other"_a.noconvert(), "start"_a.noconvert(), "last"_a.noconvert(),
             "momentum"_a, "l1"_a, "l2"_a, "passes"_a, "wants_cost"_a)
        .def("ratios", ratios, "other"_a.noconvert(), "own"_a.noconvert(), "floor"_a,
             "wants_cost"_a, "out"_a.noconvert())
        .def("products", products, "other"_a.noconvert(), "own"_a.noconvert(), "out"_a.noconvert());
}

}  // namespace
}  // namespace stemfold

PYBIND11_MODULE(matrix, module) {
    stemfold::bind_regression<float>(module, "Regression32");
    stemfold::bind_regression<double>(module, "Regression64");
}
