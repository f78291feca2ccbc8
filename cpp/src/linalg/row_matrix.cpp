#include "linalg/row_matrix.hpp"

#include <algorithm>
#include <numeric>

namespace soccore::detail {
namespace {

/// Stores the entries that each_entry(visit) lists, in an order that sorts every row.
template <class EachEntry>
bool gather_rows(RowMatrix& matrix, int rows, int cols, std::vector<int>& cursor,
                 EachEntry&& each_entry) {
  cursor.assign(rows + 1, 0);
  int* next = cursor.data();
  each_entry([next](int row, int, double) { ++next[row + 1]; });
  std::partial_sum(cursor.begin(), cursor.end(), cursor.begin());
  bool changed = matrix.cols != cols || matrix.start != cursor;
  matrix.rows = rows;
  matrix.cols = cols;
  matrix.start = cursor;
  matrix.column.resize(cursor[rows]);
  matrix.value.resize(cursor[rows]);
  int* column = matrix.column.data();
  double* value = matrix.value.data();
  each_entry([&](int row, int col, double entry) {
    const int at = next[row]++;
    changed |= column[at] != col;
    column[at] = col;
    value[at] = entry;
  });
  return changed;
}

template <class Visit>
void for_each_entry(const SparseMatrix& matrix, Visit&& visit) {
  for (int j = 0; j < matrix.cols(); ++j) {
    for (SparseMatrix::InnerIterator it(matrix, j); it; ++it) visit(it.index(), j, it.value());
  }
}

/// Such a matrix is a dense array in the cache, whose products go several rows at a time.
bool is_small_and_full(const RowMatrix& matrix) {
  return matrix.cols >= 8 && matrix.entries() <= 1 << 15 &&
         matrix.entries() == static_cast<long long>(matrix.rows) * matrix.cols;
}

/// Mirroring one triangle makes a matrix exactly symmetric, and ignores stored zeros that stray
/// into the other one.
bool mirrors_upper(const SparseMatrix& matrix) {
  const auto reaches = [&](bool above, bool nonzero) {
    for (int j = 0; j < matrix.cols(); ++j) {
      for (SparseMatrix::InnerIterator it(matrix, j); it; ++it) {
        if ((above ? it.index() < j : it.index() > j) && (!nonzero || it.value() != 0)) return true;
      }
    }
    return false;
  };
  return reaches(true, true) || (reaches(true, false) && !reaches(false, true));
}

template <class Visit>
void for_each_mirrored(const SparseMatrix& matrix, bool upper, Visit&& visit) {
  for (int j = 0; j < matrix.cols(); ++j) {
    for (SparseMatrix::InnerIterator it(matrix, j); it && !(upper && it.index() > j); ++it) {
      const int i = it.index();
      if (i < j && !upper) continue;
      visit(j, i, it.value());
      if (i != j) visit(i, j, it.value());
    }
  }
}

/// Gives the matrix every entry of this shape. Returns whether that changed its pattern.
bool make_full(RowMatrix& matrix, int rows, int cols) {
  const size_t size = static_cast<size_t>(rows) * cols;
  if (matrix.rows == rows && matrix.cols == cols && static_cast<size_t>(matrix.entries()) == size)
    return false;
  matrix.rows = rows;
  matrix.cols = cols;
  matrix.start.resize(rows + 1);
  matrix.column.resize(size);
  matrix.value.resize(size);
  for (int i = 0; i <= rows; ++i) matrix.start[i] = i * cols;
  for (int i = 0; i < rows; ++i)
    std::iota(matrix.column.begin() + matrix.start[i], matrix.column.begin() + matrix.start[i + 1],
              0);
  return true;
}

}  // namespace

bool RowMatrix::assign(const SparseMatrix& matrix) {
  return gather_rows(*this, matrix.rows(), matrix.cols(), cursor_,
                     [&](auto&& visit) { for_each_entry(matrix, visit); });
}

bool RowMatrix::assign(const Matrix& matrix) {
  const bool changed = make_full(*this, matrix.rows(), matrix.cols());
  kernels().transpose(rows, cols, matrix.data(), rows, value.data(), cols);
  return changed;
}

bool RowMatrix::assign(const AnyMatrix& matrix) {
  return std::visit([this](const auto& held) { return assign(held); }, matrix);
}

bool RowMatrix::assign_symmetric(const SparseMatrix& matrix, int n) {
  const bool upper = mirrors_upper(matrix);
  return gather_rows(*this, n, n, cursor_,
                     [&](auto&& visit) { for_each_mirrored(matrix, upper, visit); });
}

bool RowMatrix::assign_symmetric_filled(const SparseMatrix& matrix, int n) {
  if (n < shortest_run || matrix.nonZeros() < 0.25 * n * n) return assign_symmetric(matrix, n);
  const bool upper = mirrors_upper(matrix);
  cursor_.assign(n + 1, 0);
  for_each_mirrored(matrix, upper, [&](int, int j, double) { ++cursor_[j]; });
  if (2 * *std::min_element(cursor_.begin(), cursor_.end() - 1) <= n)
    return assign_symmetric(matrix, n);
  const bool changed = make_full(*this, n, n);
  Eigen::Map<Matrix> full(value.data(), n, n);
  full.setZero();
  for_each_mirrored(matrix, upper, [&](int i, int j, double entry) { full(j, i) = entry; });
  return changed;
}

void RowMatrix::multiply(const double* x, double* y, int first) const {
  if (!is_small_and_full(*this))
    return row_kernels().multiply(range(first, rows), {x, y, nullptr, nullptr});
  std::fill(y + first, y + rows, 0.0);
  kernels().gemv_transposed(cols, rows - first, 1, value.data() + start[first], cols, x, y + first);
}

void RowMatrix::add_transposed(const double* z, double* y, int first) const {
  if (!is_small_and_full(*this))
    return row_kernels().multiply(range(first, rows), {nullptr, nullptr, z, y});
  kernels().gemv(cols, rows - first, 1, value.data() + start[first], cols, z + first, y);
}

void RowMatrix::multiply_both(const double* x, double* ax, const double* z, double* atz, int first,
                              int end) const {
  if (end < 0) end = rows;
  if (first > 0 || end < rows || !is_small_and_full(*this))
    return row_kernels().multiply(range(first, end), {x, ax, z, atz});
  multiply(x, ax);
  add_transposed(z, atz);
}

void copy_dense(const Matrix& from, SparseMatrix& to) {
  const int rows = from.rows();
  if (to.rows() != rows || to.cols() != from.cols() || to.nonZeros() != from.size() ||
      !to.isCompressed()) {
    to.resize(rows, from.cols());
    to.resizeNonZeros(from.size());
    for (int j = 0; j < from.cols(); ++j) {
      to.outerIndexPtr()[j + 1] = (j + 1) * rows;
      std::iota(to.innerIndexPtr() + j * rows, to.innerIndexPtr() + (j + 1) * rows, 0);
    }
  }
  std::copy_n(from.data(), from.size(), to.valuePtr());
}

bool has_both_triangles(const SparseMatrix& matrix) {
  bool upper = false;
  bool lower = false;
  for_each_entry(matrix, [&](int i, int j, double entry) {
    upper |= i < j && entry != 0;
    lower |= i > j && entry != 0;
  });
  return upper && lower;
}

SparseMatrix symmetric_matrix(const SparseMatrix& matrix) {
  RowMatrix full;
  full.assign_symmetric(matrix, matrix.cols());
  return Eigen::Map<const SparseMatrix>(full.rows, full.cols, full.entries(), full.start.data(),
                                        full.column.data(), full.value.data());
}

}  // namespace soccore::detail
