// Rosenbrock's function over the unit disc, (1, x) ∈ K³, with callbacks in C++.
#include <cmath>
#include <cstdio>
#include <exception>
#include <soccore/soccore.hpp>

int main() try {
  using soccore::Vector;
  soccore::NonlinearProblem problem;
  problem.n = 2;
  problem.f = [](const Vector& x) {
    return std::pow(1 - x[0], 2) + 100 * std::pow(x[1] - x[0] * x[0], 2);
  };
  problem.grad = [](const Vector& x) {
    const double gap = x[1] - x[0] * x[0];
    return Vector{{2 * (x[0] - 1) - 400 * x[0] * gap, 200 * gap}};
  };
  problem.g = [](const Vector& x) { return Vector{{1, x[0], x[1]}}; };
  problem.g_jac = [](const Vector&) { return soccore::Matrix{{0, 0}, {1, 0}, {0, 1}}; };
  problem.cones = {3};

  soccore::Options options;
  options.start = Vector{{0.0, 0.0}};
  const soccore::Result result = soccore::solve(problem, {}, options);

  std::printf("%s: x = (%.5f, %.5f)\n", soccore::to_string(result.status), result.x[0],
              result.x[1]);
  return result.success() && (result.x - Vector{{0.786415, 0.617698}}).norm() < 1e-5 ? 0 : 1;
} catch (const std::exception& error) {
  std::puts(error.what());
  return 2;
}
