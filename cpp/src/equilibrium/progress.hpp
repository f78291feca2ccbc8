// Judges each iterate of an equilibrium method, keeps the best, and says when to stop.
#pragma once

#include <optional>

#include "equilibrium/iteration.hpp"
#include "support/monitor.hpp"

namespace soccore::detail::equilibrium {

/// Below this, μ changes nothing that double precision can show in balanced units.
inline constexpr double smallest_mu = 1e-20;

/// It lives for one solve, across the methods that the solve tries.
class Progress {
 public:
  /// `coupling` is the user's [N M]; `sign` is −1 when the user maximises.
  Progress(const EquilibriumProblem& problem, const RowMatrix& coupling, double sign,
           Monitor& monitor);

  void begin(const char* method, int default_max_iter, const methods::SmoothedSteps& settings);
  /// Solves the QP at the iterate, and judges the iterate by its multipliers. Returns the status
  /// that ends the method, if one does.
  std::optional<Status> examine(SmoothedIteration& iteration);
  /// Judges an iterate by the multipliers that it has, and keeps it if it is the best.
  const EquilibriumResult& judge(SmoothedIteration& iteration);
  /// The status of a method that can do no more.
  Status stalled(const SmoothedIteration& iteration) const;

  /// The bound of (5.7.1).
  double step_tol() const { return step_tol_; }
  /// The point that goes with a status.
  const EquilibriumResult& outcome(Status status) const;

 private:
  const EquilibriumProblem& problem_;
  const RowMatrix& coupling_;
  double sign_;
  Monitor& monitor_;
  double step_tol_ = 0;
  int within_tol_ = 0;  ///< The iterates so far that met tol but not (5.7.1).
  int idle_ = 0;        ///< The iterations since the objective, a residual or μ last improved.
  Iteration record_;    ///< The lowest of each of those.
  EquilibriumResult now_, best_, infeasible_;
};

Status run_smoothing_sqp(SmoothedIteration& iteration, Progress& progress,
                         const methods::SmoothingSqp& settings);
Status run_smoothing(SmoothedIteration& iteration, Progress& progress,
                     const methods::Smoothing& settings);

}  // namespace soccore::detail::equilibrium
