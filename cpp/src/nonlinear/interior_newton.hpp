// The Newton steps of the nonlinear interior-point method: Yamashita and Yabe's (13)–(15).
#pragma once

#include "nonlinear/barrier_rule.hpp"
#include "nonlinear/iterate.hpp"
#include "steps/lagrangian_system.hpp"

namespace soccore::detail {

struct InteriorStep {
  Vector x, s, z;
};

/// The paper's w. Its x ∈ K is the slack s of c(x) − s = 0, and z also holds its multipliers y.
struct InteriorIterate {
  Iterate now;
  ConePairs pairs;
  Vector s, z;
  /// The barrier function has the term μ·tetherᵀs (Wächter and Biegler 2006, §3.7). Without it, the
  /// logarithms push x out along an unbounded set of minima until it has no digits left.
  Vector tether;

  InteriorIterate(Model& model, ModelPoint start, const Vector& units,
                  const methods::NonlinearInteriorPoint& settings)
      : now(model, std::move(start), units, settings),
        pairs(now.form.cones, settings.scaling, settings.adaptive) {}
};

/// The largest entry of c − s, relative to s.
double slack_error(const Vector& values, const Vector& s);

class InteriorNewton {
 public:
  InteriorNewton(InteriorIterate& at, LagrangianSystem& system, bool tethered)
      : at_(at), system_(system), tethered_(tethered) {}

  /// Takes the scaling and the residuals (5) at a new iterate.
  BarrierRule::Infeasibility linearise();
  /// `give` is the equalities' own regularisation. Returns false when no shift serves.
  bool factor(double give, double least_shift);

  // Each of these returns the relative residual of its solve.

  /// The step towards the central path at mu.
  double centre(double mu, InteriorStep& step);
  /// Mehrotra's step, whose μ follows the progress that one towards μ = 0 could make.
  double predict_and_correct(BarrierRule& barrier, InteriorStep& step);
  /// The last of those steps again, for another value of c − s.
  double bend(const Vector& residual, InteriorStep& step);

  /// Gives the equalities the multipliers that fit the gradient best, unless those are huge.
  void estimate_multipliers();

  const Vector& primal_residual() const { return primal_residual_; }

 private:
  double solve(const Vector& centring, const Vector& residual, double tol, InteriorStep& step);
  void lengthen(double mu, InteriorStep& step);

  InteriorIterate& at_;
  LagrangianSystem& system_;
  bool tethered_;
  const RowMatrix* rows_ = nullptr;
  Vector primal_residual_, dual_residual_, centring_, recentring_, rhs_, solution_, work_;
  InteriorStep other_;
  Vector trial_s_, trial_z_;
  Vector pull_;    // of the tether on x
  double mu_ = 0;  // of the last step
};

}  // namespace soccore::detail
