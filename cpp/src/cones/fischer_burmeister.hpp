// The Fischer–Burmeister merit function ψ(x, s) = ½‖(x² + s²)^½ − x − s‖², and ½s² on zero rows.
#pragma once

#include "soccore/cones.hpp"

namespace soccore::detail {

/// Returns ψ, and writes its gradients in x and in s. They are continuous everywhere, also where
/// x² + s² lies on a cone's boundary (Chen and Tseng, 2005).
double fischer_burmeister_merit(const Cones& cones, const double* x, const double* s, double* by_x,
                                double* by_s);

}  // namespace soccore::detail
