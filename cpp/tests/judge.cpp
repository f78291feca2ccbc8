#include "judge/certificate.hpp"
#include "judge/guarded_solve.hpp"
#include "judge/row_errors.hpp"
#include "judge/stall.hpp"
#include "testing.hpp"

namespace {

using namespace soccore;
using namespace soccore::detail;

/// A linear program over equalities and inequalities, with a point to judge.
struct JudgedProgram {
  Matrix A;
  Vector b, c, x, z;
  Cones cones;
  RowMatrix rows;
  KktGraph graph;

  const KktGraph& load() {
    rows.assign(A);
    graph.assign(rows, {}, cones);
    return graph;
  }

  Residuals errors() {
    KktPoint at;
    for (Vector* v : {&at.point, &at.constants}) v->resize(x.size() + z.size());
    at.point << x, z;
    at.constants << c, b;
    load().multiply(at.point, at.values, at.terms);
    at.values << c + A.transpose() * z, b - A * x;
    return RowErrors().measure(graph, at, false);
  }
};

/// min x₁ with x₀ + x₁ = 1, x ≥ 0 and x₀ ≤ cap, at a point whose x₁ is slightly negative.
JudgedProgram weights(double cap) {
  JudgedProgram p;
  p.A = Matrix{{1, 1}, {-1, 0}, {0, -1}, {1, 0}};
  p.b = Vector{{1, 0, 0, cap}};
  p.c = Vector{{0, 1}};
  p.x = Vector{{1 + 1e-5, -1e-5}};
  p.z = Vector{{0, 0, 1, 0}};
  p.cones = Cones(1, 3);
  return p;
}

/// The residuals of a point are its first entry.
struct FirstEntry final : Conditions {
  int measured = 0;
  void measure(Candidate& point) override {
    ++measured;
    point.residuals = {point.x[0], 0, 0};
  }
};

Candidate with_error(double error) {
  Candidate point;
  point.x = Vector::Constant(1, error);
  return point;
}

}  // namespace

TEST(neither_units_nor_an_idle_bound_change_a_rows_error) {
  const double error = weights(10).errors().primal;
  CHECK_NEAR(error, 1e-5 / 2, 1e-9);
  JudgedProgram p = weights(1e12);
  const Vector rows{{1e-6, 1e3, 1e6, 1}};
  const Vector columns{{1e5, 1e-4}};
  p.A = rows.asDiagonal() * p.A * columns.asDiagonal();
  p.b = p.b.cwiseProduct(rows);
  p.c = 1e-7 * p.c.cwiseProduct(columns);
  p.x = p.x.cwiseQuotient(columns);
  p.z = 1e-7 * p.z.cwiseQuotient(rows);
  CHECK_NEAR(p.errors().primal, error, 1e-15);
  p.x[1] = 0;
  p.x[0] = 1 / columns[0];
  CHECK(p.errors().worst() < 1e-15);
}

TEST(a_certificate_is_cleared_of_noise_and_tested_entry_by_entry) {
  // x₀ ≥ 2 and x₀ ≤ 1 contradict each other, and x₁ ≥ 0 has nothing to do with it.
  JudgedProgram p;
  p.A = Matrix{{-1, 0}, {1, 0}, {0, -1}};
  p.cones = Cones(0, 3);
  Vector z{{3, 3, 1e-9}};
  CHECK(Certifier().infeasibility(p.load(), Vector{{-2, 1, 0}}, z, 1e-8) == 0);
  CHECK(z == Vector{{1, 1, 0}});

  // x₀ ≥ 1 and x₁ ≥ 1e10·x₀ have a solution, though Aᵀz is tiny beside z.
  p.A = Matrix{{-1, 0}, {1e10, -1}};
  p.cones = Cones(0, 2);
  z = Vector{{1, 1e-10}};
  CHECK(Certifier().infeasibility(p.load(), Vector{{-1, 0}}, z, 1e-8) == infinity);
  Vector x{{1, 2e10}};
  CHECK(Certifier().ray(p.graph, Vector{{-2, 0}}, Vector{{-1, 0}}, x, 1e-8) == 0);
  CHECK(x == Vector{{0.5, 1e10}});
}

TEST(a_solve_cut_short_claims_only_what_its_best_point_shows) {
  const auto cut_short = [](double error) {
    FirstEntry conditions;
    Judge judge(conditions);
    Result result;
    guarded_solve(judge, {}, result, [&](Monitor&) -> Ending {
      for (const double each : {1.0, error, 0.5}) {
        Candidate point = with_error(each);
        judge.examine(point, 1e3 * each);
      }
      throw TimeUp{};
    });
    CHECK(conditions.measured == 1 && result.x[0] == error);
    return result.status;
  };
  CHECK(cut_short(1e-9) == Status::solved);
  CHECK(cut_short(1e-7) == Status::time_limit);
}

TEST(a_point_whose_estimate_passed_beats_a_fallback_of_like_error) {
  FirstEntry conditions;
  Judge judge(conditions);
  const auto offer = [&](double error, double estimate) {
    Candidate point = with_error(error);
    judge.examine(point, estimate);
    CHECK(!judge.satisfied());
    return judge.best_error();
  };
  CHECK(offer(1e-3, 0.1) == 1e-3);
  CHECK(offer(3e-3, 0) == 1e-3);
  CHECK(offer(1.5e-3, 0) == 1.5e-3);
  CHECK(offer(1e-3, 0.01) == 1.5e-3);
  // No status is given up for it.
  CHECK(offer(9e-6, 1e-3) == 9e-6);
  CHECK(offer(1.1e-5, 0) == 9e-6);
}

TEST(a_method_cannot_call_itself_solved) {
  FirstEntry conditions;
  Judge judge(conditions);
  Candidate point = with_error(1e-3);
  CHECK(!judge.examine(point));
  CHECK(judge.conclude(Status::solved) == Status::numerical_error);
  point = with_error(1e-6);
  CHECK(!judge.examine(point));
  CHECK(judge.conclude(std::nullopt) == Status::inaccurate);
}

TEST(a_stall_counts_the_iterations_since_the_last_gain) {
  Stall stall(0.5, 2);
  CHECK(!stall.after(1) && !stall.after(0.6) && !stall.after(0.4));
  CHECK(!stall.after(0.3) && !stall.after(0.3, true) && stall.after(0.21));
}
