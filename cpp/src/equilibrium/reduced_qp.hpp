// The small dense QP that is left of a subproblem once its equations are eliminated.
#pragma once

#include "conic/engine.hpp"
#include "equilibrium/null_space.hpp"
#include "linalg/dense_ldl.hpp"

namespace soccore::detail::equilibrium {

/// min ½tᵀ(H + shift·I)t + gᵀt subject to r + Gt ∈ K, where K has no zero rows.
///
/// The conic engine solves a convex one. Semismooth Newton steps on the optimality conditions give
/// its answer full accuracy, and replace it when the last multipliers mark the active cones. They
/// also keep an indefinite H whenever it is positive definite where those cones leave t free.
class ReducedQp {
 public:
  struct Solution {
    Vector t;
    Vector z;
  };

  struct Rules {
    bool may_shift = true;
    /// With a shift, t moves by about this in a fixed irregular direction, so that no symmetry
    /// holds it on a saddle.
    double nudge = 0;
    double length = 1;  ///< A guess of the size of t.
  };

  Matrix H;
  Matrix G;
  Cones cones;
  Vector g;
  Vector r;

  /// Solves with the least shift that serves, starting from solution.z.
  bool solve(Solution& solution, const Rules& rules);
  /// Solves for a new g and r, with the same shift.
  bool resolve(Solution& solution);
  double shift() const { return shift_; }

 private:
  struct ActiveModel;

  double convex_shift();
  bool factor_definite(const Matrix& matrix, double shift);
  bool run_engine(Solution& solution);
  bool run_newton(Solution& solution, double shift);
  ActiveModel active_model(const Vector& z, const Vector& slack, double shift);
  bool newton_step(Solution& solution, double shift);
  double optimality_error(const Solution& solution, double shift) const;
  Vector slack(const Vector& t) const;
  Vector gradient(const Vector& t, double shift) const;

  double shift_ = 0;
  Rules rules_;
  bool convex_ = false;
  NullSpace active_;
  DenseLdl cholesky_;
  ConicProblem conic_;
  ConicEngine engine_;
};

/// Av and Aᵀv through the dense kernels.
Vector times(const Matrix& A, const Vector& v);
Vector transposed_times(const Matrix& A, const Vector& v);

}  // namespace soccore::detail::equilibrium
