// A conic problem while it is being reduced, and the rules that reduce it.
//
// A bound is a row like any other. So most rules only prove that a row is tight or needless, and
// substitute() or drop() does the rest. Every test compares numbers that have the same units.
#pragma once

#include <cmath>

#include "presolve/editable_matrix.hpp"
#include "presolve/presolve.hpp"

namespace soccore::detail {

/// A number, and the largest of the terms that it was summed from.
struct Sum {
  /// A sum under this share of its terms is what rounding has left of a zero.
  static constexpr double rounding = 1e-13;

  double value = 0;
  double terms = 0;

  Sum(double given = 0, double loss = 1) : value(given), terms(loss * std::abs(given)) {}
  bool vanishes() const { return std::abs(value) <= rounding * terms; }
  void add(double weight, const Sum& other) {
    value += weight * other.value;
    terms = std::max(terms, std::abs(weight) * other.terms);
    if (vanishes()) value = 0;
  }
};

class Reducer {
 public:
  Reducer(const ConicProblem& problem, const std::vector<int>& zeros);
  std::optional<Reduction> run();

 private:
  /// `head` and `tail` are a second-order cone's.
  enum class Kind : char { equality, inequality, head, tail, triple, gone };
  /// A direction of a variable, and the index of the bound that ends it.
  enum Way : int { down, up };

  struct Row {
    Sum b;
    int cone = -1;
    Kind kind = Kind::gone;
    bool changed = true;
    char long_reads = 0;  // by implies()
  };
  struct Bound {
    int row = -1;
    double entry = 0;
    Sum at;
  };
  struct Column {
    Sum cost;
    Bound bounds[2];
    bool curved = false;  // P holds it, or a variable that it has replaced
    bool changed = true;
    bool gone = false;

    int count_bounds() const { return (bounds[down].row >= 0) + (bounds[up].row >= 0); }
  };
  struct Cone {
    int first, size;
    bool changed = true;
  };

  static Way raising(double entry) { return entry > 0 ? up : down; }
  static Way opposite(Way way) { return way == up ? down : up; }
  bool is_linear(int row) const { return rows_[row].kind <= Kind::inequality; }
  bool is_bound(int row) const {
    return rows_[row].kind == Kind::inequality && A_.row_length(row) == 1;
  }
  int next_term() const { return static_cast<int>(out_.terms_.size()); }

  // reducer.cpp
  double size() const;
  bool goes_on();
  void sweep();
  void touch(int row);
  void settle();
  void drop(int row);
  void remove_column(int column);
  void require(const Sum& slack);

  // rows.cpp
  void reduce_short_row(int row);
  void add_bound(int row);
  void reduce_row(int row);
  std::optional<Sum> most_slack(int row, double sign, int without = -1);
  void force(int row, double sign);
  bool implies(int number, Way way);

  // columns.cpp
  void reduce_column(int column);
  bool strays(int row, const Sum& gain) const;
  bool reduce_dominated(int column, Way way);
  void escape(int column);
  void eliminate(int number);
  bool is_implied(int column, Way way);
  bool suits_cones(int column, int added);

  // substitution.cpp
  bool substitute(int number, bool without_bounds = false);
  bool plan(int number, bool without_bounds);
  void subtract_pivot_row(int number);

  // cones.cpp
  void reduce_cone(const Cone& cone);
  void reduce_triple(const Cone& cone);

  // parallel.cpp
  template <bool of_rows>
  class Lines;
  void merge_rows();
  void merge_rows(int kept, int row, double ratio);
  void merge_columns();
  void merge_columns(int kept, int column, double ratio);

  // output.cpp
  void write_constraints(const std::vector<int>& place);
  void write_objective(const std::vector<int>& place);
  Reduction write();

  const ConicProblem& problem_;
  EditableMatrix A_;
  std::vector<Row> rows_;
  std::vector<Column> columns_;
  std::vector<Cone> cones_;
  std::vector<int> short_rows_;  // that settle() has yet to see
  // A substitution's entries: the pivot's row, its column, and where each pair of those meets.
  std::vector<int> sources_, targets_, meetings_;
  Reduction out_;
  double constant_ = 0;  // what the linear objective has shed
  int lines_ = 0;        // the rows and columns that are left
  long long most_work_ = 0;
  long long polled_at_ = 0;
  bool contradicted_ = false;
};

}  // namespace soccore::detail
