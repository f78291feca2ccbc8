// The Newton system of a nonlinear method: that of kkt_system.hpp with P the curvature, corrected
// for its inertia, and with a limited-memory part solved by Woodbury's formula.
#pragma once

#include "kkt/kkt_system.hpp"
#include "nonlinear/iterate.hpp"

namespace soccore::detail {

class LagrangianSystem {
 public:
  /// Adds a multiple of I to the curvature, from `least_shift` up, until it is positive definite
  /// where the constraints leave x free. Returns false when none serves. The arguments must stay
  /// as they are while the factors are in use.
  bool factor(const Curvature& curvature, const RowMatrix& A, const Cones& cones,
              const ConeOperator& H, double least_shift = 0);
  /// Returns the relative residual reached.
  double solve(const Vector& rhs, Vector& solution, double tol);
  double shift() const { return shift_; }

 private:
  void analyse_if_changed(const RowMatrix& P, const RowMatrix& A, const Cones& cones);
  void factor_low_rank(const Curvature& curvature, int size);

  KktSystem kkt_;
  RowMatrix P_pattern_, A_pattern_;
  double shift_ = 0;
  double last_shift_ = 0;
  Matrix basis_, images_, inverse_;
};

/// Newton's method on the optimality conditions of the local quadratic model, where the sign of
/// each eigenvalue of slack − dual says whether it is active.
class ActiveSetNewton {
 public:
  /// Takes an estimate of the step and the multipliers, and improves both. Returns false when the
  /// system is singular.
  bool improve(const Iterate& now, Vector& step, Vector& duals, double least_shift = 0);
  /// Adds the second-order correction for the iterate's trial point, by the last factors.
  void correct(const Iterate& now, const Vector& duals, Vector& step);
  double shift() const { return system_.shift(); }

 private:
  void split(const Cones& cones, const Vector& duals);

  LagrangianSystem system_;
  ConeOperator H_;
  Vector slack_, dual_, gradient_, rhs_, solution_;
};

}  // namespace soccore::detail
