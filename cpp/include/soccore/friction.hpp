// Contact with Coulomb friction, in two and three dimensions.
#pragma once

#include "soccore/options.hpp"

namespace soccore {

/// Find reactions r with u = Wr + q such that, at each contact, ‖r_T‖ ≤ μ·r_N, and u + (μ‖u_T‖, 0)
/// lies in the dual cone and is orthogonal to r. A contact has 2 or 3 rows, its normal first.
struct FrictionProblem {
  SparseMatrix W;
  Vector q;
  Vector mu;  ///< One coefficient for each contact.

  /// The rows of one contact; 3 when there are no contacts.
  int dimension() const { return mu.size() > 0 ? static_cast<int>(q.size() / mu.size()) : 3; }
  /// Throws std::invalid_argument, naming the member.
  void validate() const;
};

/// The result has x = r, s = u and the objective rᵀu.
Result solve(const FrictionProblem& problem, const methods::Auto& method = {},
             const Options& options = {});

}  // namespace soccore
