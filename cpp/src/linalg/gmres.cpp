#include "linalg/gmres.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "kernels/kernels.hpp"
#include "support/monitor.hpp"

namespace soccore::detail {

// This is the flexible form, which keeps the preconditioned vectors: applying nearly singular
// factors once more at the end would bring their rounding errors back.
double Gmres::solve(const Step& step, const Vector& rhs, Vector& x, double tol, int limit) {
  const Kernels& kernel = kernels();
  const int n = static_cast<int>(rhs.size());
  x.setZero(n);
  const double rhs_norm = rhs.norm();
  if (rhs_norm == 0) return 0;
  const int length = std::min({n, limit, std::clamp(20'000'000 / n, 10, 100)});
  if (basis_.rows() != n || directions_.cols() < length) {
    basis_.resize(n, length + 1);
    directions_.resize(n, length);
    triangle_.resize(length + 1, length);
    for (Vector* v : {&projected_, &overlap_, &cosines_, &sines_}) v->resize(length + 1);
  }
  residual_ = rhs;
  double norm = rhs_norm;
  for (int steps = 0;;) {
    basis_.col(0) = residual_ / norm;
    projected_[0] = norm;
    int size = 0;
    bool exhausted = false;
    for (; size < length && steps < limit && norm > tol * rhs_norm; ++size, ++steps) {
      if (n > 2000) poll();
      double* next = basis_.col(size + 1).data();
      double* column = triangle_.col(size).data();
      step(basis_.col(size).data(), directions_.col(size).data(), next);
      std::fill_n(column, size + 1, 0.0);
      double left = std::sqrt(kernel.dot(n, next, next));
      for (int pass = 0; pass < 2; ++pass) {
        overlap_.setZero();
        kernel.gemv_transposed(n, size + 1, 1, basis_.data(), n, next, overlap_.data());
        kernel.gemv(n, size + 1, -1, basis_.data(), n, overlap_.data(), next);
        kernel.axpy(size + 1, 1, overlap_.data(), column);
        const double before = std::exchange(left, std::sqrt(kernel.dot(n, next, next)));
        if (left > 0.01 * before) break;
      }
      basis_.col(size + 1) *= left > 0 ? 1 / left : 0;
      for (int i = 0; i < size; ++i) {
        const double top = cosines_[i] * column[i] + sines_[i] * column[i + 1];
        column[i + 1] = cosines_[i] * column[i + 1] - sines_[i] * column[i];
        column[i] = top;
      }
      const double pivot = std::hypot(column[size], left);
      exhausted = !(pivot > 0 && std::isfinite(pivot));
      if (exhausted) break;
      cosines_[size] = column[size] / pivot;
      sines_[size] = left / pivot;
      column[size] = pivot;
      projected_[size + 1] = -sines_[size] * projected_[size];
      projected_[size] *= cosines_[size];
      norm = std::abs(projected_[size + 1]);
    }
    const double last = projected_[size];
    for (int j = size - 1; j >= 0; --j) {
      projected_[j] /= triangle_(j, j);
      kernel.axpy(j, -projected_[j], triangle_.col(j).data(), projected_.data());
    }
    kernel.gemv(n, size, 1, directions_.data(), n, projected_.data(), x.data());
    if (exhausted || steps >= limit || !(norm > tol * rhs_norm)) return norm / rhs_norm;
    // Undoing the rotations gives the residual in the basis, without another product.
    overlap_[size] = last;
    for (int i = size - 1; i >= 0; --i) {
      overlap_[i] = -sines_[i] * overlap_[i + 1];
      overlap_[i + 1] *= cosines_[i];
    }
    residual_.setZero();
    kernel.gemv(n, size + 1, 1, basis_.data(), n, overlap_.data(), residual_.data());
  }
}

}  // namespace soccore::detail
