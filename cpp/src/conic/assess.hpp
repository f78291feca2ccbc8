// Judges an answer against the user's own data. Every conic status rests on these checks.
#pragma once

#include "soccore/conic.hpp"

namespace soccore::detail {

// `work` is scratch space that a caller keeps, so that nothing is allocated.

/// From result.x and result.z, sets s, the objective and the residuals.
void assess_conic(const ConicProblem& problem, Result& result, Vector& work);

/// Scales a z in K* to bᵀz = −1, and returns the largest entry of Aᵀz; infinity if bᵀz ≥ 0.
/// `relative` gets that entry over the largest entry of |A|ᵀ|z|.
double assess_certificate(const ConicProblem& problem, Vector& z, double& relative);

/// Scales x to improve the objective by 1, and returns how far Px is from 0 and −Ax from K;
/// infinity if it does not improve. `relative` gets those over the largest of their terms.
double assess_ray(const ConicProblem& problem, Vector& x, Vector& work, double& relative);

}  // namespace soccore::detail
