#include "conic/smoothing_newton.hpp"

namespace soccore::detail {

void ConicSmoothing::reserve(const ConicProblem& problem) {
  n_ = static_cast<int>(problem.c.size());
  m_ = static_cast<int>(problem.b.size());
  if (work_.size() == 2 * n_ + m_) return;
  for (Vector* v :
       {&point_, &trial_point_, &direction_, &image_, &trial_image_, &change_, &best_, &error_}) {
    v->resize(n_ + m_);
  }
  for (Vector* v : {&value_, &s_, &z_}) v->resize(m_);
  rows_.resize(problem.cones);
  ratio_.set_identity(problem.cones);
  krylov_.resize(n_ + m_, 6);
  work_.resize(2 * n_ + m_);
}

void ConicSmoothing::multiply(const Vector& v, Vector& out) const {
  out.head(n_).setZero();
  if (scaled_->P.entries() > 0) scaled_->P.multiply(v.data(), out.data());
  scaled_->A.multiply_both(v.data(), out.data() + n_, v.data() + n_, out.data());
  out.tail(m_) *= -1;
}

double ConicSmoothing::try_step(double mu, double step) {
  trial_point_ = point_;
  trial_image_ = image_;
  if (step > 0) {
    trial_point_ += step * direction_;
    trial_image_ += step * change_;
  }
  z_ = z_weight_ * trial_point_.tail(m_);
  s_ = s_weight_ * trial_image_.tail(m_);
  function_.evaluate(scaled_->cones, mu, z_.data(), s_.data(), value_.data());
  return z_weight_ * z_weight_ * trial_image_.head(n_).squaredNorm() + value_.squaredNorm();
}

void ConicSmoothing::accept() {
  point_.swap(trial_point_);
  image_.swap(trial_image_);
}

/// With Δs = −AΔx, the rows of φ divided by by_s become AΔx − (by_s⁻¹by_x)Δz = −by_s⁻¹·rhs.
bool ConicSmoothing::find_direction(double mu, double mu_change, double norm) {
  const Cones& cones = scaled_->cones;
  KktSystem& system = engine_->system();
  function_.linearise(cones, mu, mu_change, z_.data(), s_.data(), value_.data(), 1e-10, rows_);
  // All rows are divided by the weight of z, which leaves the dual rows as they are stored.
  rows_.scale(cones, 1, s_weight_ / z_weight_);
  rows_.rhs /= z_weight_;
  rows_.ratio(cones, ratio_);
  system.factor(ratio_, {0, 1e-10, 1e-10});
  const auto substitute = [&](const double* rhs, double* solution) {
    for (int i = 0; i < n_ + m_; ++i) solution[i] = i < n_ ? rhs[i] : -rhs[i];
    rows_.divide(cones, solution + n_);
    system.solve(solution);
  };
  error_ << -image_.head(n_), rows_.rhs;
  substitute(error_.data(), direction_.data());
  multiply(direction_, change_);

  // The error is measured in H's own rows, where it will show.
  const double allowed = std::max(1e-2 * std::min(norm, 1.0) * norm, 1e-3 * tol_) / z_weight_;
  error_.head(n_) -= change_.head(n_);
  rows_.by_s.apply(cones, change_.data() + n_, work_.data());
  error_.tail(m_) -= work_.head(m_);
  rows_.by_x.apply(cones, direction_.data() + n_, work_.data());
  error_.tail(m_) -= work_.head(m_);
  if (!error_.allFinite()) return false;
  if (error_.lpNorm<Eigen::Infinity>() <= allowed) return true;
  krylov_.refine(direction_, error_, allowed,
                 [&](const double* error, double* step, double* image) {
                   substitute(error, step);
                   system.multiply(step, image);
                   rows_.by_s.apply(cones, image + n_, image + n_);
                   for (int i = n_; i < n_ + m_; ++i) image[i] = -image[i];
                 });
  multiply(direction_, change_);
  return true;
}

void ConicSmoothing::write(const Vector& point) {
  Vector& z = result_->z;
  result_->x = scaled_->primal_scale * point.head(n_).cwiseProduct(scaled_->column_scale);
  z = scaled_->dual_scale * point.tail(m_).cwiseProduct(scaled_->row_scale);
  for_each_cone(scaled_->cones, [&](int at, int size) { project_block(&z[at], size, &z[at]); });
  assess(*result_);
}

void ConicSmoothing::choose_weights(bool equilibrate, bool warm) {
  s_weight_ = equilibrate ? 1 : scaled_->primal_scale;
  z_weight_ = equilibrate ? 1 : scaled_->dual_scale;
  if (!equilibrate || !warm) return;
  // A pair changes sides when its s and z cross, so they should be of one size.
  const int count = m_ - scaled_->cones.zero;
  const auto weight = [count](const Vector& v) {
    const double mean = v.tail(count).lpNorm<1>() / (count + 1);
    return std::clamp(1 / (mean + 1e-100), 1e-4, 1e4);
  };
  s_weight_ = weight(image_);
  z_weight_ = weight(point_);
}

SmoothedSystem::Verdict ConicSmoothing::judge(double /*norm*/) {
  write(point_);
  // The user's residuals let a row hide behind a larger one, and the parts of the gap may cancel.
  const auto largest = [](const auto& v) { return v.size() > 0 ? v.cwiseAbs().maxCoeff() : 0.0; };
  const auto s = image_.tail(m_);
  const auto z = point_.tail(m_);
  const double unit = scaled_->primal_scale * scaled_->dual_scale;
  const double parts = std::abs(s.dot(z)) + std::abs(point_.head(n_).dot(image_.head(n_)));
  const double hidden = std::max(
      {largest(value_) / (std::max(s_weight_, z_weight_) * (1 + std::min(largest(s), largest(z)))),
       cone_violation(s.data(), scaled_->cones) / (1 + largest(s)),
       largest(image_.head(n_)) / (1 + largest(z)),
       unit * parts / (1 + std::abs(result_->objective - problem_->offset))});
  const double error = std::max(result_->residuals.worst(), 0.1 * hidden);
  if (error < best_error_) {
    best_error_ = error;
    best_ = point_;
  }
  return {result_->objective, result_->residuals, &result_->x, error <= tol_};
}

std::optional<Status> ConicSmoothing::solve(const ConicProblem& problem, ConicEngine& engine,
                                            const methods::SmoothingNewton& settings,
                                            const SmoothingRun& run, const Start& start,
                                            Monitor& monitor, Result& result) {
  const ScaledProblem& scaled = engine.scaled();
  reserve(problem);
  problem_ = &problem;
  scaled_ = &scaled;
  engine_ = &engine;
  result_ = &result;
  function_ = {smoothing_shift(settings), 0};
  tol_ = monitor.tol();

  point_.setZero();
  if (start.x.size() > 0) point_.head(n_) = start.x / scaled.primal_scale;
  if (start.z.size() > 0) point_.tail(m_) = start.z / scaled.dual_scale;
  point_.array() *= scaled.inverse_scale.array();
  multiply(point_, image_);
  image_.head(n_) += scaled.c;
  image_.tail(m_) += scaled.b;
  choose_weights(settings.equilibrate, run.warm);
  best_ = point_;
  best_error_ = infinity;

  monitor.begin("smoothing_newton", 200);
  std::optional<Status> status;
  try {
    status = iterate_smoothing(*this, settings, run, monitor);
  } catch (const TimeUp&) {
    status = Status::time_limit;
  }
  if (status != Status::solved) write(best_);
  return status;
}

}  // namespace soccore::detail
