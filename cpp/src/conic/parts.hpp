// The independent parts of a conic problem: variables and rows that nothing joins to the others.
#pragma once

#include <vector>

#include "linalg/row_matrix.hpp"
#include "soccore/cones.hpp"

namespace soccore::detail {

struct Parts {
  int count = 1;
  /// The part of each variable, and then of each row. A row without entries is in the first.
  std::vector<int> of;

  void find(const RowMatrix& P, const RowMatrix& A, const Cones& cones);
  /// Makes it all one part.
  void join(int nodes);

  /// Calls visit(part, first, end) for each stretch of one part's nodes within [first, end).
  template <class Visit>
  void each_stretch(int first, int end, const Visit& visit) const {
    while (first < end) {
      int next = count == 1 ? end : first + 1;
      while (next < end && of[next] == of[first]) ++next;
      visit(of[first], first, next);
      first = next;
    }
  }
};

}  // namespace soccore::detail
