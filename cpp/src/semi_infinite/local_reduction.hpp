// The local reduction based SQP method: Algorithm 4.1 of Okuno (2013).
#pragma once

#include "semi_infinite/reduced.hpp"

namespace soccore::detail::semi_infinite {

class LocalReductionMethod {
 public:
  LocalReductionMethod(Program& program, const methods::LocalReduction& settings);

  /// Solves from any start.
  Outcome run(const Iterate& start);
  /// Takes full steps from a point near a solution, with the multipliers of its cuts if it has any.
  /// Returns nothing as soon as they fail to converge quickly.
  std::optional<Outcome> polish(const Iterate& start);

 private:
  /// The solution of QSOCP(x, ε), with the z of a whole cone for each cut.
  struct Direction : Solution {
    double curvature = 0;  ///< dᵀBd
  };

  std::optional<Outcome> report();
  void watch_for_degeneracy();
  Direction direction(bool elastic = false);
  std::optional<Outcome> mend_unbounded(const Direction& ray);
  std::optional<Outcome> follow_step(const Vector& step);
  void update_penalty(const Direction& along);
  void line_search(const Direction& along);
  std::optional<Outcome> restore();
  bool is_stationary(const Direction& along, double violation, double tol) const;

  Iterate visit(const Vector& step);
  void take_multipliers(const Solution& solution);
  void complete(Iterate& next);
  void move_to(Iterate next);
  void keep(const Iterate& rejected);
  double merit(const Iterate& point) const;
  double violation(const Iterate& point) const;

  Program& program_;
  methods::LocalReduction settings_;
  Subproblems subproblems_;
  ReducedHessian hessian_;
  Iterate now_;
  double step_ = 0;  ///< The length of the step that led to now_.
  double penalty_;
  double ridge_ = 0;  ///< Added to B's diagonal, to shorten steps that were too long.
  double lowest_error_ = infinity;
  double reference_error_ = infinity;
  int stagnant_ = 0;     ///< The iterations that have not halved that error.
  bool frozen_ = false;  ///< Whether minimisers are treated as fixed points.
  bool first_step_ = true;
  bool steady_ = true;  ///< Whether the last step was a full one.
};

}  // namespace soccore::detail::semi_infinite
