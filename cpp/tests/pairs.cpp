// The kernels on pairs s, z, against the cone algebra that works on one cone at a time.
#include "cones/cone_operator.hpp"
#include "cones/groups.hpp"
#include "testing.hpp"

namespace {

using namespace soccore;
using namespace soccore::detail;

/// An interior pair on cones of every path through the kernels, in groups that fill no register.
struct ScaledPairs {
  Cones cones = Cones(2, 11);
  std::mt19937 generator{5};
  Vector s, z, lambda, ds, dz, quotient;
  ConeOperator H;
  ConeSlices slices;
  ConeGroups groups;

  ScaledPairs() {
    for (int k = 0; k < 21; ++k) cones.soc.insert(cones.soc.end(), {3, 4, 1 + k % 11, 3});
    cones.soc.push_back(37);
    for (const int size : {3, 4}) cones.soc.insert(cones.soc.end(), 35, size);
    for (Vector* v : {&s, &z}) {
      *v = random();
      add_identity(v->data(), 0.1 - smallest_eigenvalue(v->data(), cones), cones);
    }
    lambda = ds = dz = quotient = Vector::Zero(cones.size());
    H.set_identity(cones);
    slices.assign(cones, 3);
    groups.assign(cones, slices);
    each([](const Pairs& pairs) { pair_kernels().scale(pairs); });
  }

  Vector random() {
    Vector v = testing::random_matrix(cones.size(), 1, generator);
    v.head(cones.zero).setZero();
    return v;
  }

  template <class Visit>
  void each(const Visit& visit) {
    for (int part = 0; part < slices.parts(); ++part) {
      Pairs pairs = groups.pairs(slices[part]);
      pairs.s = s.data();
      pairs.z = z.data();
      pairs.lambda = lambda.data();
      pairs.axes = H.rows.data();
      pairs.blocks = H.blocks.data();
      visit(pairs);
    }
  }

  Vector scaled_twice(Vector v) const {
    H.apply(cones, v.data(), v.data());
    return v;
  }
};

}  // namespace

TEST(the_scaling_of_pairs_takes_z_to_s) {
  const ScaledPairs at;
  CHECK_NEAR((at.scaled_twice(at.z) - at.s).norm(), 0, 1e-11);
}

TEST(an_affine_step_of_pairs_ends_on_the_boundary) {
  ScaledPairs at;
  const ScaledStep step{at.ds.data(), at.dz.data(), at.quotient.data()};
  const Vector dz = 9 * at.random();
  const Vector ds = -at.s - at.scaled_twice(dz);
  const Vector residual = at.random();
  const Vector last = at.s;
  Vector rhs = Vector::Zero(dz.size());
  double pace = 0;
  at.each([&](const Pairs& pairs) {
    pair_kernels().aim(pairs, step, 0, 0);
    pair_kernels().write_rhs(pairs, step.quotient, 0.5, residual.data(), rhs.data());
    pace = pair_kernels().measure(pairs, dz.data(), 0, step, pace);
  });
  CHECK_NEAR((rhs - at.s + 0.5 * residual).norm(), 0, 1e-11);
  const Vector s = at.s + ds / pace;
  const Vector z = at.z + dz / pace;
  CHECK_NEAR(
      std::min(smallest_eigenvalue(s.data(), at.cones), smallest_eigenvalue(z.data(), at.cones)), 0,
      1e-11);
  at.each(
      [&](const Pairs& pairs) { pair_kernels().move(pairs, last.data(), step.ds, 0.5 / pace, 2); });
  CHECK_NEAR((at.s - 2 * last - ds / pace).norm(), 0, 1e-11);
}

TEST(recentring_counts_each_pair_once) {
  ScaledPairs at;
  Vector spare[] = {at.ds, at.ds, at.ds};
  constexpr double target = 1e3;
  double total = 0;
  at.each([&](const Pairs& pairs) {
    total +=
        pair_kernels().recentre(pairs, {at.ds.data(), at.dz.data(), at.quotient.data()}, 1, target,
                                target, {spare[0].data(), spare[1].data(), spare[2].data()});
  });
  CHECK_NEAR(total, target * at.cones.degree() - at.s.dot(at.z), 1e-8);
}
