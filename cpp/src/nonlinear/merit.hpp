// Yamashita and Yabe's primal-dual merit function (17)–(19), for the constraints c(x) − s = 0.
#pragma once

#include "nonlinear/interior_newton.hpp"
#include "steps/penalty.hpp"

namespace soccore::detail {

class Merit {
 public:
  Merit(const InteriorIterate& at, const methods::NonlinearInteriorPoint& settings);

  /// Keeps the penalty above the multipliers z + Δz, as Theorem 2 asks. With `may_fall`, an
  /// adaptive penalty also follows them down.
  void update_penalty(const Vector& z, const Vector& dz, bool may_fall);
  void reset_penalty() { penalties_.setZero(); }

  /// F at a point with this objective and these constraint values.
  double value(double objective, const Vector& values, const Vector& s, const Vector& z,
               double mu) const;
  /// ΔF_l of (28) and (29), at the iterate.
  double slope(const Vector& s, const Vector& z, const InteriorStep& step, double mu) const;
  /// The penalty term of (18).
  double penalty_term(const Vector& values, const Vector& s) const;
  /// The change of F that rounding could cause at the iterate.
  double noise(const Vector& s, const Vector& z, double mu) const;
  /// Moves a slack to its constraint's value wherever that lies deeper in the cone.
  void reset_slacks(const Vector& values, Vector& s) const;

 private:
  const Iterate& now_;
  const ConePairs& pairs_;
  const Vector& tether_;
  bool adaptive_;
  double degree_;
  double weight_;
  double excess_;
  Vector penalties_;
};

}  // namespace soccore::detail
