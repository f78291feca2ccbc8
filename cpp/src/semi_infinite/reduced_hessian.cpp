#include "linalg/dense_ldl.hpp"
#include "semi_infinite/reduced.hpp"
#include "support/memory.hpp"

namespace soccore::detail::semi_infinite {
namespace {

using Form = methods::LocalReduction::Subproblem;

/// B += weight·vvᵀ
void add_outer(double weight, const double* v, Matrix& B) {
  const int n = static_cast<int>(B.rows());
  for (int j = 0; j < n; ++j) kernels().axpy(n, weight * v[j], v, &B(0, j));
}

/// B += weight·J̄ᵀ(I − uuᵀ)J̄/‖ḡ‖ with u = ḡ/‖ḡ‖: the curvature of the cone itself, as in (4.3.9).
void add_cone_curvature(double weight, const Vector& g, const Batch& jacobian, Matrix& B) {
  const int size = static_cast<int>(g.size());
  const int n = static_cast<int>(B.rows());
  const double norm = tail_norm(g.data(), size);
  if (size <= 2 || !(norm > 0)) return;
  Vector along = Vector::Zero(n);
  kernels().gemv(n, size - 1, 1 / norm, &jacobian(1, 0), n, &g[1], along.data());
  Vector across(n);
  for (int i = 1; i < size; ++i) {
    across = Eigen::Map<const Vector>(&jacobian(i, 0), n) - (g[i] / norm) * along;
    add_outer(weight / norm, across.data(), B);
  }
}

bool is_definite(const Matrix& B, double shift) {
  DenseLdl ldl;
  const int n = static_cast<int>(B.rows());
  ldl.resize(n, n);
  ldl.matrix() = B;
  ldl.matrix().diagonal().array() += shift;
  Pivots rule;
  rule.limits[0].tiny = 0;
  return ldl.factor(rule).replaced == 0;
}

/// Applies a function to the eigenvalues of B, which Jacobi rotations find.
void map_eigenvalues(Matrix& B, const std::function<double(double)>& function) {
  const int n = static_cast<int>(B.rows());
  Matrix vectors = Matrix::Identity(n, n);
  const double negligible = 1e-15 * largest_entry(B.data(), B.size());
  const auto rotate = [n](double* u, double* v, double cosine, double sine) {
    for (int i = 0; i < n; ++i) {
      const double first = u[i];
      u[i] = cosine * first - sine * v[i];
      v[i] = sine * first + cosine * v[i];
    }
  };
  bool rotated = true;
  for (int sweep = 0; rotated && sweep < 50; ++sweep) {
    rotated = false;
    for (int p = 0; p < n; ++p) {
      poll();
      for (int q = 0; q < p; ++q) {
        const double entry = B(p, q);
        if (!(std::abs(entry) > negligible)) continue;
        rotated = true;
        const double ratio = (B(q, q) - B(p, p)) / (2 * entry);
        const double tangent = std::copysign(1.0, ratio) / (std::abs(ratio) + std::hypot(1, ratio));
        const double cosine = 1 / std::hypot(1, tangent);
        const double first = B(p, p) - tangent * entry;
        const double second = B(q, q) + tangent * entry;
        rotate(&B(0, p), &B(0, q), cosine, cosine * tangent);
        rotate(&vectors(0, p), &vectors(0, q), cosine, cosine * tangent);
        B(p, p) = first;
        B(q, q) = second;
        B(p, q) = B(q, p) = 0;
        for (int i = 0; i < n; ++i) {
          B(p, i) = B(i, p);
          B(q, i) = B(i, q);
        }
      }
    }
  }
  const Vector values = B.diagonal();
  B.setZero();
  for (int j = 0; j < n; ++j) add_outer(function(values[j]), &vectors(0, j), B);
}

}  // namespace

ReducedHessian::ReducedHessian(Program& program, const methods::LocalReduction& settings)
    : program_(program),
      settings_(settings),
      base_known_(program.conic != nullptr || program.model.problem().hess),
      all_known_(base_known_ && program.is_affine()) {
  using Source = methods::LocalReduction::Hessian;
  const int n = program.variables();
  require_storage("the Hessian of local_reduction", 4.0 * n * n);
  by_differences_ = settings.hessian == Source::automatic
                        ? n <= (program.uses_differences() ? 12 : 60)
                        : settings.hessian == Source::differences;
  if (all_known_) return;
  differences_.set_bounds(program.model.lower(), program.model.upper());
  bfgs_.reset(n);
}

Vector ReducedHessian::unknown_gradient(const Vector& x, const Iterate& now) {
  const bool moved = x != now.x();
  Vector gradient = Vector::Zero(x.size());
  Cuts cuts;
  for (const Cut& cut : now.cuts) {
    if (cut.head() > 0 && !program_.searches[cut.owner].sampler().is_affine()) cuts.push_back(cut);
  }
  try {
    if (!base_known_) {
      ModelPoint point = now.base;
      point.move_to(x);
      program_.differentiate(point);
      program_.model.lagrangian_gradient(point, now.duals, gradient);
    }
    if (moved) program_.linearise(x, cuts);
  } catch (const Undefined&) {
    return Vector::Constant(x.size(), std::nan(""));
  }
  for (const Cut& cut : cuts) cut.add_transposed(-1, cut.z, gradient);
  return gradient;
}

void ReducedHessian::update(const Vector& from, const Iterate& now) {
  if (all_known_ || by_differences_ || from == now.x()) return;
  const Vector step = now.x() - from;
  const Vector change = unknown_gradient(now.x(), now) - unknown_gradient(from, now);
  const double size = change.norm() / step.norm();
  if (!updated_ && size > 0 && size < infinity) bfgs_.reset(program_.variables(), size);
  updated_ |= bfgs_.update(step, change);
}

/// The Hessian of the Lagrangian with every t held fixed.
void ReducedHessian::add_fixed_part(const Iterate& now, Matrix& B) {
  RowMatrix given;
  if (program_.model.problem().hess && program_.model.hessian(now.x(), now.duals, given)) {
    for (int i = 0; i < given.rows; ++i) given.add_row(i, 1, &B(0, i));
  }
  if (all_known_) return;
  if (!by_differences_) {
    B += bfgs_.dense();
    return;
  }
  const auto gradient = [&](const Vector& x) { return unknown_gradient(x, now); };
  const double stretch = program_.uses_differences() ? 1e3 : 1;
  const Matrix part = std::get<Matrix>(
      differences_.jacobian(gradient, now.x(), gradient(now.x()), Stencil::forward, stretch));
  if (std::isfinite(largest_entry(part.data(), part.size()))) B += 0.5 * (part + part.transpose());
}

Matrix ReducedHessian::at(const Iterate& now) {
  const int n = program_.variables();
  Matrix B = Matrix::Zero(n, n);
  add_fixed_part(now, B);
  for (const Cut& cut : now.cuts) {
    if (cut.hidden) continue;
    poll();
    // Proposition 4.2.2 (d): the motion of t(x) lowers the margin by ½‖bendᵀd‖².
    for (size_t j = 0; j < cut.directions.size(); ++j) {
      add_outer(cut.weight, &cut.bend(0, static_cast<Eigen::Index>(j)), B);
    }
    const double weight = cut.follows ? cut.weight : cut.head();
    const bool moving = settings_.subproblem == Form::moving_points && !cut.directions.empty();
    if (moving || settings_.subproblem == Form::quadratic) {
      add_cone_curvature(weight, cut.g, cut.jacobian, B);
    }
    if (moving) add_cone_curvature(-weight, cut.g, block_of(cut, Form::moving_points).jacobian, B);
  }
  const double floor = settings_.eigenvalue_floor;
  if (floor > 0 && !is_definite(B, -0.1 * floor)) {
    map_eigenvalues(B, [floor](double value) { return value <= 0.1 * floor ? floor : value; });
  }
  if (floor == 0 && (!program_.is_conic() || settings_.subproblem == Form::moving_points)) {
    convexify(now, B);
  }
  return B;
}

/// Curvature across the active constraints leaves the step as it is, and so the rate of
/// convergence. Only when that is not enough are the negative eigenvalues mirrored.
void ReducedHessian::convexify(const Iterate& now, Matrix& B) const {
  const int n = program_.variables();
  const double size = largest_entry(B.data(), B.size());
  const double shift = 1e-12 * size;
  if (size == 0 || is_definite(B, shift)) return;

  Matrix across = Matrix::Zero(n, n);
  Vector normal = Vector::Zero(n);
  const auto add_normal = [&](double least) {
    if (largest_entry(normal) > least) add_outer(1 / normal.squaredNorm(), normal.data(), across);
    normal.setZero();
  };
  const double significant = 1e-6 * largest_entry(now.base.grad);
  for (const Cut& cut : now.cuts) {
    cut.add_transposed(1, cut.z, normal);
    add_normal(significant);
  }
  const Cones& cones = program_.model.problem().cones;
  const auto add_equalities = [&](const RowMatrix& jacobian, int count) {
    for (int i = 0; i < count; ++i) {
      jacobian.add_row(i, 1, normal.data());
      add_normal(0);
    }
  };
  add_equalities(now.base.h_jac, now.base.h_jac.rows);
  add_equalities(now.base.g_jac, cones.zero);
  for_each_cone(now.duals.z.size() > 0 ? cones : Cones(), [&](int first, int rows) {
    for (int i = first; i < first + rows; ++i) {
      now.base.g_jac.add_row(i, now.duals.z[i], normal.data());
    }
    add_normal(significant);
  });
  for (Eigen::Index j = 0; j < now.duals.bounds.size(); ++j) {
    if (std::abs(now.duals.bounds[j]) > significant) across(j, j) += 1;
  }
  for (const double factor : {1.0, 10.0, 100.0}) {
    const Matrix stiffer = B + (factor * size) * across;
    if (!is_definite(stiffer, shift)) continue;
    B = stiffer;
    return;
  }
  map_eigenvalues(B, [](double value) { return std::abs(value); });
}

}  // namespace soccore::detail::semi_infinite
