// Each conic status, on each back end.
#include "soccore/soccore.hpp"
#include "testing.hpp"

namespace {

using LinearSolver = soccore::methods::InteriorPoint::LinearSolver;

/// min cᵀx over the unit ball, with x₀ ≥ least.
soccore::ConicProblem cut_ball(const soccore::Vector& c, double least) {
  const int n = static_cast<int>(c.size());
  soccore::Matrix A = soccore::Matrix::Zero(n + 2, n);
  A(0, 0) = -1;
  A.bottomRows(n).diagonal().setConstant(-1);
  soccore::ConicProblem problem;
  problem.c = c;
  problem.A = A.sparseView();
  problem.b.setZero(n + 2);
  problem.b.head(2) << -least, 1;
  problem.cones = soccore::Cones(0, 1, {n + 1});
  return problem;
}

TEST(conic_statuses_on_each_back_end) {
  using soccore::Status;
  using soccore::Vector;
  for (const auto kind : {LinearSolver::automatic, LinearSolver::dense, LinearSolver::sparse}) {
    soccore::methods::InteriorPoint method;
    method.linear_solver = kind;
    for (const int n : {2, 50}) {
      const auto cap = soccore::solve(cut_ball(Vector::Ones(n), 0.6), method);
      CHECK(cap.success());
      CHECK_NEAR(cap.objective, 0.6 - 0.8 * std::sqrt(n - 1), 1e-6);

      const soccore::ConicProblem empty = cut_ball(Vector::Ones(n), 1.001);
      const auto proof = soccore::solve(empty, method);
      CHECK(proof.status == Status::infeasible);
      CHECK_NEAR(empty.b.dot(proof.z), -1, 1e-9);
      CHECK_NEAR((empty.A.transpose() * proof.z).norm(), 0, 1e-6);

      soccore::ConicProblem open = cut_ball(-Vector::Ones(n), 0);
      open.cones = soccore::Cones(0, n + 2, {});
      const auto ray = soccore::solve(open, method);
      CHECK(ray.status == Status::unbounded);
      CHECK(open.c.dot(ray.x) < 0 && ray.x.minCoeff() > -1e-8);
    }
  }
}

TEST(conic_data_is_checked) {
  soccore::ConicProblem problem = cut_ball(soccore::Vector::Ones(3), 0);
  problem.b.resize(2);
  CHECK(soccore::testing::throws([&] { soccore::solve(problem); }));
}

}  // namespace
