// Tang et al.'s iteration on H(μ, x) = (μ, φ(μ, x, F(x))).
#include "complementarity/methods.hpp"

namespace soccore::detail {
namespace {

/// A nonlinear F gets new units, up to so many times, once its Jacobian is this far from balanced.
constexpr int most_rebalancings = 20;
constexpr double tolerated_imbalance = 100;

class SmoothedMapping final : public SmoothedSystem {
 public:
  SmoothedMapping(Mapping& mapping, const MappedPoint& start,
                  const methods::SmoothingNewton& settings, NewtonSystem& system, double tol,
                  bool may_outgrow)
      : mapping_(mapping),
        cones_(mapping.cones()),
        function_{smoothing_shift(settings), smoothing_shift(settings)},
        system_(system),
        tol_(tol),
        units_(mapping.size()),
        may_outgrow_(may_outgrow) {
    now_.user = start;
    rows_.resize(cones_);
    system_.reset();
    usable_ = mapping_.linearise(start.x, start.s);
    if (usable_ && settings.equilibrate) units_ = mapping_.units(start.x, start.s);
  }

  bool usable() const { return usable_; }
  /// Whether the run ended because the Jacobian no longer suits the units.
  bool outgrown() const { return outgrown_; }
  const MappedPoint& point() const { return now_.user; }
  int rows() const override { return mapping_.size(); }

  double try_step(double mu, double step) override {
    trial_.user = now_.user;
    if (step > 0) {
      trial_.user.x += step * direction_.cwiseProduct(units_.column);
      if (!mapping_.evaluate_step(now_.user.x, trial_.user.x, trial_.user.s)) return infinity;
    }
    moved_ |= step > 0;
    trial_.x = trial_.user.x.cwiseQuotient(units_.column);
    trial_.s = trial_.user.s.cwiseProduct(units_.row);
    trial_.value.resize(rows());
    function_.evaluate(cones_, mu, trial_.x.data(), trial_.s.data(), trial_.value.data());
    return trial_.value.squaredNorm();
  }

  void accept() override { std::swap(now_, trial_); }

  bool find_direction(double mu, double mu_change, double norm) override {
    if (!moved_ || !mapping_.affine()) {
      if (moved_ && !mapping_.linearise(now_.user.x, now_.user.s)) return usable_ = false;
      scale_jacobian();
      outgrown_ = moved_ && may_outgrow_ && imbalance(jacobian_, cones_) > tolerated_imbalance;
      if (outgrown_) return false;
    }
    const double proximity = std::max(1e-4 * std::min(norm, 1.0), 1e-12);
    function_.linearise(cones_, mu, mu_change, now_.x.data(), now_.s.data(), now_.value.data(),
                        proximity, rows_);
    const double forcing = std::clamp(norm / std::sqrt(rows()), 1e-5, 1e-2);
    return system_.solve(cones_, jacobian_, rows_, forcing, direction_) < 1 &&
           direction_.allFinite();
  }

  Verdict judge(double norm) override {
    const Mapping::Assessment now = mapping_.assess(now_.user.x, now_.user.s);
    // Relative residuals say little about the variables of the smallest units, and convergence is
    // fast by now: a few more steps are spent on the scaled equations and the absolute residual.
    const bool met = now.error <= tol_;
    const bool sharp = norm <= tol_ * std::sqrt(rows());
    spare_steps_ -= met * (sharp ? 4 : 1);
    const bool finished = met && ((sharp && now.natural <= tol_) || spare_steps_ < 0);
    return {now.gap, now.residuals, &now_.user.x, finished};
  }

 private:
  struct Point {
    MappedPoint user;
    Vector x, s, value;
  };

  void scale_jacobian() {
    jacobian_ = mapping_.jacobian();
    for (int i = 0; i < rows(); ++i) {
      for (int k = jacobian_.start[i]; k < jacobian_.start[i + 1]; ++k) {
        jacobian_.value[k] *= units_.row[i] * units_.column[jacobian_.column[k]];
      }
    }
  }

  Mapping& mapping_;
  const Cones& cones_;
  SmoothingFunction function_;
  NewtonSystem& system_;
  double tol_;
  Units units_;
  bool may_outgrow_;
  bool outgrown_ = false;
  Vector direction_;
  Point now_, trial_;
  RowMatrix jacobian_;
  SmoothedRows rows_;
  bool usable_ = true;
  bool moved_ = false;
  int spare_steps_ = 8;
};

}  // namespace

std::optional<Status> smoothing_newton(Mapping& mapping, const MappedPoint& start,
                                       const methods::SmoothingNewton& settings,
                                       const SmoothingRun& run, NewtonSystem& system,
                                       Monitor& monitor) {
  monitor.begin("smoothing_newton", 200);
  MappedPoint from = start;
  SmoothingRun leg = run;
  for (int left = settings.equilibrate ? most_rebalancings : 0;; --left) {
    SmoothedMapping equations(mapping, from, settings, system, monitor.tol(), left > 0);
    std::optional<Status> status;
    if (equations.usable()) status = iterate_smoothing(equations, settings, leg, monitor);
    if (!equations.outgrown()) return equations.usable() ? status : Status::evaluation_error;
    from = equations.point();
    leg.first_smoothing = warm_smoothing;
  }
}

}  // namespace soccore::detail
