#include "kkt/short_rows.hpp"

#include "support/parallel.hpp"

namespace soccore::detail {
namespace {

constexpr int shortest_stretch = 8;

}  // namespace

ShortRows::ShortRows(const RowMatrix& A, int first, int end, int parts) : A_(A), parts_(parts) {
  int stored = 0;
  for (int i = first; i < end;) {
    const int* columns = A.column.data() + A.start[i];
    int length = 0;
    while (i + length < end && A.length(i + length) == 1 && columns[length] == columns[0] + length)
      ++length;
    if (length >= shortest_stretch) {
      stretches_.push_back({i, columns[0], length, stored});
      stored += length;
    } else {
      for (int k = 0; k < length; ++k) single_.emplace_back() = {i + k, {columns[k]}};
    }
    if (A.length(i) == 0) empty_.push_back({i});
    if (A.length(i) == 2) double_.emplace_back() = {i, {columns[0], columns[1]}};
    i += std::max(length, 1);
  }
  inverses_.resize(stored);
}

/// Calls visit(row, column, length, entries, inverses) on what lies in one part's columns.
template <class Visit>
void ShortRows::each_stretch(int part, const Visit& visit) const {
  const Share share(A_.cols, part, parts_);
  for (const Stretch& stretch : stretches_) {
    const int skipped = std::max(share.first - stretch.column, 0);
    const int length = std::min(stretch.length, share.end - stretch.column) - skipped;
    if (length <= 0) continue;
    visit(stretch.row + skipped, stretch.column + skipped, length,
          &A_.value[A_.start[stretch.row] + skipped], inverses_.data() + stretch.stored + skipped);
  }
}

void ShortRows::list_entries(EntryList& list) const {
  for (const Row<2>& row : double_) list.add(row.columns[1], row.columns[0]);
}

const int* ShortRows::add(const Vector& H, const int* slot, double* values, double* diagonal) {
  for (const Stretch& stretch : stretches_) {
    const double* entries = &A_.value[A_.start[stretch.row]];
    row_kernels().weigh_diagonal(stretch.length, entries, H.data() + stretch.row,
                                 &inverses_[stretch.stored], diagonal + stretch.column);
  }
  each_list(*this, [&](auto& rows) {
    for (auto& row : rows) {
      const double inverse = row.inverse = 1 / H[row.row];
      const double* entries = A_.value.data() + A_.start[row.row];
      for (size_t k = 0; k < row.columns.size(); ++k) {
        row.entries[k] = entries[k];
        diagonal[row.columns[k]] += inverse * entries[k] * entries[k];
      }
    }
  });
  for (const Row<2>& row : double_)
    values[*slot++] += row.inverse * row.entries[1] * row.entries[0];
  return slot;
}

void ShortRows::reduce(double* x, const double* z) const {
  parallel_for(parts_, [&](int part) {
    each_stretch(
        part, [&](int row, int column, int length, const double* entries, const double* inverses) {
          row_kernels().reduce_diagonal(length, entries, inverses, z + row, x + column);
        });
  });
  each_list(*this, [&](const auto& rows) {
    for (const auto& row : rows) {
      const double weighted = row.inverse * z[row.row];
      for (size_t k = 0; k < row.columns.size(); ++k)
        x[row.columns[k]] += row.entries[k] * weighted;
    }
  });
}

void ShortRows::expand(const double* x, double* z) const {
  parallel_for(parts_, [&](int part) {
    each_stretch(
        part, [&](int row, int column, int length, const double* entries, const double* inverses) {
          row_kernels().expand_diagonal(length, entries, inverses, x + column, z + row);
        });
    each_list(*this, [&](const auto& rows) {
      const Share share(rows.size(), part, parts_);
      for (int i = share.first; i < share.end; ++i) {
        const auto& row = rows[i];
        double rest = -z[row.row];
        for (size_t k = 0; k < row.columns.size(); ++k) rest += row.entries[k] * x[row.columns[k]];
        z[row.row] = row.inverse * rest;
      }
    });
  });
}

}  // namespace soccore::detail
