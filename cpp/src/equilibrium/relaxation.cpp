#include "equilibrium/relaxation.hpp"

#include <array>

#include "conic/engine.hpp"

namespace soccore::detail::equilibrium {
namespace {

/// Stacks three products of cones into one, and returns where each one's rows went.
std::array<std::vector<int>, 3> stack_cones(const std::array<Cones, 3>& parts, Cones& all) {
  std::array<std::vector<int>, 3> places;
  int row = 0;
  const auto place = [&](size_t part, int rows) {
    for (int i = 0; i < rows; ++i) places[part].push_back(row++);
    return rows;
  };
  for (size_t i = 0; i < parts.size(); ++i) all.zero += place(i, parts[i].zero);
  for (size_t i = 0; i < parts.size(); ++i) all.nonneg += place(i, parts[i].nonneg);
  for (size_t i = 0; i < parts.size(); ++i) {
    for (const int size : parts[i].soc) all.soc.push_back(place(i, size));
  }
  return places;
}

Eigen::Map<const Eigen::VectorXi> indices(const std::vector<int>& rows) {
  return {rows.data(), static_cast<Eigen::Index>(rows.size())};
}

Result find_point(const ConicProblem& constraints, double tol) {
  ConicEngine engine;
  engine.load(constraints);
  return engine.solve(tol);
}

}  // namespace

EquilibriumResult solve_relaxation(const EquilibriumProblem& problem, double tol) {
  const auto& base = std::get<ConicProblem>(problem.base);
  const int n = static_cast<int>(base.c.size());
  const int m = static_cast<int>(problem.q.size());
  const Cones& cones = problem.cones;
  EquilibriumResult out;
  out.y_duals = out.s_duals = Vector::Zero(m);
  if (base.b.size() > 0) {
    static_cast<Result&>(out) = find_point({Vector::Zero(n), base.A, base.b, base.cones, {}}, tol);
    if (out.status == Status::infeasible) return out;
  }

  ConicProblem all;
  const auto [of_base, of_s, of_y] =
      stack_cones({base.cones, cones, Cones(0, cones.nonneg, cones.soc)}, all.cones);
  std::vector<Eigen::Triplet<double>> entries;
  const auto add = [&](const SparseMatrix& part, const std::vector<int>& rows, int first,
                       double sign) {
    for (int j = 0; j < part.cols(); ++j) {
      for (SparseMatrix::InnerIterator it(part, j); it; ++it) {
        entries.emplace_back(rows[it.row()], first + j, sign * it.value());
      }
    }
  };
  add(base.A, of_base, 0, 1);
  add(problem.N, of_s, 0, -1);
  add(problem.M, of_s, n - m, -1);
  for (int i = cones.zero; i < m; ++i) entries.emplace_back(of_y[i - cones.zero], n - m + i, -1);
  all.c = Vector::Zero(n);
  all.A.resize(all.cones.size(), n);
  all.A.setFromTriplets(entries.begin(), entries.end());
  all.b = Vector::Zero(all.cones.size());
  all.b(indices(of_base)) = base.b;
  all.b(indices(of_s)) = problem.q;

  const Result found = find_point(all, tol);
  out.status = found.status;
  out.x = found.x;
  out.z = found.z(indices(of_base));
  out.s_duals = found.z(indices(of_s));
  out.y_duals.tail(m - cones.zero) = found.z(indices(of_y));
  return out;
}

}  // namespace soccore::detail::equilibrium
