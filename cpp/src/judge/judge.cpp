#include "judge/judge.hpp"

#include <algorithm>
#include <utility>

#include "judge/certificate.hpp"

namespace soccore::detail {
namespace {

/// Errors within this factor may both be the rounding of their terms, and then a method's estimates
/// know better which point is nearer.
constexpr double clear_gain = 0.5;

}  // namespace

void Judge::reset(double tol) {
  tol_ = tol;
  best_error_ = least_estimate_ = infinity;
  best_.residuals = {};
  owed_ = fallen_back_ = false;
}

std::optional<Status> Judge::examine(Candidate& point, double estimate) {
  if (passes(estimate)) {
    conditions_.measure(point);
    return examine_measured(point);
  }
  defer(point, estimate);
  return std::nullopt;
}

void Judge::defer(const Candidate& point, double estimate) {
  if (!(estimate < least_estimate_)) return;
  least_estimate_ = estimate;
  hopeful_ = point;
  owed_ = true;
}

std::optional<Status> Judge::examine_measured(const Candidate& point) {
  const double error = point.residuals.worst();
  if (error <= std::max(fallen_back_ ? best_error_ / clear_gain : best_error_, tol_)) {
    best_ = point;
    best_error_ = error;
    fallen_back_ = false;
    conditions_.keep();
  }
  if (passes(error)) return Status::solved;
  return std::nullopt;
}

void Judge::examine_fallback(const Candidate& point) {
  const double error = point.residuals.worst();
  if (!(error <= std::max(clear_gain * best_error_, tol_))) return;
  examine_measured(point);
  fallen_back_ = error >= std::max(inaccurate_tol, tol_);
}

std::optional<Status> Judge::examine_certificate(Status status, const Candidate& proof,
                                                 double error) {
  if (!(error <= std::min(tol_, loosest_certificate))) return std::nullopt;
  keep(proof);
  return status;
}

void Judge::keep(const Candidate& point) {
  best_ = point;
  best_error_ = infinity;
  owed_ = false;
}

bool Judge::satisfied() {
  if (!passes(best_error_) && std::exchange(owed_, false)) {
    conditions_.measure(hopeful_);
    examine_fallback(hopeful_);
  }
  return passes(best_error_);
}

Status Judge::conclude(std::optional<Status> end) {
  if (end == Status::infeasible || end == Status::unbounded || end == Status::locally_infeasible)
    return *end;
  if (satisfied()) return Status::solved;
  if (end && *end != Status::solved && *end != Status::inaccurate &&
      *end != Status::numerical_error) {
    return *end;
  }
  return best_error_ < inaccurate_tol ? Status::inaccurate : Status::numerical_error;
}

void Judge::write(Result& result) const {
  result.x = best_.x;
  result.s = best_.s;
  result.z = best_.z;
  result.y = best_.y;
  result.bound_duals = best_.bound_duals;
  result.objective = best_.objective;
  result.residuals = best_.residuals;
}

}  // namespace soccore::detail
