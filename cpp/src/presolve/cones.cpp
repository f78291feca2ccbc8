// Cones that collapse to linear rows, or to nothing.
#include "cones/nonsymmetric.hpp"
#include "presolve/reducer.hpp"

namespace soccore::detail {

void Reducer::reduce_cone(const Cone& cone) {
  const int head = cone.first;
  const int end = head + cone.size;
  const auto relabel = [this](int row, Kind kind) {
    rows_[row].kind = kind;
    touch(row);
    for (const int number : A_.row(row)) columns_[A_[number].column].changed = true;
  };
  bool constant = true;
  for (int row = head + 1; row < end; ++row) {
    if (A_.row_length(row) > 0) {
      constant = false;
    } else if (rows_[row].kind == Kind::tail && rows_[row].b.value == 0) {
      drop(row);
    }
  }
  if (constant) {
    Sum norm;
    for (int row = head + 1; row < end; ++row) {
      norm.value = std::hypot(norm.value, rows_[row].b.value);
      norm.terms = std::max(norm.terms, rows_[row].b.terms);
    }
    ConstantTail record{{}, head, {next_term(), 0}};
    for (int row = head + 1; row < end; ++row) {
      if (rows_[row].kind == Kind::gone) continue;
      out_.terms_.emplace_back() = {row, rows_[row].b.value / norm.value};
      drop(row);
    }
    record.direction.end = next_term();
    out_.records_.emplace_back(record);
    rows_[head].b.add(-1, norm);
    relabel(head, Kind::inequality);
  } else if (A_.row_length(head) == 0 && rows_[head].b.value == 0) {
    out_.records_.emplace_back(ZeroHead{{}, head, cone.size});
    drop(head);
    for (int row = head + 1; row < end; ++row) {
      if (rows_[row].kind == Kind::tail) relabel(row, Kind::equality);
    }
  }
}

void Reducer::reduce_triple(const Cone& cone) {
  const int first = cone.first;
  if (A_.row_length(first + 2) > 0) return;
  const int index = rows_[first].cone - static_cast<int>(problem_.cones.soc.size());
  const TripleCone triple = triple_cone(problem_.cones, index);
  const Triple b(rows_[first].b.value, rows_[first + 1].b.value, rows_[first + 2].b.value);
  if (!triple.is_exponential() && b[2] == 0) {
    drop(first + 2);
    for (const int row : {first, first + 1}) {
      rows_[row].kind = Kind::inequality;
      touch(row);
    }
  } else if (A_.row_length(first) + A_.row_length(first + 1) == 0 &&
             triple.violation(b, Side::primal) <= Sum::rounding * b.lpNorm<Eigen::Infinity>()) {
    for (int row = first; row < first + 3; ++row) drop(row);
  }
}

}  // namespace soccore::detail
