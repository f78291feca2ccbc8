// Whether presolve is worth an attempt, from one look at the problem.
#pragma once

#include "soccore/conic.hpp"

namespace soccore::detail {

/// What a problem costs an iteration, in entries.
inline double problem_size(double lines, double entries) { return 8 * lines + entries; }

bool may_repay(const ConicProblem& problem);

}  // namespace soccore::detail
