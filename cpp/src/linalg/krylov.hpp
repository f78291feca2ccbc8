// Iterative refinement that keeps its earlier corrections: the generalised conjugate residual
// method. Plain refinement crawls when regularisation distorts a few directions; this does not.
#pragma once

#include <algorithm>
#include <cmath>

#include "soccore/types.hpp"

namespace soccore::detail {

class Krylov {
 public:
  /// Memory that refinement never needs is never touched.
  void resize(Eigen::Index size, int steps) {
    corrections_.resize(size, steps);
    images_.resize(size, steps);
  }

  /// Improves x, whose residual is r, until r's largest entry is under `target` or stops falling.
  /// step(r, correction, image) sets an approximate solution for r, and the matrix times it.
  /// Returns r's largest entry.
  template <class Step>
  double refine(Vector& x, Vector& r, double target, Step&& step) {
    double largest = r.lpNorm<Eigen::Infinity>();
    int slow_steps = 0;
    for (int k = 0; k < corrections_.cols() && largest > target && slow_steps < 2; ++k) {
      auto correction = corrections_.col(k);
      auto image = images_.col(k);
      step(r.data(), correction.data(), image.data());
      const double fresh = image.norm();
      for (int j = 0; j < k; ++j) {
        const double overlap = images_.col(j).dot(image);
        image -= overlap * images_.col(j);
        correction -= overlap * corrections_.col(j);
      }
      const double norm = k == 0 ? fresh : image.norm();
      if (!(norm > 1e-10 * fresh && norm < infinity)) break;
      image /= norm;
      correction /= norm;
      const double length = image.dot(r);
      slow_steps = length * length < 0.2 * r.squaredNorm() ? slow_steps + 1 : 0;
      x += length * correction;
      r -= length * image;
      largest = r.lpNorm<Eigen::Infinity>();
    }
    return largest;
  }

 private:
  Matrix corrections_;
  Matrix images_;
};

}  // namespace soccore::detail
