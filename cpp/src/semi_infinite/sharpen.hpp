// The last digits of a conic subproblem's solution.
#pragma once

#include "soccore/conic.hpp"

namespace soccore::detail::semi_infinite {

/// An interior point leaves s∘z at about the root of its gap, and no multiplier at zero. This takes
/// Newton steps on z = project(z − σs) from there, and keeps them if they are better. Returns the
/// worst residual of the x and z that it leaves, with the whole of s∘z.
double sharpen(const ConicProblem& problem, Vector& x, Vector& z);

}  // namespace soccore::detail::semi_infinite
