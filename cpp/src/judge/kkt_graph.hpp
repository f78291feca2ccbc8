// The matrix [P, Aᵀ; A, 0] of the optimality conditions, as a graph that sizes spread through.
#pragma once

#include <algorithm>
#include <vector>

#include "cones/nonsymmetric.hpp"
#include "linalg/row_matrix.hpp"
#include "soccore/cones.hpp"

namespace soccore::detail {

/// Compressed rows with sorted columns, which somebody else owns.
struct SparseRows {
  int rows = 0;
  const int* start = nullptr;
  const int* count = nullptr;  ///< Each row's entries, where gaps lie between the rows.
  const int* index = nullptr;
  const double* value = nullptr;

  SparseRows() = default;
  SparseRows(const RowMatrix& matrix) : SparseRows(matrix, matrix.value) {}
  /// A pattern with other values.
  SparseRows(const RowMatrix& pattern, const std::vector<double>& values)
      : rows(pattern.rows),
        start(pattern.start.data()),
        index(pattern.column.data()),
        value(values.data()) {}
  static SparseRows columns_of(const SparseMatrix& matrix);

  /// Rows beyond the last are empty.
  int length(int row) const {
    return row >= rows ? 0 : count != nullptr ? count[row] : start[row + 1] - start[row];
  }
  template <class Visit>
  [[gnu::always_inline]] void each(int row, Visit&& visit) const {
    if (row >= rows) return;
    for (int k = start[row], end = k + length(row); k < end; ++k) visit(index[k], value[k]);
  }
  double diagonal(int row) const {
    const int* end = index + start[row] + length(row);
    const int* found = std::lower_bound(index + start[row], end, row);
    return found < end && *found == row ? value[found - index] : 0;
  }
  /// Only for rows without gaps between them.
  RowRange range() const { return {start, index, value, 0, rows}; }
};

/// Node j < n is the variable xⱼ and its column's equation; node n + i is zᵢ and row i.
class KktGraph {
 public:
  int n = 0;
  int m = 0;
  SparseRows A, At, P;
  const Cones* cones = nullptr;

  /// P holds both triangles, or no row at all, and only `columns` may have gaps between its rows.
  /// The arguments must outlive their use here.
  void assign(int variables, SparseRows rows, SparseRows columns, SparseRows curvature,
              const Cones& of_rows);
  /// The same, with a transposed copy of its own.
  void assign(const RowMatrix& rows, SparseRows curvature, const Cones& of_rows);

  /// Calls visit(other node, entry) along a node's row of the matrix.
  template <class Visit>
  [[gnu::always_inline]] void each(int node, Visit&& visit) const {
    if (node >= n) return A.each(node - n, visit);
    P.each(node, visit);
    At.each(node, [&](int i, double entry) { visit(n + i, entry); });
  }

  /// The same along all the rows of the group that starts at this node.
  template <class Visit>
  [[gnu::always_inline]] void each_of_group(int node, Visit&& visit) const {
    if (node < n) return each(node, visit);
    const int last = std::min(end(node) - n, A.rows);
    if (node - n >= last) return;
    const int* index = A.index;
    const double* value = A.value;
    for (int k = A.start[node - n], stop = A.start[last]; k < stop; ++k) visit(index[k], value[k]);
  }

  bool is_empty(int node) const {
    return (node >= n ? A.length(node - n) : P.length(node) + At.length(node)) == 0;
  }

  /// The nodes of one cone answer together. These are the first of them, and one past the last.
  int first(int node) const { return node < scalars_ ? node : first_[node - scalars_]; }
  int end(int node) const { return node < scalars_ ? node + 1 : end_[node - scalars_]; }
  /// Whether a node's equation is a cone's or a nonnegative row's, and not an equality.
  bool is_conic(int node) const { return node >= n + cones->zero; }

  /// Whether it belongs to an exponential or a power cone, and to which.
  bool is_triple(int node) const { return node >= n + m - 3 * cones->nonsymmetric(); }
  TripleCone triple(int node) const {
    return triple_cone(*cones, cones->nonsymmetric() - 1 - (n + m - 1 - node) / 3);
  }

  /// Calls visit(first, end) for each column, row and cone.
  template <class Visit>
  [[gnu::flatten]] void each_group(Visit&& visit) const {
    for (int node = 0, scalars = scalars_; node < scalars; ++node) visit(node, node + 1);
    for (int node = scalars_; node < n + m; node = end(node)) visit(node, end(node));
  }

  /// The matrix times v = (x, z), and the sizes of the terms of each such sum.
  void multiply(const Vector& v, Vector& image, Vector& terms) const;
  /// out = the largest |entry|·weight along each node's row.
  void largest_products(const Vector& weights, Vector& out) const;
  /// How far a group's values are from its cone, or from zero.
  double violation(const double* values, int first, int end, Side side = Side::primal) const;

 private:
  int scalars_ = 0;
  std::vector<int> first_, end_;
  SparseMatrix transposed_;
};

}  // namespace soccore::detail
