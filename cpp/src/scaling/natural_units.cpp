#include "scaling/natural_units.hpp"

#include <algorithm>
#include <cmath>

namespace soccore::detail {

void NaturalUnits::reserve(int vertices, size_t entries) {
  edges_.reserve(entries);
  for (Vector* v : {&solution_, &degree_, &residual_, &direction_, &image_}) v->resize(vertices);
}

void NaturalUnits::add(int row, int column, double entry, int power) {
  if (entry != 0) edges_.emplace_back() = {row, column, std::log(std::abs(entry)), 1.0 * power};
}

/// Conjugate gradients on the normal equations, with their diagonal as the preconditioner.
const Vector& NaturalUnits::solve() {
  solution_.setZero();
  residual_.setZero();
  direction_.setZero();
  degree_.setConstant(1e-9);
  for (const Edge& edge : edges_) {
    ++degree_[edge.row];
    degree_[edge.column] += edge.power * edge.power;
    residual_[edge.row] -= edge.logarithm;
    residual_[edge.column] -= edge.power * edge.logarithm;
  }
  double last = infinity;
  // The limit keeps this to a fraction of a second on the largest problems.
  const double steps = std::min(300.0, 10 + 2e8 / (edges_.size() + 1.0));
  for (int step = 0; step < steps; ++step) {
    const double size = residual_.cwiseQuotient(degree_).dot(residual_);
    if (size <= 1e-6 * solution_.size()) break;

    direction_ = residual_.cwiseQuotient(degree_) + size / last * direction_;
    last = size;
    image_.setZero();
    for (const Edge& edge : edges_) {
      const double sum = direction_[edge.row] + edge.power * direction_[edge.column];
      image_[edge.row] += sum;
      image_[edge.column] += edge.power * sum;
    }
    const double length = size / direction_.dot(image_);
    solution_ += length * direction_;
    residual_ -= length * image_;
  }
  for (double& factor : solution_) factor = std::exp(std::clamp(factor, -200.0, 200.0));
  return solution_;
}

}  // namespace soccore::detail
