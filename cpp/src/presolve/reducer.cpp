// The order of the rules, and the steps that they share.
#include "presolve/reducer.hpp"

#include <utility>

#include "cones/blocks.hpp"
#include "presolve/prospects.hpp"
#include "support/monitor.hpp"

namespace soccore::detail {
namespace {

/// A second problem has a set-up of its own, which a smaller saving does not repay.
constexpr double least_saving = 0.05;

/// Sweeps end with one that saves less than this share.
constexpr double least_sweep_saving = 0.01;

/// The rules stop once they have read each entry this many times on average.
constexpr int most_reads = 100;
constexpr int reads_between_polls = 1 << 20;

/// A row that is violated by less than this share of its terms holds.
constexpr double harmless_violation = 1e-10;

}  // namespace

Reducer::Reducer(const ConicProblem& problem, const std::vector<int>& zeros)
    : problem_(problem),
      A_(problem.A, problem.b, problem.c.size()),
      rows_(problem.b.size()),
      columns_(problem.c.size()),
      lines_(problem.b.size() + problem.c.size()),
      most_work_(most_reads * (static_cast<long long>(lines_) + A_.entries())) {
  const Cones& cones = problem.cones;
  const int n = problem.c.size();
  for (int j = 0; j < n; ++j) columns_[j].cost = problem.maximize ? -problem.c[j] : problem.c[j];
  for (int j = 0; j < problem.P.outerSize(); ++j) {
    for (SparseMatrix::InnerIterator it(problem.P, j); it; ++it) {
      if (it.value() != 0) columns_[j].curved = columns_[it.index()].curved = true;
    }
  }
  for (int i = 0; i < problem.b.size(); ++i) rows_[i].b = problem.b[i];
  for (const int node : zeros) (node < n ? columns_[node].cost : rows_[node - n].b) = 0;

  int row = 0;
  for (; row < cones.zero + cones.nonneg; ++row) {
    if (problem.b[row] < infinity) {
      rows_[row].kind = row < cones.zero ? Kind::equality : Kind::inequality;
    } else {
      --lines_;
    }
  }
  cones_.reserve(cones.soc.size() + cones.nonsymmetric());
  const auto add_cone = [&](int size, Kind first, Kind others) {
    for (int i = row; i < row + size; ++i) {
      rows_[i].cone = cones_.size();
      rows_[i].kind = i == row ? first : others;
    }
    cones_.push_back({row, size});
    row += size;
  };
  for (const int size : cones.soc) add_cone(size, Kind::head, Kind::tail);
  for (int k = 0; k < cones.nonsymmetric(); ++k) add_cone(3, Kind::triple, Kind::triple);
}

double Reducer::size() const { return problem_size(lines_, A_.entries()); }

bool Reducer::goes_on() {
  if (A_.work() > polled_at_ + reads_between_polls) {
    polled_at_ = A_.work();
    poll();
  }
  return !contradicted_ && A_.work() < most_work_;
}

void Reducer::touch(int row) {
  rows_[row].changed = true;
  if (!is_linear(row)) {
    cones_[rows_[row].cone].changed = true;
  } else if (A_.row_length(row) <= 1) {
    short_rows_.push_back(row);
  }
}

/// Afterwards each linear row with under two entries is the recorded bound of its variable.
void Reducer::settle() {
  while (!short_rows_.empty()) {
    const int row = short_rows_.back();
    short_rows_.pop_back();
    if (is_linear(row) && A_.row_length(row) <= 1) reduce_short_row(row);
  }
}

void Reducer::drop(int row) {
  for (const int number : A_.row(row)) {
    Column& column = columns_[A_[number].column];
    column.changed = true;
    Bound& bound = column.bounds[raising(A_[number].value)];
    if (bound.row == row) bound = {};
  }
  A_.erase_row(row);
  rows_[row].kind = Kind::gone;
  --lines_;
}

void Reducer::remove_column(int column) {
  A_.erase_column(column);
  columns_[column].gone = true;
  --lines_;
}

/// Notes a contradiction unless the slack is nonnegative.
void Reducer::require(const Sum& slack) {
  contradicted_ |= !(slack.value >= -harmless_violation * slack.terms);
}

void Reducer::sweep() {
  for (Cone& cone : cones_) {
    if (!std::exchange(cone.changed, false) || !goes_on()) continue;
    if (rows_[cone.first].kind == Kind::head) reduce_cone(cone);
    if (rows_[cone.first].kind == Kind::triple) reduce_triple(cone);
    settle();
  }
  for (int i = 0; i < static_cast<int>(rows_.size()); ++i) {
    if (!std::exchange(rows_[i].changed, false) || !is_linear(i) || A_.row_length(i) < 2) continue;
    if (!goes_on()) return;
    reduce_row(i);
    settle();
  }
  for (int j = 0; j < static_cast<int>(columns_.size()); ++j) {
    if (!std::exchange(columns_[j].changed, false) || columns_[j].gone) continue;
    if (!goes_on()) return;
    reduce_column(j);
    settle();
  }
}

std::optional<Reduction> Reducer::run() {
  const double given = size();
  for (int i = 0; i < problem_.cones.zero + problem_.cones.nonneg; ++i) {
    if (is_linear(i) && A_.row_length(i) <= 1) reduce_short_row(i);
  }
  settle();
  for (bool first = true; goes_on(); first = false) {
    const double before = size();
    sweep();
    if (first) merge_rows();
    if (first) merge_columns();
    if (size() >= (1 - least_sweep_saving) * before) break;
  }
  if (contradicted_ || size() > (1 - least_saving) * given) return {};
  Reduction reduction = write();
  const ConicProblem& left = reduction.problem;
  // Rows without variables are left only if they are violated.
  if (left.c.size() == 0 && left.b.size() > 0) return {};
  if (!std::isfinite(left.c.sum() + left.b.sum() + left.A.coeffs().sum() + left.offset)) return {};
  return reduction;
}

}  // namespace soccore::detail
