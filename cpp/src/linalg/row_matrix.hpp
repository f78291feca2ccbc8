// A matrix stored by rows, for dense and sparse data alike.
#pragma once

#include <vector>

#include "kernels/kernels.hpp"
#include "kernels/rows.hpp"
#include "soccore/types.hpp"

namespace soccore::detail {

/// Compressed rows with sorted columns. Long rows whose columns are adjacent go through the dense
/// kernels, so dense data loses little by being stored this way.
class RowMatrix {
 public:
  int rows = 0;
  int cols = 0;
  std::vector<int> start{0};
  std::vector<int> column;
  std::vector<double> value;

  /// Each assign returns whether the shape or the pattern changed, and allocates only if it grew.
  /// A dense matrix keeps its zeros, so that its pattern never changes.
  bool assign(const SparseMatrix& matrix);
  bool assign(const Matrix& matrix);
  bool assign(const AnyMatrix& matrix);
  /// Stores both triangles of an n × n matrix given in full, as one triangle, or empty.
  bool assign_symmetric(const SparseMatrix& matrix, int n);

  /// The same, but with its zeros too if each row is over half full. Rows without gaps are quicker,
  /// and such a matrix has no independent parts that the zeros could join.
  bool assign_symmetric_filled(const SparseMatrix& matrix, int n);

  int length(int row) const { return start[row + 1] - start[row]; }
  int entries() const { return start[rows]; }
  /// Whether a row is long and has no gaps between its columns.
  bool is_run(int row) const {
    const int count = length(row);
    return count >= shortest_run && column[start[row + 1] - 1] - column[start[row]] == count - 1;
  }

  RowRange range(int first, int end) const {
    return {start.data(), column.data(), value.data(), first, end};
  }

  /// y = Ax, over the rows from `first` on.
  void multiply(const double* x, double* y, int first = 0) const;
  /// y += Aᵀz, over the rows from `first` on.
  void add_transposed(const double* z, double* y, int first = 0) const;
  /// Both of those, in one pass over the rows [first, end); by default, all.
  void multiply_both(const double* x, double* ax, const double* z, double* atz, int first = 0,
                     int end = -1) const;

  /// y += weight·row
  void add_row(int row, double weight, double* y) const {
    if (is_run(row)) {
      return kernels().axpy(length(row), weight, &value[start[row]], y + column[start[row]]);
    }
    for (int k = start[row]; k < start[row + 1]; ++k) y[column[k]] += value[k] * weight;
  }

 private:
  std::vector<int> cursor_;
};

/// A sparse copy that keeps the zeros, so that matrices of one shape share one pattern.
void copy_dense(const Matrix& from, SparseMatrix& to);

/// Whether a matrix has entries on both sides of its diagonal.
bool has_both_triangles(const SparseMatrix& matrix);

/// The full matrix that a symmetric one, given in full or as one triangle, stands for.
SparseMatrix symmetric_matrix(const SparseMatrix& matrix);

}  // namespace soccore::detail
