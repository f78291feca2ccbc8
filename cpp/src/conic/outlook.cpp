#include "conic/outlook.hpp"

namespace soccore::detail {

Outlook::Outlook(const ConicProblem& original, const ScaledProblem& problem,
                 const IterateSummary& now) {
  const HalfSummary& x = now.x;
  const HalfSummary& z = now.z;
  const double unit = problem.primal_scale * problem.dual_scale;
  const double primal = unit * (0.5 * x.quadratic + x.linear);
  const double dual = -unit * (0.5 * x.quadratic + z.linear);
  const auto relative = [](const HalfSummary& half, double scale) {
    return scale * half.user_residual / (1 + scale * half.user_terms);
  };

  objective = (original.maximize ? -primal : primal) + original.offset;
  // b is left out of the primal terms, since one huge bound would excuse every other row.
  residuals = {relative(z, problem.primal_scale), relative(x, problem.dual_scale),
               std::abs(primal - dual) / (1 + std::max(std::abs(primal), std::abs(dual)))};
  const double parts = std::max({z.quadratic, std::abs(x.overlap), std::abs(z.overlap)});
  // An offset that cancels the objective leaves a smaller number for the gap to be compared with.
  const double size = std::clamp(std::abs(objective), 1e-4 * std::abs(primal), std::abs(primal));
  const double stricter =
      std::max({z.residual / (1 + z.terms), x.residual / (1 + x.terms),
                parts / (1 + std::abs(primal / unit)), unit * parts / (1 + size)});
  solved = std::max(residuals.worst(), 0.02 * stricter);
  if (!std::isfinite(primal + dual + x.overlap + z.overlap)) solved = infinity;

  const auto offer = [&](Status status, const HalfSummary& half, double error, double curvature) {
    error /= -half.linear;
    const double whole = std::max(error, curvature / -half.linear);
    if (!(whole < ray)) return;
    ray = whole;
    ray_status = status;
    // Along a cone's curved boundary, a vector of length L gains 1 with an error of 1/L even where
    // no certificate exists.
    const double length = half.largest / -half.linear;
    ray_noise = 1e-13 * std::max(1.0, length);
    const double product = (error + 1e-16 * length) * length;
    ray_is_strict = problem.cones.soc.empty() || product < (error < 1e-14 * length ? 0.03 : 1e-5);
  };
  // κ outgrows the objectives only where there is no solution. When rounding spoils the steps
  // there, its part goes to a primal residual that will not fall.
  if (z.linear < 0 && (now.kappa > -1e-3 * z.linear || z.overlap > -0.9 * z.linear)) {
    offer(Status::infeasible, z, x.homogeneous, 0);
  }
  if (x.linear < 0 && now.kappa > -1e-3 * x.linear) {
    offer(Status::unbounded, x, z.homogeneous, x.curvature);
  }
}

}  // namespace soccore::detail
