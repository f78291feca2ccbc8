// Yasuda's subproblem (2.10), for the conic engine.
#pragma once

#include "conic/engine.hpp"
#include "kkt/kkt_system.hpp"
#include "nonlinear/iterate.hpp"

namespace soccore::detail {

/// The sum that the penalty multiplies in (2.6), for these values of the constraints. A cone's
/// weight is at its first row.
double l1_violation(const Cones& cones, const Vector& values, const double* weights = nullptr);

class ElasticSubproblem {
 public:
  explicit ElasticSubproblem(const Iterate& now) : now_(now) {}

  /// Takes the iterate's derivatives. An indefinite Hessian is shifted until it is semidefinite.
  void load();
  /// Solves with `values` for c(x). Returns false, and changes no output, when the engine fails.
  bool solve(const Vector& values, double penalty, double radius, Vector& step, Vector& duals);
  /// The same without the objective: the step that gains the most feasibility.
  bool solve_feasibility(double radius, Vector& step);

  /// The multiple of I that the trust region added to the Hessian in the last solve().
  double radius_shift() const { return radius_shift_; }

 private:
  double convexifying_shift();
  void load_hessian(int size);
  int stacked_row(int row) const;
  const Result* run_engine(const Vector& values, double penalty, double radius, bool objective);

  const Iterate& now_;
  ConicProblem problem_;
  ConicEngine engine_;
  bool stale_ = true;
  int rank_ = 0;      // unknowns after the step that carry a limited-memory matrix
  int elastics_ = 0;  // unknowns after those: γ, and both signs of ζ
  double shift_ = 0;
  double radius_shift_ = 0;
};

}  // namespace soccore::detail
