// The convex constraints that are left of an equilibrium problem without y ⊥ s.
#pragma once

#include "soccore/equilibrium.hpp"

namespace soccore::detail::equilibrium {

/// Looks for a w with b − Aw ∈ K, y ∈ K* and s ∈ K, given a conic base. `solved` comes with such a
/// point. `infeasible` comes with z ∈ K*, y_duals ∈ K and s_duals ∈ K*, for which
/// Aᵀz = (Nᵀs_duals, Mᵀs_duals + y_duals) and bᵀz + qᵀs_duals = −1. Where the base is infeasible
/// by itself, z alone is the certificate.
EquilibriumResult solve_relaxation(const EquilibriumProblem& problem, double tol);

}  // namespace soccore::detail::equilibrium
