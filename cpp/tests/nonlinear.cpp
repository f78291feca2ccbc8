#include "soccore/nonlinear.hpp"

#include "testing.hpp"

namespace soccore {
namespace {

/// The point of the unit ball with x₂ = x₀² that lies furthest along x₀.
NonlinearProblem ball_and_parabola() {
  NonlinearProblem problem;
  problem.n = 3;
  problem.f = [](const Vector& x) { return -x[0]; };
  problem.g = [](const Vector& x) { return Vector{{1, x[0], x[1], x[2]}}; };
  problem.cones = {4};
  problem.h = [](const Vector& x) { return Vector::Constant(1, x[2] - x[0] * x[0]).eval(); };
  return problem;
}

TEST(nonlinear_methods_agree_with_the_closed_form) {
  using methods::NonlinearInteriorPoint;
  NonlinearInteriorPoint primal = NonlinearInteriorPoint::published();
  primal.scaling = NonlinearInteriorPoint::Scaling::primal;
  NonlinearInteriorPoint limited;
  methods::Sl1qp limited_sl1qp;
  limited.hessian = limited_sl1qp.hessian = methods::HessianSource::limited_memory;
  for (const NonlinearMethod& method : std::initializer_list<NonlinearMethod>{
           methods::Auto{}, primal, limited, limited_sl1qp, methods::Sl1qp::published()}) {
    const Result result = solve(ball_and_parabola(), method);
    CHECK(result.success());
    CHECK_NEAR(result.x[2], (std::sqrt(5.0) - 1) / 2, 1e-7);
  }
}

TEST(nonlinear_restoration_finds_the_least_violation) {
  NonlinearProblem problem = ball_and_parabola();
  problem.lower = Vector{{-infinity, 2, -infinity}};
  problem.hess = [](const Vector&, const Vector&, const Vector& y) {
    Matrix hessian = Matrix::Zero(3, 3);
    hessian(0, 0) = 2 * y[0];
    return AnyMatrix(hessian);
  };
  const Result result = solve(problem);
  CHECK(result.status == Status::locally_infeasible);
  CHECK_NEAR(result.x[0], 0, 1e-4);
  CHECK_NEAR(result.x[1], 2, 1e-4);
}

}  // namespace
}  // namespace soccore
