#include "complementarity/conic_form.hpp"

#include "cones/blocks.hpp"
#include "conic/engine.hpp"

namespace soccore::detail {

int ConicForm::row_of_value(int i) const {
  const Cones& cones = problem_.cones;
  return i < cones.zero + cones.nonneg ? i : i + cones.nonneg;
}

int ConicForm::row_of_variable(int i) const {
  const Cones& cones = problem_.cones;
  return i +
         (i < cones.zero + cones.nonneg ? cones.nonneg : static_cast<int>(M_.rows()) - cones.zero);
}

ConicForm::ConicForm(const ComplementarityProblem& problem, Units units)
    : problem_(problem), units_(std::move(units)) {
  if (const auto* dense = std::get_if<Matrix>(&problem.M)) {
    M_ = dense->sparseView();
  } else {
    M_ = std::get<SparseMatrix>(problem.M);
  }
  const Cones& cones = problem.cones;
  const int n = cones.size();
  conic_.cones = Cones(cones.zero, 2 * cones.nonneg, cones.soc);
  conic_.cones.soc.insert(conic_.cones.soc.end(), cones.soc.begin(), cones.soc.end());
  conic_.c.setZero(n);
  conic_.b.setZero(conic_.cones.size());
  std::vector<Eigen::Triplet<double>> entries;
  for (int j = 0; j < n; ++j) {
    for (SparseMatrix::InnerIterator it(M_, j); it; ++it) {
      const int i = it.index();
      entries.emplace_back(row_of_value(i), j, -units_.row[i] * it.value() * units_.column[j]);
    }
    if (j >= cones.zero) entries.emplace_back(row_of_variable(j), j, -1);
    conic_.b[row_of_value(j)] = units_.row[j] * problem.q[j];
  }
  conic_.A.resize(conic_.b.size(), n);
  conic_.A.setFromTriplets(entries.begin(), entries.end());
}

/// Without the objective, since the certificates of a monotone M lie on their cones' boundary and
/// a quadratic term slows the approach to them.
Vector ConicForm::find_certificate(double tol) {
  ConicEngine engine;
  engine.load(conic_);
  const Result& found = engine.solve(std::min(tol, 1e-9));
  point_ = found.x.cwiseProduct(units_.column);
  if (found.status != Status::infeasible) return {};
  Vector z(M_.rows());
  for (int i = 0; i < z.size(); ++i) z[i] = found.z[row_of_value(i)] * units_.row[i];
  z = algebra::project_dual(z, problem_.cones);
  const double level = -problem_.q.dot(z);
  if (!(level > 0)) return {};
  z /= level;

  Vector image = Vector::Zero(z.size());
  double terms = 1;
  for (int j = 0; j < z.size(); ++j) {
    double size = 0;
    for (SparseMatrix::InnerIterator it(M_, j); it; ++it) {
      image[j] -= it.value() * z[it.index()];
      size += std::abs(it.value() * z[it.index()]);
    }
    terms = std::max(terms, size);
  }
  const bool holds =
      cone_violation(image.data(), problem_.cones) <= 100 * std::min(tol, 1e-8) * terms;
  return holds && z.allFinite() ? z : Vector();
}

Vector ConicForm::minimise_gap() {
  // The gap is a sum over the cones, so its terms keep their relative weights from the user's
  // units.
  const double weight = units_.row.cwiseQuotient(units_.column).minCoeff();
  conic_.c = weight * problem_.q.cwiseProduct(units_.column);
  conic_.P = (M_ + SparseMatrix(M_.transpose())).pruned();
  for (int j = 0; j < conic_.P.cols(); ++j) {
    for (SparseMatrix::InnerIterator it(conic_.P, j); it; ++it) {
      it.valueRef() *= weight * (units_.column[it.index()] * units_.column[j]);
    }
  }
  try {
    conic_.validate();
  } catch (const std::invalid_argument&) {
    return point_;  // M is not monotone.
  }
  ConicEngine engine;
  engine.load(conic_);
  return engine.solve(1e-10).x.cwiseProduct(units_.column);
}

}  // namespace soccore::detail
