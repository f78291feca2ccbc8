#include "conic/embedding.hpp"

#include <cstdio>

#include "support/tune.hpp"

namespace soccore::detail {
namespace {

constexpr int krylov_steps = 10;

/// The reciprocal of the step from an interior λ to the boundary, or something negative if there
/// is no limit: minus the smallest eigenvalue of the direction, in the frame where λ is e.
inline double pace_to_boundary(const double* lambda, double determinant, const double* direction,
                               int size) {
  const double root = std::sqrt(determinant);
  const double head = (lambda[0] * direction[0] - tail_dot(lambda, direction, size)) / root;
  const double factor = (head + direction[0]) / (lambda[0] + root);
  double squares = 0;
  for (int i = 1; i < size; ++i) {
    const double entry = direction[i] - factor * lambda[i];
    squares += entry * entry;
  }
  return (std::sqrt(squares) - head) / root;
}

/// Undoes rounding that has put a point on or over the boundary.
inline void keep_inside(double* v, int size) {
  const double squares = tail_dot(v, v, size);
  if (v[0] * v[0] < squares * (1 + 2e-15)) v[0] = std::sqrt(squares) * (1 + 1e-15);
}

}  // namespace

void Embedding::analyse() {
  using Kind = methods::InteriorPoint::LinearSolver;
  const Kind kind = settings_.linear_solver;
  n_ = problem_.A.cols;
  m_ = problem_.A.rows;
  system_.analyse(problem_.P, problem_.A, problem_.cones,
                  kind == Kind::automatic ? KktKind::automatic
                  : kind == Kind::dense   ? KktKind::dense
                                          : KktKind::sparse);
  for (Vector* v : {&point, &products, &residual, &border_, &response_, &error_})
    v->resize(n_ + m_);
  for (Direction* direction : {&main_, &trial_}) {
    direction->d.resize(n_ + m_ + 1);
    direction->rhs.resize(n_ + m_);
    for (Vector* v : {&direction->ds, &direction->dz, &direction->target, &direction->quotient}) {
      v->resize(m_);
    }
  }
  error_.resize(n_ + m_ + 1);
  s.resize(m_);
  lambda_.resize(m_);
  curvature.setZero(n_);
  frames_.resize(problem_.cones.soc.size());
  H_.set_identity(problem_.cones);
  krylov_.resize(n_ + m_ + 1, krylov_steps);
}

void Embedding::evaluate() {
  const double* x = point.data();
  products.head(n_).setZero();
  problem_.A.multiply_both(x, products.data() + n_, x + n_, products.data());
  if (problem_.P.entries() > 0) problem_.P.multiply(x, curvature.data());
  residual.head(n_) = products.head(n_) + curvature + problem_.c;
  residual.tail(m_) = products.tail(m_) + s - problem_.b;
  slackness = s.dot(point.tail(m_));
  mu = (slackness + kappa) / (problem_.cones.degree() + 1);
}

/// Least-squares estimates of s and z, shifted into the cones as Mehrotra (1992) does.
void Embedding::start_cold() {
  const Cones& cones = problem_.cones;
  H_.set_identity(cones);
  const double delta = regularisation * tune("initreg", 1e-10);
  system_.factor(H_, {0, delta, delta});
  auto z = point.tail(m_);
  response_ << Vector::Zero(n_), problem_.b;
  if (problem_.P.entries() > 0) {
    response_.head(n_) = -problem_.c;
    system_.solve(response_.data());
    point = response_;
  } else {
    point << -problem_.c, Vector::Zero(m_);
    system_.solve(response_.data(), point.data());
    point.head(n_) = response_.head(n_);
  }
  s = -response_.tail(m_);
  s.head(cones.zero).setZero();
  if (cones.degree() > 0) {
    for (double* v : {s.data(), z.data()}) {
      add_identity(v, std::max(-tune("shift", 1.5) * smallest_eigenvalue(v, cones), 0.0), cones);
    }
    double s_sum = 0;
    double z_sum = 0;
    for_each_cone(cones, [&](int offset, int) {
      s_sum += s[offset];
      z_sum += z[offset];
    });
    const double overlap = 0.5 * s.dot(z);
    const double floor = tune("floor", 1e-2);
    add_identity(
        s.data(),
        std::max(z_sum > 0 ? overlap / z_sum : 0, std::max(floor, 0.1 * s_sum / cones.degree())),
        cones);
    add_identity(
        z.data(),
        std::max(s_sum > 0 ? overlap / s_sum : 0, std::max(floor, 0.1 * z_sum / cones.degree())),
        cones);
  }
  kappa = cones.degree() > 0 ? tune("kappa", 1) * s.dot(z) / cones.degree() : 1e-12;
  last_error_ = 0;
  degenerate_ = false;
  evaluate();
}

/// Splits s − z into a pair with s∘z = μe, with μ as large as the residuals are.
void Embedding::start_warm() {
  const Cones& cones = problem_.cones;
  double* z = point.data() + n_;
  problem_.A.multiply(point.data(), s.data());
  s = problem_.b - s;
  s.head(cones.zero).setZero();
  Vector& difference = lambda_;
  difference = s - point.tail(m_);
  const auto split = [&](double centre) {
    const auto part = [centre](double v) {
      const double root = std::sqrt(v * v + 4 * centre);
      return v >= 0 ? 0.5 * (v + root) : 2 * centre / (root - v);
    };
    for_each_cone(cones, [&](int at, int size) {
      map_spectrum(&difference[at], size, &s[at], part);
      map_spectrum(&difference[at], size, z + at, [&](double v) { return part(-v); });
    });
    kappa = centre;
    evaluate();
  };
  split(1e-30);
  const double size = residual.cwiseProduct(point).lpNorm<1>() + residual.squaredNorm();
  split(tune("warm", 1) * size / (cones.degree() + 1) + 1e-12);
  for_each_soc(cones, [&](int, int at, int rows) {
    keep_inside(&s[at], rows);
    keep_inside(z + at, rows);
  });
  last_error_ = 0;
  degenerate_ = false;
}

void Embedding::factor() {
  const Cones& cones = problem_.cones;
  const double* z = point.data() + n_;
  for (int i = cones.zero; i < cones.zero + cones.nonneg; ++i) {
    lambda_[i] = 1 / z[i];
    H_.rows[i] = s[i] * lambda_[i];
  }
  for_each_soc(cones, [&](int index, int at, auto size) {
    const double s_root = std::sqrt(determinant(&s[at], size));
    const double z_root = std::sqrt(determinant(z + at, size));
    const BlockSpectrum root =
        nesterov_todd_block(&s[at], s_root, z + at, z_root, size, &H_.rows[at]);
    H_.blocks[index] = root.squared();
    frames_[index] = {root, s_root * z_root};
    // λ = Wz, in a form that adds positive numbers where applying W would cancel.
    const double s_scale = 1 / s_root;
    const double z_scale = 1 / z_root;
    const double overlap = (s[at] * z[at] + tail_dot(&s[at], z + at, size)) * s_scale * z_scale;
    const double gamma = std::sqrt(0.5 + 0.5 * std::max(overlap, 1.0));
    const double s_head = s[at] * s_scale;
    const double z_head = z[at] * z_scale;
    const double length = std::sqrt(s_root * z_root);
    const double scale = length / (s_head + z_head + 2 * gamma);
    const double s_weight = (gamma + z_head) * s_scale * scale;
    const double z_weight = (gamma + s_head) * z_scale * scale;
    lambda_[at] = gamma * length;
    for (int i = 1; i < size; ++i) lambda_[at + i] = s_weight * s[at + i] + z_weight * z[at + i];
  });
  KktTerms terms;
  terms.primal_regularisation = regularisation * tune("dp", 1e-14);
  terms.dual_regularisation = regularisation * tune("dd", 1e-14);
  terms.cone_regularisation = regularisation * tune("dc", 0);
  terms.primal_floor = regularisation * tune("fp", 1e-10);
  terms.dual_floor = regularisation * tune("fd", 1e-7);
  const double primal_size = std::max(point.head(n_).norm(), s.norm());
  terms.balance =
      std::pow(std::clamp((point.tail(m_).norm() + 1e-30) / (primal_size + 1e-30), 1e-12, 1e12),
               tune("bal", 1));
  const KktReport report = system_.factor(H_, terms);
  replaced_ = report.replaced;
  if (tune("debug", 0))
    std::printf("      reg %g replaced %d |x| %.1e |z| %.1e kappa %.1e\n", regularisation,
                report.replaced, point.head(n_).lpNorm<Eigen::Infinity>(),
                point.tail(m_).lpNorm<Eigen::Infinity>(), kappa);
}

/// Turns K⁻¹·rhs into a solution of the bordered system.
void Embedding::complete(double* d, double last_rhs) const {
  const Kernels& dense = kernels();
  const double* r = residual.data();
  const double theta = (dense.dot(n_, r, d) - dense.dot(m_, r + n_, d + n_) - last_rhs) / pivot_;
  dense.axpy(n_ + m_, theta, response_.data(), d);
  d[n_ + m_] = theta;
}

/// The affine direction, together with the response to θ.
void Embedding::predict() {
  const Cones& cones = problem_.cones;
  Direction& affine = main_;
  affine.rhs = -residual;
  affine.rhs.tail(m_) += s;
  border_ = affine.rhs;
  border_.tail(m_) += s;
  response_ = border_;
  affine.d.head(n_ + m_) = affine.rhs;
  system_.solve(affine.d.data(), response_.data());
  pivot_ = slackness + kappa - residual.head(n_).dot(response_.head(n_)) +
           residual.tail(m_).dot(response_.tail(m_));
  pivot_ = std::max(pivot_, kappa);
  complete(affine.d.data(), 0);
  affine.quotient = -lambda_;
  affine.quotient.segment(cones.zero, cones.nonneg).setConstant(-1);
  affine.target_kappa = -kappa;
  affine.eta = 1;
  if (last_error_ > tune("affine", 30)) refine(affine);
  measure(affine);
}

/// Mehrotra's target: the centre σμe, less the second-order term of the affine direction.
void Embedding::aim(Direction& direction, double sigma) {
  const Cones& cones = problem_.cones;
  const double* z = point.data() + n_;
  const double centre = sigma * mu;
  // A short affine step says little about the full one's second-order term.
  const double weight = std::min(1.0, tune("damp", 10) * direction.reach);
  for (int i = cones.zero; i < cones.zero + cones.nonneg; ++i) {
    direction.target[i] = centre - s[i] * z[i] * (1 + weight * direction.ds[i] * direction.dz[i]);
  }
  for_each_soc(cones, [&](int, int at, auto size) {
    const double* lambda = &lambda_[at];
    double* target = &direction.target[at];
    jordan_product(&direction.ds[at], &direction.dz[at], size, target);
    target[0] =
        centre - weight * target[0] - lambda[0] * lambda[0] - tail_dot(lambda, lambda, size);
    for (int i = 1; i < size; ++i) target[i] = -weight * target[i] - 2 * lambda[0] * lambda[i];
  });
  direction.target_kappa = centre - kappa * (1 + weight * direction.dkappa * direction.d[n_ + m_]);
  direction.eta = 1 - sigma;
}

/// Gondzio's (1996) corrector: asks the products at a longer step to lie near `goal`.
void Embedding::recentre(const Direction& from, double step, double goal, Direction& to) {
  const Cones& cones = problem_.cones;
  const double* z = point.data() + n_;
  const double low = tune("low", 0.1) * goal;
  const double high = tune("high", 10) * goal;
  const double gain = tune("gain", 1) ? 1 / step : 1;
  const auto change = [=](double v) {
    return gain * std::max(std::clamp(v, low, high) - v, -high);
  };
  for (int i = cones.zero; i < cones.zero + cones.nonneg; ++i) {
    const double product = s[i] * z[i] * (1 + step * from.ds[i]) * (1 + step * from.dz[i]);
    to.target[i] = from.target[i] + change(product);
  }
  for_each_soc(cones, [&](int, int at, auto size) {
    double* product = &to.target[at];
    for (int i = at; i < at + size; ++i) {
      to.ds[i] = lambda_[i] + step * from.ds[i];
      to.dz[i] = lambda_[i] + step * from.dz[i];
    }
    jordan_product(&to.ds[at], &to.dz[at], size, product);
    map_spectrum(product, size, product, change);
    for (int i = 0; i < size; ++i) product[i] += from.target[at + i];
  });
  const double product = kappa * (1 + step * from.dkappa) * (1 + step * from.d[n_ + m_]);
  to.target_kappa = from.target_kappa + change(product);
  to.eta = from.eta;
}

void Embedding::solve(Direction& direction) {
  const Cones& cones = problem_.cones;
  direction.rhs = -direction.eta * residual;
  double* rhs = direction.rhs.data() + n_;
  double trace = direction.target_kappa;
  for (int i = cones.zero; i < cones.zero + cones.nonneg; ++i) {
    const double scaled = direction.target[i] * lambda_[i];
    trace += direction.target[i];
    direction.quotient[i] = scaled / s[i];
    rhs[i] -= scaled;
  }
  for_each_soc(cones, [&](int index, int at, auto size) {
    const Frame& frame = frames_[index];
    double* scaled = &direction.ds[at];
    trace += direction.target[at];
    jordan_divide(&lambda_[at], frame.determinant, &direction.target[at], size,
                  &direction.quotient[at]);
    apply_block(frame.root, &H_.rows[at], &direction.quotient[at], size, scaled);
    for (int i = 0; i < size; ++i) rhs[at + i] -= scaled[i];
  });
  direction.d.head(n_ + m_) = direction.rhs;
  system_.solve(direction.d.data());
  complete(direction.d.data(), -direction.eta * (slackness + kappa) - trace);
  measure(direction);
}

/// An error in the direction lands in the next residuals. It is harmless while it is small beside
/// the present ones, or too small to show in the duality gap. Returns whether it was not.
bool Embedding::refine(Direction& direction) {
  const int size = n_ + m_;
  const double gap = slackness + kappa;
  const auto allowed = [&](int first, int count) {
    const double present = residual.segment(first, count).lpNorm<Eigen::Infinity>();
    const double weight = point.segment(first, count).lpNorm<1>() + 1;
    return tune("forcing", 0.03) *
               std::max({present, tune("gapfloor", 0.3) * std::min(gap, slackness + 1e-12) / weight,
                         1e-16 * point.lpNorm<Eigen::Infinity>()}) +
           1e-100;
  };
  const double x_unit = allowed(0, n_);
  const double z_unit = allowed(n_, m_);
  using Span = Eigen::Map<Vector>;
  const auto multiply = [&](const double* d, double* image) {
    system_.multiply(d, image);
    kernels().axpy(size, -d[size], border_.data(), image);
    image[size] = 0;
  };
  multiply(direction.d.data(), error_.data());
  error_.head(n_) = (direction.rhs.head(n_) - error_.head(n_)) * (1 / x_unit);
  error_.segment(n_, m_) = (direction.rhs.tail(m_) - error_.segment(n_, m_)) * (1 / z_unit);
  last_error_ = error_.lpNorm<Eigen::Infinity>();
  remaining_error_ = last_error_;
  if (!(last_error_ > 1)) return false;
  const double ex = error_.head(n_).lpNorm<Eigen::Infinity>();
  int count = 0;
  const double left = remaining_error_ =
      krylov_.refine(direction.d, error_, 1, [&](const double* error, double* d, double* image) {
        for (int i = 0; i < size; ++i) d[i] = error[i] * (i < n_ ? x_unit : z_unit);
        system_.solve(d);
        complete(d, 0);
        multiply(d, image);
        Span(image, n_) *= 1 / x_unit;
        Span(image + n_, m_) *= 1 / z_unit;
        ++count;
      });
  if (tune("debug", 0))
    std::printf("      refine %.1e (x %.1e) -> %.1e in %d\n", last_error_, ex, left, count);
  return true;
}

/// Fills in the scaled parts of a direction, and its step to the boundary.
void Embedding::measure(Direction& direction) {
  const Cones& cones = problem_.cones;
  const double* dz = direction.d.data() + n_;
  const double theta = dz[m_];
  direction.dkappa = direction.target_kappa / kappa - theta;
  double pace = std::max(-theta, -direction.dkappa);
  if (cones.nonneg > 0) {
    const auto rows = [&](auto& v, int shift = 0) {
      return Eigen::Map<Eigen::ArrayXd>(v.data() + shift + cones.zero, cones.nonneg);
    };
    rows(direction.dz) = rows(direction.d, n_) * rows(lambda_) + theta;
    rows(direction.ds) = rows(direction.quotient) - rows(direction.dz);
    pace = std::max(pace, -rows(direction.ds).min(rows(direction.dz)).minCoeff());
  }
  for_each_soc(cones, [&](int index, int at, auto size) {
    const Frame& frame = frames_[index];
    const double* lambda = &lambda_[at];
    double* scaled_dz = &direction.dz[at];
    double* scaled_ds = &direction.ds[at];
    apply_block(frame.root, &H_.rows[at], dz + at, size, scaled_dz);
    for (int i = 0; i < size; ++i) {
      scaled_dz[i] += theta * lambda[i];
      scaled_ds[i] = direction.quotient[at + i] - scaled_dz[i];
    }
    pace = std::max({pace, pace_to_boundary(lambda, frame.determinant, scaled_dz, size),
                     pace_to_boundary(lambda, frame.determinant, scaled_ds, size)});
  });
  // θ is an inner product with all of d, so it shows a NaN anywhere.
  direction.reach = std::isfinite(theta) ? 1 / std::max(pace, 0.1) : 0;
}

/// Where W is ill-conditioned, rounding in ds leaves the primal residual above `expected`. Most of
/// that error lies along directions in which s is far from the boundary, so s can take it up.
void Embedding::absorb(double* expected) {
  const Cones& cones = problem_.cones;
  const int first = cones.zero + cones.nonneg;
  if (first == m_ || !tune("absorb", 1)) return;
  Eigen::Map<Vector> error(expected + first, m_ - first);
  const double size = error.lpNorm<Eigen::Infinity>();
  error = residual.tail(m_ - first) - error;
  if (error.lpNorm<Eigen::Infinity>() <= 0.1 * size) return;
  for_each_soc(cones, [&](int, int at, int rows) {
    const double norm = H_.set_axis(at, &s[at], rows);
    const double* axis = &H_.rows[at];
    double* e = expected + at;
    const double along = tail_dot(axis, e, rows);
    const double across = std::sqrt(std::max(tail_dot(e, e, rows) - along * along, 0.0));
    const auto share = [](double room, double wanted) {
      return std::min(1.0, tune("room", 0.05) * room / (std::abs(wanted) + 1e-300));
    };
    const double upper = s[at] + norm;
    const double lower = std::max(s[at] - norm, 0.0);
    const BlockSpectrum shares{share(upper, e[0] + along), share(lower, e[0] - along),
                               share(std::sqrt(upper * lower), across)};
    apply_block(shares, axis, e, rows, e);
    for (int i = 0; i < rows; ++i) s[at + i] -= e[i];
    keep_inside(&s[at], rows);
  });
  evaluate();
}

void Embedding::move(const Direction& direction, double step) {
  const Cones& cones = problem_.cones;
  const double shrink = 1 / (1 + step * direction.d[n_ + m_]);
  point += (step * shrink) * direction.d.head(n_ + m_);
  kappa *= (1 + step * direction.dkappa) * shrink;
  for (int i = cones.zero; i < cones.zero + cones.nonneg; ++i) {
    s[i] *= (1 + step * direction.ds[i]) * shrink;
  }
  for_each_soc(cones, [&](int index, int at, auto size) {
    double* ds = &error_[at];
    apply_block(frames_[index].root, &H_.rows[at], &direction.ds[at], size, ds);
    for (int i = 0; i < size; ++i) s[at + i] = (s[at + i] + step * ds[i]) * shrink;
    keep_inside(&s[at], size);
    keep_inside(&point[n_ + at], size);
  });
  contraction_ = 1 - step * direction.eta;
  const double before = mu;
  border_.tail(m_) = (contraction_ * shrink) * residual.tail(m_);
  evaluate();
  absorb(border_.data() + n_);
  degenerate_ = mu > 0.05 * before;
}

void Embedding::find_direction() {
  factor();
  predict();
  const double affine = affine_step_ = std::min(main_.reach, 1.0);
  const double sigma = std::max(std::pow(1 - affine, tune("power", 3)), 1e-8);
  aim(main_, std::min(sigma, tune("sigmax", 1)));
  solve(main_);

  const double cost = system_.factor_cost();
  const double enough = cost > tune("cost2", 4) ? tune("enough2", 0.9) : tune("enough", 0.5);
  for (int k = 0; k < std::min<double>(settings_.correctors, cost * tune("percost", 1)) &&
                  main_.reach < enough;
       ++k) {
    const double step = std::min(1.0, tune("mul", 1.5) * main_.reach + tune("add", 0.2));
    recentre(main_, step,
             (1 - step * main_.eta * tune("goal", 1)) * mu * tune("goalmix", 0) +
                 (1 - tune("goalmix", 0)) * (1 - main_.eta) * mu,
             trial_);
    solve(trial_);
    if (!(trial_.reach > main_.reach)) break;
    const bool worthwhile = trial_.reach > main_.reach + 0.1 * (step - main_.reach);
    std::swap(main_, trial_);
    if (!worthwhile) break;
  }
  if (refine(main_)) measure(main_);
}

double Embedding::advance() {
  // Refinement fails either from rounding, which shows as replaced pivots and asks for more
  // regularisation, or from the regularisation itself.
  for (int attempt = 0; attempt < 3; ++attempt) {
    find_direction();
    if (remaining_error_ <= tune("adapt", 1)) break;
    const bool useless = !(remaining_error_ <= tune("useless", 30));
    const double change = useless ? 100 : 10;
    const double before = regularisation;
    regularisation = std::clamp(replaced_ > 0 ? before * change : before / change, 1e-6, 1e4);
    if (!useless || regularisation == before) break;
  }
  const double affine = affine_step_;

  // Near the end the affine step is almost exact, and a fixed fraction would limit the rate.
  const double fraction =
      std::max(settings_.step_fraction,
               1 - std::max(tune("endfrac", 1e-4), tune("endmul", 1) * (1 - affine)));
  const double step = std::min(
      1.0, fraction * main_.reach * (main_.reach < tune("short", 0) ? tune("shortfrac", 0.9) : 1));
  if (step > 0) move(main_, step);
  return step;
}

const Vector& Embedding::extrapolate() {
  factor();
  predict();
  if (refine(main_)) measure(main_);
  response_ = point + 2 / (1 + 2 * main_.d[n_ + m_]) * main_.d.head(n_ + m_);
  return response_;
}

}  // namespace soccore::detail
