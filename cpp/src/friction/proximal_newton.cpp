// Newton's method on the function of Alart and Curnier (1991), smoothed and regularised:
//
//   r − Π_ε(r − ρ(Wr + q + σ(r − centre))) = 0,
//
// where Π_ε(y) has the normal part p = max_ε(y_N, 0), and y_T projected on the disc of radius μp.
// Each stage solves this roughly, moves the centre there, and lowers ε and σ. The smoothing carries
// the steps across changes of the contacts' states, and σ makes a singular W harmless.
#include <cmath>

#include "friction/methods.hpp"

namespace soccore::detail {
namespace {

/// Writes Π_ε(y), and its Jacobian by columns unless that is null.
template <int D>
void smoothed_projection(const double* y, double mu, double smoothing, double* out,
                         double* jacobian) {
  const double gap = 4 * smoothing * smoothing + 1e-200;
  const double root = std::sqrt(y[0] * y[0] + gap);
  const double normal = y[0] > 0 ? 0.5 * (y[0] + root) : 0.5 * gap / (root - y[0]);
  const double radius = mu * normal;
  double squares = 1e-200;
  for (int i = 1; i < D; ++i) squares += y[i] * y[i];
  const double length = std::sqrt(squares);
  const double spread = std::sqrt((radius - length) * (radius - length) + mu * mu * gap + 1e-200);
  const double inverse = 2 / (radius + length + spread);  // of max_ε(radius, length)
  const double shrink = radius * inverse;
  out[0] = normal;
  for (int i = 1; i < D; ++i) out[i] = shrink * y[i];
  if (jacobian == nullptr) return;
  const double sticking = 0.5 * (1 + (radius - length) / spread);
  const double by_normal = (1 - shrink * sticking) * inverse * mu * normal / root;
  const double by_length = shrink * (1 - sticking) * inverse / length;
  jacobian[0] = normal / root;
  for (int j = 1; j < D; ++j) {
    jacobian[j] = by_normal * y[j];
    jacobian[D * j] = 0;
    for (int i = 1; i < D; ++i) jacobian[D * j + i] = shrink * (i == j) - by_length * y[i] * y[j];
  }
}

class ProximalEquations {
 public:
  ProximalEquations(const Contacts& contacts, double weight, SparseLu& factors)
      : contacts_(contacts),
        weight_(weight),
        factors_(factors),
        values_(contacts.blocks.size()),
        residual_(contacts.q.size()) {}

  /// Starts a stage centred on r, and returns the residual's norm there.
  double centre(const Vector& r, double smoothing, double proximity) {
    smoothing_ = smoothing * std::sqrt(weight_);
    proximity_ = proximity;
    r_ = r;
    y_ = contacts_.q;
    contacts_.add_product(r_, y_);
    y_ = r_ - weight_ * y_;
    direction_.setZero(r.size());
    y_change_.setZero(r.size());
    return try_step(0);
  }

  /// The residual's norm after a step along the direction.
  double try_step(double step) {
    with_dimension(contacts_.dimension, [&](auto d) {
      for (int i = 0; i < contacts_.count; ++i) {
        const long at = long{d} * i;
        double y[d];
        for (int l = 0; l < d; ++l) y[l] = y_[at + l] + step * y_change_[at + l];
        smoothed_projection<d>(y, contacts_.mu[i], smoothing_, &residual_[at], nullptr);
      }
    });
    residual_ -= r_ + step * direction_;
    return residual_.norm();
  }

  /// Moves by the step that was tried last.
  void accept(double step) {
    r_ += step * direction_;
    y_ += step * y_change_;
  }

  void find_direction() {
    with_dimension(contacts_.dimension, [&](auto d) { linearise<d>(); });
    factors_.factor(values_.data());
    direction_ = residual_;
    factors_.solve(direction_.data());
    y_change_ = proximity_ * direction_;
    contacts_.add_product(direction_, y_change_);
    y_change_ = direction_ - weight_ * y_change_;
  }

  const Vector& r() const { return r_; }

 private:
  /// The Jacobian I − Π′ + ρΠ′(W + σI), in W's pattern.
  template <int D>
  void linearise() {
    for (int contact = 0; contact < contacts_.count; ++contact) {
      double point[D];
      double slope[D * D];
      smoothed_projection<D>(&y_[long{D} * contact], contacts_.mu[contact], smoothing_, point,
                             slope);
      for (int k = contacts_.start[contact]; k < contacts_.start[contact + 1]; ++k) {
        const double* from = &contacts_.blocks[size_t{D * D} * k];
        double* to = &values_[size_t{D * D} * k];
        for (int j = 0; j < D; ++j) {
          for (int i = 0; i < D; ++i) {
            double sum = 0;
            for (int l = 0; l < D; ++l) sum += slope[D * l + i] * from[D * j + l];
            to[D * j + i] = weight_ * sum;
          }
        }
      }
      double* diagonal = &values_[size_t{D * D} * contacts_.start[contact]];
      for (int l = 0; l < D * D; ++l) {
        diagonal[l] += ((l % (D + 1) == 0) - slope[l]) + weight_ * proximity_ * slope[l];
      }
    }
  }

  const Contacts& contacts_;
  double weight_;
  SparseLu& factors_;
  double smoothing_ = 0;
  double proximity_ = 0;
  std::vector<double> values_;
  Vector r_, y_, direction_, y_change_, residual_;
};

}  // namespace

std::optional<Status> proximal_newton(Contacts& contacts, Vector& r, const ProximalRun& run,
                                      SparseLu& factors) {
  const int stage_steps = 8;
  ProximalEquations equations(contacts, run.weight, factors);
  double smoothing = run.smoothing;
  int spare_steps = 12;
  for (int steps = 0; steps < run.steps && spare_steps > 0;) {
    const double proximity = std::max(run.proximity * smoothing, 1e-10);
    const double first = equations.centre(r, smoothing, proximity);
    const double goal = std::max(0.2 * first, 0.3 * smoothing * std::sqrt(run.weight));
    double recent[] = {first, first, first};
    double norm = first;
    int taken = 0;
    do {
      equations.find_direction();
      const double reference = std::max({recent[0], recent[1], recent[2]});
      double step = 1;
      while (!((norm = equations.try_step(step)) <= reference) && step > 1e-3) step *= 0.5;
      if (!(norm <= 10 * reference)) break;
      equations.accept(step);
      recent[taken % 3] = norm;
      if (const auto status = contacts.record(equations.r(), step, smoothing)) return status;
      spare_steps -= contacts.acceptable();
    } while (++taken < stage_steps && norm > goal);
    steps += std::max(taken, 1);
    if (norm <= first) r = equations.r();
    smoothing *= !(norm <= goal) ? 3 : taken == 1 ? 0.05 : taken <= 3 ? 0.15 : 0.4;
    smoothing = std::clamp(smoothing, 1e-16, 1.0);
  }
  return {};
}

}  // namespace soccore::detail
