// The reduced problem (4.2.4) of Okuno (2013) at an iterate: its constraints, and the matrix B.
#pragma once

#include "search/quasi_newton.hpp"
#include "semi_infinite/subproblem.hpp"

namespace soccore::detail::semi_infinite {

/// A cut for each minimiser within `window` of the lowest, with the derivatives of its t(x).
Cuts reduce(Program& program, const Iterate& now, double window);

/// Where a cut's t(x) is after a step d in x, to first order.
Point predict(const Program& program, const Cut& cut, const Vector& d);

/// A cut as a constraint of the subproblem.
Block block_of(const Cut& cut, methods::LocalReduction::Subproblem form);

/// The positive semidefinite matrix B of the subproblem.
class ReducedHessian {
 public:
  ReducedHessian(Program& program, const methods::LocalReduction& settings);

  Matrix at(const Iterate& now);
  /// Takes the step that led from `from` to `now`.
  void update(const Vector& from, const Iterate& now);

 private:
  /// The gradient of those terms of the Lagrangian whose Hessian is not given, at fixed t.
  Vector unknown_gradient(const Vector& x, const Iterate& now);
  void add_fixed_part(const Iterate& now, Matrix& B);
  void convexify(const Iterate& now, Matrix& B) const;

  Program& program_;
  const methods::LocalReduction& settings_;
  bool base_known_;
  bool all_known_;
  bool by_differences_;
  Differences differences_;
  DampedBfgs bfgs_;
  bool updated_ = false;
};

}  // namespace soccore::detail::semi_infinite
