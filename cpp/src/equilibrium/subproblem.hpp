// The QP subproblem of Okuno (2013), (5.5.2), with ds and the equations eliminated.
#pragma once

#include "equilibrium/curvature.hpp"
#include "equilibrium/elimination.hpp"
#include "equilibrium/reduced_qp.hpp"

namespace soccore::detail::equilibrium {

struct SmoothedStep {
  Vector w;
  Vector s;
  ProgramDuals duals;
  Vector rows;           ///< The linearised rows after the step.
  double curvature = 0;  ///< dᵀBd
  double imbalance = 0;  ///< ‖Bd‖∞, which is the dual residual at the point.

  /// Moves a share of the way to another step.
  SmoothedStep towards(const SmoothedStep& other, double share) const;
};

class SmoothedSubproblem {
 public:
  SmoothedSubproblem(const Program& program, const Curvature& curvature);

  /// Linearises at the curvature's point, and adds damping·I to B. A finite `price` makes the
  /// subproblem elastic: its rows may be violated at that cost, so that it is always feasible.
  void build(const ProgramPoint& point, double damping, double price);
  /// The search direction; step.duals holds a guess of the multipliers. Returns false when the
  /// subproblem is infeasible or too ill-conditioned.
  bool solve(SmoothedStep& step, const ReducedQp::Rules& rules);
  /// The direction when μ changes too, to first order in the change.
  bool solve_for_change(SmoothedStep& step, double mu_change);
  /// The direction when the rows have other values.
  bool solve_for_rows(SmoothedStep& step, const Vector& rows);

  /// What was added to B to make the subproblem convex.
  double shift() const { return qp_.shift(); }

 private:
  void add_slacks(int first_row);
  Vector change_of_s(const Vector& d) const;
  Vector change_of_rows(const Vector& d, const Vector& ds) const;
  Vector inequalities(const Vector& rows, const Vector& slacks) const;
  Vector pull_of_inequalities(const Vector& z) const;
  Vector multiply(const Vector& d, const Vector& ds, Vector& on_s) const;
  template <class Solve>
  bool solve_with(SmoothedStep& step, const Vector& rows, const Vector& bend, Solve&& solve);

  const Program& program_;
  const Curvature& curvature_;
  const ProgramPoint* point_ = nullptr;
  double damping_ = 0;
  double price_ = infinity;
  std::vector<Slack> slacks_;
  Elimination equations_;
  ReducedQp qp_;
};

}  // namespace soccore::detail::equilibrium
