// GMRES with a right preconditioner, for unsymmetric systems and for refining inexact factors.
#pragma once

#include <functional>

#include "soccore/types.hpp"

namespace soccore::detail {

class Gmres {
 public:
  /// Writes the preconditioned vector z = P⁻¹v and its image Az.
  using Step = std::function<void(const double* v, double* z, double* image)>;

  /// Solves Ax = rhs from x = 0 until the residual's norm is under tol times the right-hand side's,
  /// or for `limit` steps. Returns the ratio reached.
  double solve(const Step& step, const Vector& rhs, Vector& x, double tol, int limit);

 private:
  Matrix basis_, directions_, triangle_;
  Vector residual_, projected_, overlap_, cosines_, sines_;
};

}  // namespace soccore::detail
