// Iterative refinement that keeps its earlier corrections: the generalised conjugate residual
// method. Plain refinement crawls when regularisation distorts a few directions; this does not.
#pragma once

#include "soccore/types.hpp"

namespace soccore::detail {

class Krylov {
 public:
  static constexpr int most_steps = 12;

  /// Memory that refinement never needs is never touched.
  void resize(Eigen::Index size, int steps);

  /// Improves x, whose residual is r, until r's largest entry is under `target` or stops falling.
  /// step(r, correction, image) sets an approximate solution for r, and the matrix times it.
  /// Returns r's largest entry.
  template <class Step>
  double refine(Vector& x, Vector& r, double target, Step&& step) {
    largest_ = r.lpNorm<Eigen::Infinity>();
    slow_steps_ = 0;
    int count = 0;
    for (; count < corrections_.cols() && largest_ > target && slow_steps_ < 2; ++count) {
      step(r.data(), corrections_.col(count).data(), images_.col(count).data());
      if (!reduce(count, r)) break;
    }
    combine(count, x);
    return largest_;
  }

 private:
  /// Makes image k orthogonal to the earlier ones and takes it off r; false if it adds nothing.
  bool reduce(int k, Vector& r);
  /// Adds the corrections to x, with the weights that their images were taken off r with.
  void combine(int count, Vector& x);

  Matrix corrections_;
  Matrix images_;
  // Image k as given is images_ times column k of this unit upper triangle.
  double mixing_[most_steps][most_steps] = {};
  double squares_[most_steps] = {};
  double lengths_[most_steps] = {};
  double largest_ = 0;
  int slow_steps_ = 0;
};

}  // namespace soccore::detail
