// Judges a point of an equilibrium problem against the user's own data.
#pragma once

#include "equilibrium/program.hpp"

namespace soccore::detail::equilibrium {

/// Fills the vectors, the objective of the minimisation, the residuals and strictly_complementary.
/// `coupling` is the user's [N M], and `step_size` that of the QP's solution at the point.
void assess(const EquilibriumProblem& problem, const RowMatrix& coupling, const Program& program,
            const ProgramPoint& point, const ProgramDuals& duals, double step_size,
            EquilibriumResult& out);

}  // namespace soccore::detail::equilibrium
