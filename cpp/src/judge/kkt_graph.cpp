#include "judge/kkt_graph.hpp"

#include "cones/blocks.hpp"

namespace soccore::detail {

SparseRows SparseRows::columns_of(const SparseMatrix& matrix) {
  SparseRows view;
  view.rows = matrix.cols();
  view.start = matrix.outerIndexPtr();
  view.count = matrix.innerNonZeroPtr();
  view.index = matrix.innerIndexPtr();
  view.value = matrix.valuePtr();
  return view;
}

void KktGraph::assign(int variables, SparseRows rows, SparseRows columns, SparseRows curvature,
                      const Cones& of_rows) {
  n = variables;
  m = of_rows.size();
  A = rows;
  At = columns;
  P = curvature;
  cones = &of_rows;
  scalars_ = n + of_rows.zero + of_rows.nonneg;
  first_.resize(n + m - scalars_);
  end_.resize(first_.size());
  const auto join = [&](int, int at, int size) {
    std::fill_n(&first_[n + at - scalars_], size, n + at);
    std::fill_n(&end_[n + at - scalars_], size, n + at + size);
  };
  for_each_soc(of_rows, join);
  for_each_triple(of_rows, [&](int index, int at, TripleCone) { join(index, at, 3); });
}

void KktGraph::assign(const RowMatrix& rows, SparseRows curvature, const Cones& of_rows) {
  transposed_ = Eigen::Map<const Eigen::SparseMatrix<double, Eigen::RowMajor>>(
      rows.rows, rows.cols, rows.entries(), rows.start.data(), rows.column.data(),
      rows.value.data());
  assign(rows.cols, rows, SparseRows::columns_of(transposed_), curvature, of_rows);
}

void KktGraph::multiply(const Vector& v, Vector& image, Vector& terms) const {
  for (Vector* sums : {&image, &terms}) {
    sums->resize(n + m);
    sums->head(n).setZero();
    sums->tail(m - A.rows).setZero();
  }
  const RowKernels& rows = row_kernels();
  rows.multiply_with_sizes(P.range(), {v.data(), image.data(), nullptr, nullptr}, terms.data(),
                           nullptr);
  rows.multiply_with_sizes(A.range(), {v.data(), image.data() + n, v.data() + n, image.data()},
                           terms.data() + n, terms.data());
}

void KktGraph::largest_products(const Vector& weights, Vector& out) const {
  out.setZero(n + m);
  row_kernels().largest(P.range(), {weights.data(), out.data(), nullptr, nullptr});
  row_kernels().largest(A.range(),
                        {weights.data(), out.data() + n, weights.data() + n, out.data()});
}

double KktGraph::violation(const double* values, int first, int end, Side side) const {
  if (!is_conic(first)) return std::abs(values[first]);
  if (is_triple(first)) return triple(first).violation(triple_at(values + first), side);
  const double norm = end - first > 1 ? tail_norm(values + first, end - first) : 0;
  // A NaN must come through.
  return values[first] >= norm ? 0 : norm - values[first];
}

}  // namespace soccore::detail
