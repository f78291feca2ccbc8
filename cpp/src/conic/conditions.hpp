// The conic optimality conditions and certificates, on the user's own data.
#pragma once

#include "conic/scaled_problem.hpp"
#include "judge/certificate.hpp"
#include "judge/judge.hpp"
#include "judge/row_errors.hpp"

namespace soccore::detail {

/// Takes a presolved problem's points to the user's problem, and measures them there.
class Restorer {
 public:
  virtual ~Restorer() = default;
  virtual bool measure_within(Candidate& point, double bound) = 0;
  /// Says that the point measured last is now the best.
  virtual void keep() = 0;
  virtual double certify(Status status, const Candidate& point, double tol) = 0;
  virtual const Vector& restored(const Vector& x) = 0;
};

class ConicConditions final : public Conditions {
 public:
  /// `scaled` has loaded the problem, and lends its rows. Both must stay as they are while in use.
  void load(const ConicProblem& problem, const ScaledProblem& scaled);

  /// Has measure() and certify() answer for the problem that this one was reduced from.
  void answer_to(Restorer& restorer) { restorer_ = &restorer; }
  const Vector* users_x(const Vector* x) {
    return restorer_ != nullptr ? &restorer_->restored(*x) : x;
  }

  bool is_presolved() const { return restorer_ != nullptr; }

  void measure(Candidate& point) override { measure_within(point, infinity); }
  /// Where what evaluate() finds on the user's problem exceeds the bound, this leaves those
  /// residuals in the point and returns false.
  bool measure_within(Candidate& point, double bound);
  void keep() override {
    if (restorer_ != nullptr) restorer_->keep();
  }
  /// Sets s and the objective alone. Returns each residual's largest entry over 1 + the largest of
  /// its terms, which is no verdict: it depends on the units.
  Residuals evaluate(Candidate& point);

  /// Turns the point's z or x, as the status asks, into a certificate without noise. Returns its
  /// entrywise error, or infinity if none within `tol` is left.
  double certify(Status status, Candidate& point, double tol);
  /// Fills in the rest of a point that has been certified.
  void complete(Status status, Candidate& proof);

  /// The sizes that the last measure() found.
  const RowErrors& errors() const { return errors_; }
  /// The entries of (c, b) that count as rounded zeros.
  const std::vector<int>& rounded_zeros() const { return rounded_zeros_; }

 private:
  void measure_evaluated(Candidate& point);
  void set_resolution();
  Residuals measure_rows();
  double capped_dual_error() const;
  bool clear_unreached(Candidate& point) const;

  const ConicProblem* problem_ = nullptr;
  Restorer* restorer_ = nullptr;
  const ScaledProblem* scaled_ = nullptr;
  KktGraph graph_;
  KktPoint at_;
  RowErrors errors_;
  Certifier certifier_;
  Vector cost_;  // of the minimisation
  Vector curvature_;
  std::vector<int> rounded_zeros_;
  double primal_ = 0;
  double gap_ = 0;
  double gap_terms_ = 0;
};

}  // namespace soccore::detail
