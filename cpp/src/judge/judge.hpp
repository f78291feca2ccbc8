// The one place where residuals meet the tolerance, and where the best point is kept.
#pragma once

#include <optional>

#include "support/monitor.hpp"

namespace soccore::detail {

/// A point in the user's units. Vectors that a class does not have stay empty.
struct Candidate {
  Vector x, s, z, y, bound_duals;
  double objective = std::numeric_limits<double>::quiet_NaN();
  Residuals residuals;
};

/// A class's optimality conditions.
class Conditions {
 public:
  virtual ~Conditions() = default;
  /// Fills in s, the objective and the residuals from the user's data, each row against its own
  /// terms. It may first clear the point of noise.
  virtual void measure(Candidate& point) = 0;
  /// Says that the point measured last is now the best, for a class whose results have more.
  virtual void keep() {}
};

class Judge {
 public:
  explicit Judge(Conditions& conditions, double tol = 1e-8) : conditions_(conditions), tol_(tol) {}

  /// Forgets every point, and keeps the memory.
  void reset(double tol);
  /// Sizes that memory for points like this one.
  void reserve(const Candidate& like) { best_ = hopeful_ = like; }

  /// Measures the point, keeps it if it is the best, and returns `solved` if it passes. A method
  /// with a cheap `estimate` of the error saves the measurement while that is above tol.
  std::optional<Status> examine(Candidate& point, double estimate = 0);
  /// Leaves a point unmeasured, and keeps it for the end if its estimate is the least.
  void defer(const Candidate& point, double estimate);
  /// examine() for a point whose residuals are filled in already.
  std::optional<Status> examine_measured(const Candidate& point);
  /// The same for a point whose estimate did not pass. It must be clearly better than the others.
  void examine_fallback(const Candidate& point);

  /// Makes a certificate the answer, and returns its status, if its entrywise error allows that.
  std::optional<Status> examine_certificate(Status status, const Candidate& proof, double error);
  /// Makes a point the answer whatever its residuals: a start that nothing has measured yet, a
  /// feasible point of unbounded objective, or a stationary point of the violation.
  void keep(const Candidate& point);

  /// Measures the point with the least estimate, if that is still owed. Returns whether the best
  /// point passes.
  bool satisfied();
  /// The status of a solve that `end` has ended, or whose progress has ended if there is none. A
  /// best point that passes is solved, even out of time.
  Status conclude(std::optional<Status> end);

  const Candidate& best() const { return best_; }
  /// The worst residual of best(); infinity before any measurement.
  double best_error() const { return best_error_; }
  bool passes(double error) const { return error <= tol_; }
  double tol() const { return tol_; }
  void write(Result& result) const;

 private:
  Conditions& conditions_;
  double tol_;
  Candidate best_;
  double best_error_ = infinity;
  Candidate hopeful_;  // the unmeasured point with the least estimate
  double least_estimate_ = infinity;
  bool owed_ = false;
  bool fallen_back_ = false;  // whether the best point is a fallback that earns no status
};

}  // namespace soccore::detail
