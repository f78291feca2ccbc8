// Nonlinear problems inside other methods.
#pragma once

#include "soccore/conic.hpp"
#include "soccore/nonlinear.hpp"

namespace soccore::detail {

/// Solves a valid problem with no monitor of its own: it logs nothing, keeps no history, and lets
/// TimeUp through. `max_iter` bounds each method that it tries. The result has the status, point,
/// duals, objective, residuals and counts. A start with duals is a warm one.
Result solve_subproblem(const NonlinearProblem& problem, const Start& start, double tol,
                        const NonlinearMethod& method = {}, int max_iter = 500);

/// A valid conic problem as callbacks, which own a copy of its data: g = b − Ax, and z keeps its
/// meaning. With `maximize`, f is the negated objective. A row with b = +∞ becomes 1 ≥ 0.
NonlinearProblem as_nonlinear(const ConicProblem& problem);

}  // namespace soccore::detail
