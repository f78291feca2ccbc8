// Tang et al.'s iteration on H(μ, x) = (μ, φ(μ, x, F(x))).
#include "complementarity/methods.hpp"

namespace soccore::detail {
namespace {

class SmoothedMapping final : public SmoothedSystem {
 public:
  SmoothedMapping(Mapping& mapping, const MappedPoint& start,
                  const methods::SmoothingNewton& settings, NewtonSystem& system, double tol)
      : mapping_(mapping),
        cones_(mapping.cones()),
        function_{smoothing_shift(settings), smoothing_shift(settings)},
        system_(system),
        tol_(tol),
        row_scale_(Vector::Ones(mapping.size())),
        column_scale_(row_scale_) {
    now_.user = start;
    rows_.resize(cones_);
    system_.reset();
    usable_ = mapping_.linearise(start.x, start.s);
    if (usable_ && settings.equilibrate && mapping.size() > 0) equilibrate();
  }

  bool usable() const { return usable_; }
  int rows() const override { return mapping_.size(); }

  double try_step(double mu, double step) override {
    trial_.user = now_.user;
    if (step > 0) {
      trial_.user.x += step * direction_.cwiseProduct(column_scale_);
      if (!mapping_.evaluate(trial_.user.x, trial_.user.s)) return infinity;
    }
    moved_ = step > 0;
    trial_.x = trial_.user.x.cwiseQuotient(column_scale_);
    trial_.s = trial_.user.s.cwiseProduct(row_scale_);
    trial_.value.resize(rows());
    function_.evaluate(cones_, mu, trial_.x.data(), trial_.s.data(), trial_.value.data());
    return trial_.value.squaredNorm();
  }

  void accept() override { std::swap(now_, trial_); }

  bool find_direction(double mu, double mu_change, double norm) override {
    if (!moved_ || !mapping_.affine()) {
      if (moved_ && !mapping_.linearise(now_.user.x, now_.user.s)) return usable_ = false;
      scale_jacobian();
    }
    const double floor = std::clamp(1e-4 * norm, 1e-10, 1e-8);
    function_.linearise(cones_, mu, mu_change, now_.x.data(), now_.s.data(), now_.value.data(),
                        floor, rows_);
    const double forcing = std::clamp(norm / std::sqrt(rows()), 1e-5, 1e-2);
    return system_.solve(cones_, jacobian_, rows_, forcing, direction_) < 1 &&
           direction_.allFinite();
  }

  Verdict judge(double norm) override {
    const Mapping::Assessment now = mapping_.assess(now_.user.x, now_.user.s);
    // Relative residuals say little about the variables of the smallest units, and convergence is
    // fast by now: a few more steps are spent on the scaled equations and the absolute residual.
    const bool met = now.residuals.worst() <= tol_;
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
        jacobian_.value[k] *= row_scale_[i] * column_scale_[jacobian_.column[k]];
      }
    }
  }

  /// Divides each cone's scale by the root of its lines' mean norm. Returns the largest change.
  double rescale(const Vector& squares, Vector& scale) const {
    double change = 1;
    const auto rescale_block = [&](int offset, int size) {
      const double mean = squares.segment(offset, size).sum() / size;
      if (!(mean > 0 && std::isfinite(mean))) return;
      const double factor = 1 / std::sqrt(std::sqrt(mean));
      scale.segment(offset, size) *= factor;
      change = std::max({change, factor, 1 / factor});
    };
    for (int i = 0; i < cones_.zero; ++i) rescale_block(i, 1);
    for_each_cone(cones_, rescale_block);
    return change;
  }

  /// Ruiz's passes on the Jacobian, then one factor that brings x and F to order one. The cones
  /// allow a factor each on F and on x, and the Newton steps' solvability does not depend on them.
  void equilibrate() {
    const RowMatrix& J = mapping_.jacobian();
    Vector by_row(rows());
    Vector by_column(rows());
    for (int pass = 0; pass < 20; ++pass) {
      poll();
      by_column.setZero();
      for (int i = 0; i < rows(); ++i) {
        double sum = 0;
        for (int k = J.start[i]; k < J.start[i + 1]; ++k) {
          const double entry = row_scale_[i] * J.value[k] * column_scale_[J.column[k]];
          sum += entry * entry;
          by_column[J.column[k]] += entry * entry;
        }
        by_row[i] = sum;
      }
      if (std::max(rescale(by_row, row_scale_), rescale(by_column, column_scale_)) < 1.1) break;
    }
    const Vector x = now_.user.x.cwiseQuotient(column_scale_);
    const Vector s = now_.user.s.cwiseProduct(row_scale_);
    const double size = std::sqrt((x.squaredNorm() + s.squaredNorm()) / rows());
    if (!(size > 0 && std::isfinite(size))) return;
    row_scale_ /= size;
    column_scale_ *= size;
  }

  Mapping& mapping_;
  const Cones& cones_;
  SmoothingFunction function_;
  NewtonSystem& system_;
  double tol_;
  Vector row_scale_, column_scale_, direction_;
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
  SmoothedMapping equations(mapping, start, settings, system, monitor.tol());
  std::optional<Status> status;
  if (equations.usable()) status = iterate_smoothing(equations, settings, run, monitor);
  return equations.usable() ? status : Status::evaluation_error;
}

}  // namespace soccore::detail
