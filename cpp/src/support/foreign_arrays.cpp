#include "support/foreign_arrays.hpp"

#include <algorithm>
#include <climits>
#include <numeric>
#include <utility>
#include <vector>

#include "kernels/kernels.hpp"
#include "support/check.hpp"

namespace soccore::detail {
namespace {

/// Calls visit(i, j, entry) down a cache line's worth of columns at a time, which suits storage by
/// rows and by columns alike.
template <class Visit>
void for_each_in_strips(const DenseView& view, Visit&& visit) {
  constexpr int strip = 8;
  const Eigen::Index whole = view.cols - view.cols % strip;
  for (Eigen::Index first = 0; first < whole; first += strip) {
    for (Eigen::Index i = 0; i < view.rows; ++i) {
      const double* row = view.data + i * view.row_step + first * view.col_step;
      for (int j = 0; j < strip; ++j) visit(i, first + j, row[j * view.col_step]);
    }
  }
  for (Eigen::Index j = whole; j < view.cols; ++j) {
    for (Eigen::Index i = 0; i < view.rows; ++i) {
      visit(i, j, view.data[i * view.row_step + j * view.col_step]);
    }
  }
}

}  // namespace

void require_countable(const char* name, long long count) {
  require(count < INT_MAX / 2, name, " has ", count, " entries, and the limit is ", INT_MAX / 2);
}

void copy_dense(const DenseView& from, Matrix& to) {
  to.resize(from.rows, from.cols);
  if (from.col_step == 1 && to.size() < INT_MAX)
    return kernels().transpose(from.cols, from.rows, from.data, from.row_step, to.data(),
                               from.rows);
  for_each_in_strips(from, [&](Eigen::Index i, Eigen::Index j, double entry) { to(i, j) = entry; });
}

void copy_nonzeros(const char* name, const DenseView& from, SparseMatrix& to) {
  to.resize(from.rows, from.cols);
  // Each column's count, then its start, and at last its end, stands where its end belongs.
  int* next = to.outerIndexPtr() + 1;
  for_each_in_strips(from, [&](Eigen::Index, Eigen::Index j, double v) { next[j] += v != 0; });
  require_countable(name, std::accumulate(next, next + from.cols, 0LL));
  int count = 0;
  for (Eigen::Index j = 0; j < from.cols; ++j) count += std::exchange(next[j], count);
  to.resizeNonZeros(count);
  int* rows = to.innerIndexPtr();
  double* values = to.valuePtr();
  for_each_in_strips(from, [&](Eigen::Index i, Eigen::Index j, double entry) {
    if (entry == 0) return;
    const int place = next[j]++;
    rows[place] = static_cast<int>(i);
    values[place] = entry;
  });
}

template <class Index>
Indexing copy_columns(const ColumnsView<Index>& from, SparseMatrix& to) {
  const Index* start = from.start;
  const Index* row = from.row;
  if (start[0] != 0 || !std::is_sorted(start, start + from.cols + 1)) return Indexing::corrupt;
  const Index count = start[from.cols];
  // One loop over all entries can use vector registers. Rows may fall only where a column begins.
  const auto rows = static_cast<Index>(from.rows);
  Index outside = count > 0 && (row[0] < 0 || row[0] >= rows);
  Index falls = 0;
  for (Index k = 1; k < count; ++k) {
    outside |= static_cast<Index>(row[k] < 0) | static_cast<Index>(row[k] >= rows);
    falls += row[k] <= row[k - 1];
  }
  if (outside != 0) return Indexing::corrupt;
  for (Eigen::Index j = 1; j < from.cols; ++j) {
    const Index k = start[j];
    if (k > 0 && k < start[j + 1]) falls -= row[k] <= row[k - 1];
  }
  to.resize(from.rows, from.cols);
  to.resizeNonZeros(count);
  std::copy_n(start, from.cols + 1, to.outerIndexPtr());
  std::copy_n(row, count, to.innerIndexPtr());
  std::copy_n(from.value, count, to.valuePtr());
  return falls == 0 ? Indexing::canonical : Indexing::unsorted;
}

template Indexing copy_columns(const ColumnsView<int>&, SparseMatrix&);
template Indexing copy_columns(const ColumnsView<long long>&, SparseMatrix&);

bool copy_triplets(const long long* row, const long long* col, const double* value, size_t count,
                   SparseMatrix& to) {
  std::vector<Eigen::Triplet<double>> entries(count);
  for (Eigen::Triplet<double>& entry : entries) {
    if (*row < 0 || *row >= to.rows() || *col < 0 || *col >= to.cols()) return false;
    entry = {static_cast<int>(*row++), static_cast<int>(*col++), *value++};
  }
  to.setFromTriplets(entries.begin(), entries.end());
  return true;
}

void transpose_in_place(SparseMatrix& matrix) { SparseMatrix(matrix.transpose()).swap(matrix); }

}  // namespace soccore::detail
