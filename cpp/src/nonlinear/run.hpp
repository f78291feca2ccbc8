// What the nonlinear methods share: judging each iterate, keeping the best, and ending.
#pragma once

#include <optional>

#include "nonlinear/iterate.hpp"
#include "support/monitor.hpp"

namespace soccore::detail {

/// A feasible point with a lower objective shows that a problem is unbounded.
inline constexpr double unbounded_objective = -1e20;

/// Sees a method's start and each iterate after it. Returns the limit that ends the run, if any.
using Observer = std::function<std::optional<Status>(const ModelPoint&, const Residuals&,
                                                     double step, double mu)>;

class Run {
 public:
  Run(Model& evaluator, double tolerance, Observer observer);

  /// The user's start, moved inside its bounds by this share and differentiated, or nothing when a
  /// function is undefined there. With `rescale`, the first start may give the model units.
  std::optional<ModelPoint> begin(const Vector& start, double share, bool rescale);
  /// Reports an iterate, and returns the status that ends the run, if there is one. It may refine
  /// the iterate's differences.
  std::optional<Status> judge(Iterate& now, const Vector& duals, double step, double mu);
  /// Makes the iterate the answer if it is a solution, without reporting it.
  void offer(Iterate& now, const Vector& duals);
  /// Makes a point the answer, whatever its residuals.
  void keep(const ModelPoint& point, const Multipliers& duals, const Residuals& residuals);
  /// The status of a method that can get no further.
  Status stalled();
  /// Fills in the best point and its residuals.
  void write(Result& result) const;

  /// The residuals of the iterate last judged, in the model's units.
  const Residuals& residuals() const { return balanced_; }
  double best_error() const { return best_error_; }

  Model& model;
  const double tol;
  const Observer observe;
  bool may_restore = true;
  bool may_choose_units = true;
  /// The callback that was undefined at the start, if one was.
  const char* undefined = nullptr;

 private:
  double assess(Iterate& now, const Vector& duals);
  double drift(const ModelPoint& point);

  Multipliers duals_;
  Residuals residuals_, balanced_;
  Vector gradient_, last_x_;
  double far_ = 0;  // a step this long may be the start of a ray
  bool differences_exhausted_ = false;
  int idle_ = 0;
  int flat_ = 0;  // iterations without a gain in which f stayed within rounding of flat_value_
  double flat_value_ = 0;
  double reference_ = infinity;
  Result best_;  // in the user's units
  double best_error_ = infinity;
};

// The methods. A start with multipliers is a warm one.

Status interior_point(Run& run, const methods::NonlinearInteriorPoint& settings,
                      const Start& start);
Status sl1qp(Run& run, const methods::Sl1qp& settings, const Start& start);

/// Minimises the distance of the constraints from their cones, and moves the iterate there. Returns
/// nothing once the violation is under `target`, and else the status that ends the run.
std::optional<Status> restore(Run& run, Iterate& now, double target);

/// The largest eigenvalue that s and z have in common: 0 for a complementary pair.
double overlap(const Cones& cones, const Vector& s, const Vector& z);
/// Offers the points of a few active-set steps, for an iterate about this far from a solution.
void polish(Run& run, Iterate& now, Vector duals, double distance);

/// Returns `unbounded` if going on along the iterate's last step shows that, and else nothing, or
/// the status of a restoration phase that it needed.
std::optional<Status> follow_ray(Run& run, const Iterate& now, Vector step);

/// The largest entry of the constraints' distance from their cones, in the user's units.
double absolute_violation(const Model& model, const ModelPoint& point);

}  // namespace soccore::detail
