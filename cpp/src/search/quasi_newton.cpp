#include "search/quasi_newton.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/kernels.hpp"

namespace soccore::detail {

void DampedBfgs::reset(int n, double scale) {
  matrix_.assign(Matrix(scale * Matrix::Identity(n, n)));
  image_.resize(n);
}

void DampedBfgs::rescale(double factor) {
  for (double& entry : matrix_.value) entry *= factor;
}

bool DampedBfgs::update(const Vector& step, const Vector& change, double floor) {
  const int n = matrix_.rows;
  matrix_.multiply(step.data(), image_.data());
  const double expected = step.dot(image_);
  const double found = step.dot(change);
  if (!(expected > 1e-290 && std::isfinite(expected + found))) return false;
  const double share = found >= floor * expected ? 1 : (1 - floor) * expected / (expected - found);
  blend_ = share * change + (1 - share) * image_;
  // Scaling both factors of each outer product alike keeps the matrix exactly symmetric.
  blend_ /= std::sqrt(std::max(found, floor * expected));
  image_ /= std::sqrt(expected);
  if (!std::isfinite(blend_.squaredNorm())) return false;
  const auto axpy = kernels().axpy;
  for (int i = 0; i < n; ++i) {
    double* row = matrix_.value.data() + matrix_.start[i];
    axpy(n, -image_[i], image_.data(), row);
    axpy(n, blend_[i], blend_.data(), row);
  }
  return true;
}

void LimitedBfgs::reset() {
  pairs_.clear();
  scale_ = 1;
}

bool LimitedBfgs::update(const Vector& step, const Vector& change) {
  const double curvature = step.dot(change);
  const double size = change.norm();
  if (!(curvature > 1e-12 * step.norm() * size && curvature > 1e-290)) return false;
  if (pairs() < memory_) {
    pairs_.emplace_back();
  } else {
    std::rotate(pairs_.begin(), pairs_.begin() + 1, pairs_.end());
  }
  Pair& newest = pairs_.back();
  newest.step = step;
  newest.change = change;
  newest.curvature = curvature;
  scale_ = size * size / curvature;
  if (boldness_ > 0) scale_ *= std::pow(curvature / (step.norm() * size), 2 * boldness_);
  return true;
}

void LimitedBfgs::apply_inverse(Vector& v) {
  const Kernels& kernel = kernels();
  const int n = static_cast<int>(v.size());
  for (auto pair = pairs_.rbegin(); pair != pairs_.rend(); ++pair) {
    pair->weight = kernel.dot(n, pair->step.data(), v.data()) / pair->curvature;
    kernel.axpy(n, -pair->weight, pair->change.data(), v.data());
  }
  v /= scale_;
  for (const Pair& pair : pairs_) {
    const double back = kernel.dot(n, pair.change.data(), v.data()) / pair.curvature;
    kernel.axpy(n, pair.weight - back, pair.step.data(), v.data());
  }
}

void LimitedBfgs::factor(Matrix& left, Matrix& right) const {
  const Kernels& kernel = kernels();
  const int n = pairs_.empty() ? 0 : static_cast<int>(pairs_[0].step.size());
  const double root = std::sqrt(scale_);
  left.resize(n, pairs());
  right.resize(n, pairs());
  // The product form of BFGS: with the unit vector v along Cᵀp, C += (q/√(pᵀq) − Cv)·vᵀ.
  for (int k = 0; k < pairs(); ++k) {
    const Pair& pair = pairs_[k];
    double* u = left.col(k).data();
    double* v = right.col(k).data();
    right.col(k) = root * pair.step;
    for (int j = 0; j < k; ++j) {
      kernel.axpy(n, kernel.dot(n, left.col(j).data(), pair.step.data()), right.col(j).data(), v);
    }
    right.col(k) /= std::max(std::sqrt(kernel.dot(n, v, v)), 1e-290);
    left.col(k) = pair.change / std::sqrt(pair.curvature);
    kernel.axpy(n, -root, v, u);
    for (int j = 0; j < k; ++j) {
      kernel.axpy(n, -kernel.dot(n, right.col(j).data(), v), left.col(j).data(), u);
    }
  }
}

}  // namespace soccore::detail
