// The friction methods. Each moves r, in the contacts' units, and returns the status if the solve
// ends with it.
#pragma once

#include "friction/equations.hpp"

namespace soccore::detail {

/// Sweeps over the contacts, solving each one's law with the others held. It stops when its rate
/// shows that `budget` sweeps will not do, but not before `least` of them.
std::optional<Status> gauss_seidel(Contacts& contacts, Vector& r, int least, double budget);

// The next two need `factors` to have analysed the contacts' pattern.

/// Newton's method on a sequence of smoothed proximal problems.
std::optional<Status> proximal_newton(Contacts& contacts, Vector& r, const ContactRun& run,
                                      SparseLu& factors);

/// Follows the smoothed problems' solutions as ε falls, also through folds. It is slow.
std::optional<Status> follow_curve(Contacts& contacts, Vector& r, const ContactRun& run,
                                   SparseLu& factors);

/// solve() for a valid problem, with an analysis that may serve the next solve too.
Result solve_valid(const FrictionProblem& problem, const Options& options, SparseLu& factors);

}  // namespace soccore::detail
