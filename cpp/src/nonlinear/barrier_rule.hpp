// Step 1 of Yamashita and Yabe's SOCPIP: when the barrier parameter falls, and how far.
#pragma once

#include "nonlinear/cone_pairs.hpp"

namespace soccore::detail {

/// μ is held until (10) holds. An adaptive one is free, and is held only when the error stagnates.
class BarrierRule {
 public:
  explicit BarrierRule(const methods::NonlinearInteriorPoint& settings) : settings_(settings) {}

  /// Starts anew at `first`, and never goes below `least`.
  void restart(double first, double least);
  /// Looks at a new iterate. `infeasibility` is the larger of its relative primal and dual
  /// residuals, and `terms` the size that s∘z is relative to. Returns whether a held μ fell.
  bool review(ConePairs& pairs, const Vector& s, const Vector& z, double infeasibility,
              double terms);
  /// Mehrotra's rule for a free μ, from the mean of sᵀz now and after a step towards μ = 0.
  void predict(double mean, double reachable);

  double mu() const { return mu_; }
  bool held() const { return held_; }
  /// The larger of μ and the infeasibility.
  double error() const { return std::max(mu_, infeasibility_); }

 private:
  const methods::NonlinearInteriorPoint& settings_;
  double mu_ = 0;
  double least_ = 0;
  double last_held_ = 0;  // each hold is at a lower μ than the last
  double infeasibility_ = 0;
  double reference_ = infinity;  // the error at the last real gain
  bool held_ = false;
  int idle_ = 0;
};

}  // namespace soccore::detail
