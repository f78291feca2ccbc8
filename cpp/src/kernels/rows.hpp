// Passes over a matrix in compressed rows, once for each instruction set. A long row without gaps
// goes through vector registers, and so does a stretch of rows that form a diagonal, as bounds do.
#pragma once

namespace soccore::detail {

/// The rows [first, end) of a matrix whose columns are sorted.
struct RowRange {
  const int* start;
  const int* column;
  const double* value;
  int first;
  int end;
};

/// A row without gaps is a run from this length on.
inline constexpr int shortest_run = 12;

/// A vector beside the columns, x, and one beside the rows, z, with the room for what a pass makes
/// of each. A pass sets `of_x` by the row, and adds to `of_z` by the column. Where x or z is null,
/// that half is left out.
struct RowOperands {
  const double* x;
  double* of_x;
  const double* z;
  double* of_z;
};

struct RowKernels {
  /// Ax and Aᵀz
  void (*multiply)(const RowRange& rows, const RowOperands& operands);
  /// Those, and the sums of their terms' sizes. It needs x.
  void (*multiply_with_sizes)(const RowRange& rows, const RowOperands& operands, double* row_sizes,
                              double* column_sizes);
  /// The largest |entry|·x in each row and |entry|·z in each column, for nonnegative x and z.
  void (*largest)(const RowRange& rows, const RowOperands& operands);

  // These eliminate n rows a·x − h·z = r, whose matrices are both diagonal.

  /// inverse = 1/h, and diagonal += a²/h
  void (*weigh_diagonal)(int n, const double* a, const double* h, double* inverse,
                         double* diagonal);
  /// out += a·r/h
  void (*reduce_diagonal)(int n, const double* a, const double* inverse, const double* r,
                          double* out);
  /// Replaces r by z.
  void (*expand_diagonal)(int n, const double* a, const double* inverse, const double* x,
                          double* r);
};

/// Those of the level that kernels() has.
const RowKernels& row_kernels();

}  // namespace soccore::detail
