// Empty, singleton, doubleton, redundant and forcing rows.
#include "presolve/reducer.hpp"

namespace soccore::detail {
namespace {

/// Each variable of a row may ask what the row implies, so a longer one answers only a few times.
constexpr int long_row = 24;
constexpr int most_long_reads = 6;

}  // namespace

void Reducer::reduce_short_row(int row) {
  if (A_.row_length(row) == 0) {
    Sum slack = rows_[row].b;
    if (rows_[row].kind == Kind::equality) slack.value = -std::abs(slack.value);
    require(slack);
    drop(row);
  } else if (rows_[row].kind == Kind::equality) {
    substitute(*A_.row(row).begin());
  } else {
    add_bound(row);
  }
}

/// Keeps the tighter of two bounds on one side, and fixes a variable whose bounds meet.
void Reducer::add_bound(int row) {
  const EditableMatrix::Entry entry = A_[*A_.row(row).begin()];
  Column& column = columns_[entry.column];
  const Way way = raising(entry.value);
  Bound bound{row, entry.value, {}};
  bound.at.add(1 / entry.value, rows_[row].b);
  bound.at.value = rows_[row].b.value / entry.value;
  if (const Bound old = column.bounds[way]; old.row >= 0) {
    if (old.row == row) return;
    Sum gain = old.at;
    gain.add(-1, bound.at);
    if (gain.value * entry.value <= 0) return drop(row);
    drop(old.row);
  }
  column.bounds[way] = bound;
  column.changed = true;
  if (const std::optional<Sum> slack = most_slack(row, 1); slack && slack->value <= 0) {
    require(*slack);
    return force(row, 1);
  }
  // Before the first reduction every row is still marked.
  if (out_.records_.empty() || !goes_on()) return;
  for (const int number : A_.column(entry.column)) rows_[A_[number].row].changed = true;
}

/// The most that sign·(b − aᵀx) can be within the bounds, if they limit it.
std::optional<Sum> Reducer::most_slack(int row, double sign, int without) {
  Sum slack;
  slack.add(sign, rows_[row].b);
  for (const int number : A_.row(row)) {
    const EditableMatrix::Entry& entry = A_[number];
    if (entry.column == without) continue;
    const Bound& bound = columns_[entry.column].bounds[raising(-sign * entry.value)];
    if (bound.row < 0) return {};
    slack.add(-sign * entry.value, bound.at);
  }
  return slack;
}

/// Fixes each variable at the bound that leaves the most slack, which is none.
void Reducer::force(int row, double sign) {
  TightRows record{{}, {next_term(), 0}};
  out_.terms_.emplace_back() = {row, sign};
  for (const int number : A_.row(row)) {
    const double entry = sign * A_[number].value;
    const Bound& bound = columns_[A_[number].column].bounds[raising(-entry)];
    out_.terms_.emplace_back() = {bound.row, -entry / bound.entry};
  }
  record.weights.end = next_term();
  out_.records_.emplace_back(record);
  drop(row);
  for (int k = record.weights.first + 1; k < record.weights.end; ++k)
    substitute(*A_.row(out_.terms_[k].index).begin());
}

void Reducer::reduce_row(int row) {
  const bool equality = rows_[row].kind == Kind::equality;
  for (const double sign : {1.0, -1.0}) {
    const std::optional<Sum> slack = most_slack(row, sign);
    if (!slack || !(slack->value <= 0)) continue;
    if (sign < 0 && !equality) return drop(row);
    require(*slack);
    return force(row, sign);
  }
  if (equality && A_.row_length(row) == 2) {
    int first = A_.row(row).first[0];
    int second = A_.row(row).first[1];
    // The variable in fewer rows is cheaper to replace, and more often the slack of the other.
    if (A_.column_length(A_[second].column) < A_.column_length(A_[first].column))
      std::swap(first, second);
    if (substitute(first) || substitute(second)) return;
  }
  if (!equality) return;
  for (const int number : A_.row(row)) columns_[A_[number].column].changed = true;
}

/// Whether an entry's row, with the other variables' bounds, makes one bound of its own needless.
bool Reducer::implies(int number, Way way) {
  const EditableMatrix::Entry& entry = A_[number];
  Row& row = rows_[entry.row];
  const double sign = raising(entry.value) == way ? 1 : -1;
  if (row.kind != Kind::equality && (row.kind != Kind::inequality || sign < 0)) return false;
  if (A_.row_length(entry.row) > long_row) {
    if (row.long_reads == most_long_reads) return false;
    ++row.long_reads;
  }
  std::optional<Sum> slack = most_slack(entry.row, sign, entry.column);
  if (!slack) return false;
  slack->add(-sign * entry.value, columns_[entry.column].bounds[way].at);
  return slack->value <= 0;
}

}  // namespace soccore::detail
