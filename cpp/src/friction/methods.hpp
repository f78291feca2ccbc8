// The friction methods. Each moves r, in the contacts' units, and returns the status if the solve
// ends with it.
#pragma once

#include "friction/contacts.hpp"
#include "linalg/sparse_lu.hpp"

namespace soccore::detail {

/// Sweeps over the contacts, solving each one's law with the others held. It stops when its rate
/// shows that `budget` sweeps will not do, but not before `least` of them.
std::optional<Status> gauss_seidel(Contacts& contacts, Vector& r, int least, double budget);

struct ProximalRun {
  double smoothing = 0.1;   ///< ε at the start.
  double proximity = 1e-3;  ///< σ/ε
  double weight = 1;        ///< ρ
  int steps = 100;
};

/// Newton's method on smoothed proximal problems. `factors` has analysed the contacts' pattern.
std::optional<Status> proximal_newton(Contacts& contacts, Vector& r, const ProximalRun& run,
                                      SparseLu& factors);

/// solve() for a valid problem, with an analysis that may serve the next solve too.
Result solve_valid(const FrictionProblem& problem, const Options& options, SparseLu& factors);

}  // namespace soccore::detail
