// Dominated columns, slacks, copies, and free variables that an equality gives.
#include "kkt/backend.hpp"
#include "presolve/reducer.hpp"

namespace soccore::detail {
namespace {

/// Whether a substitution adds no more entries than it removes, for a pivot's row and column.
bool adds_no_entries(double in_row, double in_column) {
  return (in_row - 1) * (in_column - 1) <= in_row + in_column - 1;
}

}  // namespace

void Reducer::reduce_column(int column) {
  if (columns_[column].curved) return;
  const double cost = columns_[column].cost.value;
  if (cost >= 0 && reduce_dominated(column, down)) return;
  if (cost <= 0 && reduce_dominated(column, up)) return;
  int pivot = -1;
  for (const int number : A_.column(column)) {
    const int row = A_[number].row;
    if (rows_[row].kind != Kind::equality) continue;
    if (pivot < 0 || A_.row_length(row) < A_.row_length(A_[pivot].row)) pivot = number;
  }
  if (pivot >= 0) eliminate(pivot);
}

/// Whether making a row tight would take a variable away from zero for no gain. Such a row may be
/// an idle cap, and a value that large would round the rest of the answer away.
bool Reducer::strays(int row, const Sum& gain) const {
  return gain.value == 0 && rows_[row].b.value > 0 && (is_bound(row) || gain.terms > 0);
}

/// The objective does not mind the variable going this way. If only one inequality stops it, that
/// one may be taken as tight, and its z comes out nonnegative.
bool Reducer::reduce_dominated(int column, Way way) {
  int stop = -1;
  for (const int number : A_.column(column)) {
    const Kind kind = rows_[A_[number].row].kind;
    if (kind != Kind::inequality && kind != Kind::head) return false;
    if (raising(A_[number].value) != way) continue;
    if (stop >= 0 || kind == Kind::head) return false;
    stop = number;
  }
  if (stop < 0) {
    if (columns_[column].cost.value != 0) return false;
    escape(column);
    return true;
  }
  if (strays(A_[stop].row, columns_[column].cost)) return false;
  const int length = A_.row_length(A_[stop].row);
  if (length == 1) return substitute(stop);
  // With one other row, a bound would only trade places with this one.
  return (length == 2 || columns_[column].count_bounds() == 0 || A_.column_length(column) == 2) &&
         adds_no_entries(length, A_.column_length(column)) && suits_cones(column, length - 2) &&
         substitute(stop);
}

/// Drops a variable without a cost that nothing stops, with all its rows and cones.
void Reducer::escape(int column) {
  const EditableMatrix::Numbers numbers = A_.column(column);
  targets_.assign(numbers.begin(), numbers.end());
  for (const int own : targets_) {
    const int first = A_[own].row;
    const int size = is_linear(first) ? 1 : cones_[rows_[first].cone].size;
    Escape record{{}, column, A_[own].value, {next_term(), 0}};
    for (int row = first; row < first + size; ++row) {
      if (rows_[row].kind == Kind::gone) continue;
      for (const int number : A_.row(row)) {
        if (number != own) out_.terms_.emplace_back() = {A_[number].column, A_[number].value};
      }
      out_.terms_.emplace_back() = {-1, rows_[row].b.value};
      drop(row);
    }
    record.rows.end = next_term();
    out_.records_.emplace_back(record);
  }
  remove_column(column);
}

bool Reducer::is_implied(int column, Way way) {
  const int bound = columns_[column].bounds[way].row;
  if (bound < 0) return true;
  for (const int number : A_.column(column)) {
    if (A_[number].row != bound && implies(number, way)) return true;
  }
  return false;
}

/// The Newton system has no rows for a small cone with few entries. Such a cone takes `added` more
/// in each of the variable's rows only if it stays so, or if all its variables can leave as well.
bool Reducer::suits_cones(int column, int added) {
  if (added <= 0) return true;
  for (const int own : A_.column(column)) {
    if (is_linear(A_[own].row)) continue;
    const Cone& cone = cones_[rows_[A_[own].row].cone];
    if (cone.size > small_cone) continue;
    const int most = condensed_entries(cone.size);
    int entries = 0;
    int grown = 0;
    bool copies = true;
    for (int row = cone.first; row < cone.first + cone.size; ++row) {
      entries += A_.row_length(row);
      if (entries > most) break;
      for (const int number : A_.row(row)) {
        const int other = A_[number].column;
        grown += other == column ? added : 0;
        copies &= other == column || A_.row_length(row) > 1 || A_.column_length(other) <= 2;
      }
    }
    if (entries <= most && entries + grown > most && !copies) return false;
  }
  return true;
}

/// Substitutes an equality's variable where that leaves a smaller Newton system.
void Reducer::eliminate(int number) {
  const int column = A_[number].column;
  const int length = A_.row_length(A_[number].row);
  const int bounds = columns_[column].count_bounds();
  const int others = A_.column_length(column) - bounds;
  if (!adds_no_entries(length, others) || !suits_cones(column, length - 2)) return;
  if (bounds == 0 || (is_implied(column, down) && is_implied(column, up))) {
    substitute(number, true);
    return;
  }
  if (others > 1) return;
  // A slack's one bound takes the place of its row.
  for (const Way way : {down, up}) {
    if (columns_[column].count_bounds() == 2 && is_implied(column, way))
      drop(columns_[column].bounds[way].row);
  }
  if (columns_[column].count_bounds() == 1) substitute(number);
}

}  // namespace soccore::detail
