// One step of Gaussian elimination, on the constraints and the linear objective.
#include "presolve/reducer.hpp"

namespace soccore::detail {
namespace {

/// No number takes an update of more than this many times its size, which would drown its digits.
/// Unlike a pivot's size, that ratio is the same in all units.
constexpr double most_growth = 1e4;

/// Over all substitutions, an entry may cancel by this factor or vanish. Between the two it would
/// be mostly rounding.
constexpr double most_loss = 1e5;

/// Products along a chain of substitutions stay far from overflow and underflow.
constexpr double widest_entry = 1e60;

bool drowns(double value, double update) {
  return value != 0 && !(std::abs(update) <= most_growth * std::abs(value));
}

using Entry = EditableMatrix::Entry;

/// What a substitution adds where the target's row meets the source's column.
Entry update_of(const Entry& pivot, const Entry& target, const Entry& source) {
  return {target.row, source.column, -target.value / pivot.value * source.value,
          std::max({pivot.loss, target.loss, source.loss})};
}

Entry sum_of(const Entry& entry, const Entry& update) {
  Sum sum(entry.value, entry.loss);
  sum.add(1, Sum(update.value, update.loss));
  const double loss = sum.value == 0 ? 1 : std::max(1.0, sum.terms / std::abs(sum.value));
  return {entry.row, entry.column, sum.value, loss};
}

}  // namespace

/// Lists the entries that a substitution touches, and returns whether it is accurate.
bool Reducer::plan(int number, bool without_bounds) {
  const Entry pivot = A_[number];
  const Column& column = columns_[pivot.column];
  sources_.clear();
  targets_.clear();
  meetings_.clear();
  for (const int source : A_.row(pivot.row)) {
    if (source == number) continue;
    sources_.push_back(source);
    const double update = column.cost.value * A_[source].value / pivot.value;
    if (drowns(columns_[A_[source].column].cost.value, update)) return false;
  }
  for (const int target : A_.column(pivot.column)) {
    if (target != number && !(without_bounds && is_bound(A_[target].row)))
      targets_.push_back(target);
  }
  if (sources_.empty()) return true;
  for (const int target : targets_) {
    const int row = A_[target].row;
    const double multiple = A_[target].value / pivot.value;
    if (drowns(rows_[row].b.value, multiple * rows_[pivot.row].b.value)) return false;
    const bool alone = A_.row_length(row) == 1;
    for (const int source : sources_) {
      const Entry update = update_of(pivot, A_[target], A_[source]);
      const double size = std::abs(update.value);
      if (!(size < widest_entry && size > 1 / widest_entry)) return false;
      const int meeting = alone ? -1 : A_.find(row, A_[source].column);
      meetings_.push_back(meeting);
      if (meeting < 0) continue;
      if (drowns(A_[meeting].value, update.value)) return false;
      if (sum_of(A_[meeting], update).loss > most_loss) return false;
    }
  }
  return true;
}

/// New entries take the places of those in the pivot's row and column, where they can.
void Reducer::subtract_pivot_row(int number) {
  const Entry pivot = A_[number];
  const int* meeting = meetings_.data();
  for (const int target : targets_) {
    rows_[A_[target].row].b.add(-A_[target].value / pivot.value, rows_[pivot.row].b);
    for (const int source : sources_) {
      const Entry update = update_of(pivot, A_[target], A_[source]);
      if (const int met = *meeting++; met >= 0) {
        A_.set(met, sum_of(A_[met], update));
      } else if (target == targets_.back()) {
        A_.move_to_row(source, update);
      } else if (source == sources_.back()) {
        A_.move_to_column(target, update);
      } else {
        A_.insert(update);
      }
    }
  }
}

/// Takes an entry's row as an equality, and removes it and the entry's variable, unless that would
/// lose digits. The variable's bounds go too if they are implied. P is reduced at the end.
bool Reducer::substitute(int number, bool without_bounds) {
  if (!plan(number, without_bounds)) return false;
  const Entry pivot = A_[number];
  Column& column = columns_[pivot.column];
  for (const Way way : {down, up}) {
    if (without_bounds && column.bounds[way].row >= 0) drop(column.bounds[way].row);
  }
  const double b = rows_[pivot.row].b.value;
  Substitution record{{}, pivot.row, pivot.column, pivot.value, b, {next_term(), 0}, {}};
  for (const int source : sources_) {
    out_.terms_.emplace_back() = {A_[source].column, A_[source].value};
    Column& other = columns_[A_[source].column];
    other.cost.add(-A_[source].value / pivot.value, column.cost);
    other.curved |= column.curved;
    other.changed = true;
  }
  record.in_row.end = record.in_column.first = next_term();
  for (const int target : targets_) out_.terms_.emplace_back() = {A_[target].row, A_[target].value};
  record.in_column.end = next_term();
  out_.records_.emplace_back(record);
  constant_ += column.cost.value * (b / pivot.value);

  subtract_pivot_row(number);
  A_.erase_row(pivot.row);
  rows_[pivot.row].kind = Kind::gone;
  --lines_;
  remove_column(pivot.column);
  for (int k = record.in_column.first; k < record.in_column.end; ++k) touch(out_.terms_[k].index);
  return true;
}

}  // namespace soccore::detail
