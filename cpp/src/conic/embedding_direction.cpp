// The predictor, the correctors and their refinement, all from one factorisation.

#include "conic/embedding.hpp"

namespace soccore::detail {
namespace {

/// Mehrotra's σ is too cautious where steps are long. Its factor falls after a step that reaches
/// beyond `long_reach`, and returns towards 1 after one that ends before `short_reach`.
constexpr double long_reach = 0.75;
constexpr double short_reach = 0.7;
constexpr double caution_fall = 0.4;
constexpr double caution_rise = 2;
constexpr double least_caution = 0.1;

/// A step of this length is not worth another solve.
constexpr double enough_reach = 0.9;

/// An iteration's passes over the vectors cost about as much as this many solves.
constexpr double passes_cost = 2;

/// A corrector pulls the products into this range, as multiples of the target centre.
constexpr double lowest_product = 0.6;
constexpr double highest_product = 10;

/// The reciprocal of a step to the boundary. Parts combine by taking the largest.
struct Pace {
  double value = 0;
  void operator+=(const Pace& other) { value = std::max(value, other.value); }
};

}  // namespace

/// rxᵀdx − rzᵀdz
double Embedding::overlap(const double* d) const {
  const int parts = slices_.parts();
  return parallel_sum(parts, [&](int part) {
    const Share x(n_, part, parts);
    const Share z(m_, part, parts);
    const double* r = residual_.data();
    return kernels().dot(x.size(), r + x.first, d + x.first) -
           kernels().dot(z.size(), r + n_ + z.first, d + n_ + z.first);
  });
}

/// Turns K⁻¹·rhs into a solution of the bordered system.
void Embedding::complete(double* d, double last_rhs) const {
  const double theta = d[n_ + m_] = (overlap(d) - last_rhs) / pivot_;
  parallel_for(slices_.parts(), [&](int part) {
    const Share share(n_ + m_, part, slices_.parts());
    kernels().axpy(share.size(), theta, response_.data() + share.first, d + share.first);
  });
}

void Embedding::find_direction() {
  factor();
  predict();
  affine_step_ = std::min(main_.reach, 1.0);
  if (before_.mu == infinity) caution_ = 1;
  aim(main_, caution_ * std::clamp(std::pow(1 - affine_step_, 3), 1e-8, 0.3));
  solve(main_);
  correct();
  if (main_.reach > long_reach) caution_ = std::max(caution_ * caution_fall, least_caution);
  if (main_.reach < short_reach) caution_ = std::min(caution_ * caution_rise, 1.0);
}

/// The affine direction, together with the response to θ.
void Embedding::predict() {
  Direction& affine = main_;
  const int n = n_;
  const int parts = slices_.parts();
  parallel_for(parts, [&](int part) {
    const Share x(n_, part, parts);
    const Share z(m_, part, parts);
    const Kernels& dense = kernels();
    const double* r = residual_.data();
    double* d = affine.d.data();
    double* response = response_.data();
    const double* s = s_.data() + z.first;
    const int at = n + z.first;
    for (double* side : {d, response})
      dense.combine(x.size(), -1, r + x.first, 0, nullptr, side + x.first);
    dense.combine(z.size(), -1, r + at, 1, s, d + at);
    dense.combine(z.size(), -1, r + at, 2, s, response + at);
    const int cones = std::clamp(cones_.zero + cones_.nonneg, z.first, z.end);
    affine.quotient.segment(z.first, cones - z.first).setConstant(-1);
    affine.quotient.segment(cones, z.end - cones) = -lambda_.segment(cones, z.end - cones);
  });
  system_.solve(affine.d.data(), response_.data());
  pivot_ = std::max(now.gap() - overlap(response_.data()), now.kappa);
  complete(affine.d.data(), 0);
  affine.target_kappa = -now.kappa;
  affine.eta = 1;
  measure(affine);
  if (first_error_ > 30) refine(affine);
}

/// Mehrotra's target: the centre σμe, less the second-order term of the affine direction.
void Embedding::aim(Direction& direction, double sigma) {
  const double centre = sigma * now.mu;
  // A short affine step says little about the full one's second-order term.
  const double weight = std::min(1.0, 3 * direction.reach);
  direction.target_kappa =
      centre - now.kappa * (1 + weight * direction.dkappa * direction.d[n_ + m_]);
  direction.eta = 1 - sigma;
  const double second_order = slices_.sum([&](const ConeSlice& slice) {
    const double total = pair_kernels().aim(pairs(slice), direction.scaled(), centre, weight);
    return total + aim_triples(slice, direction, centre, weight);
  });
  direction.trace = centre * barrier_degree(cones_) - now.z.quadratic - weight * second_order +
                    direction.target_kappa;
}

/// Gondzio's (1996) corrector: asks the products at a longer step to lie near the target centre.
void Embedding::recentre(Direction& from, double step, Direction& to) {
  const double goal = (1 - from.eta) * now.mu;
  const double low = lowest_product * goal;
  const double high = highest_product * goal;
  const double kappa_change = centring_change(
      now.kappa * (1 + step * from.dkappa) * (1 + step * from.d[n_ + m_]), low, high);
  to.target_kappa = from.target_kappa + kappa_change;
  to.eta = from.eta;
  to.trace = from.trace + kappa_change + slices_.sum([&](const ConeSlice& slice) {
    const double total =
        pair_kernels().recentre(pairs(slice), from.scaled(), step, low, high, to.scaled());
    return total + recentre_triples(slice, from, step, low, high, to);
  });
}

/// Multiplies what the trial direction adds to the main one.
void Embedding::weigh_corrector(double weight) {
  trial_.d = main_.d + weight * (trial_.d - main_.d);
  trial_.quotient = main_.quotient + weight * (trial_.quotient - main_.quotient);
  trial_.trace = main_.trace + weight * (trial_.trace - main_.trace);
  trial_.target_kappa = main_.target_kappa + weight * (trial_.target_kappa - main_.target_kappa);
  measure(trial_);
}

/// Lengthens the step by correctors, which together cost no more than the iteration they may save.
void Embedding::correct() {
  const double most = std::min<double>(settings_.correctors, system_.factor_cost() + passes_cost);
  for (int k = 0; k < most && main_.reach < enough_reach; ++k) {
    const double step = std::min(1.0, 1.5 * main_.reach + 0.2);
    recentre(main_, step, trial_);
    solve(trial_);
    // A corrector that overshoots often helps at half its weight (Colombo and Gondzio 2008).
    if (!(trial_.reach > main_.reach)) weigh_corrector(0.5);
    if (!(trial_.reach > main_.reach)) break;
    const bool worthwhile = trial_.reach > main_.reach + 0.1 * (step - main_.reach);
    std::swap(main_, trial_);
    if (!worthwhile) break;
  }
}

/// −η·r − (0, W(λ \ t))
void Embedding::write_rhs(const Direction& direction, double* rhs) {
  const double eta = direction.eta;
  parallel_for(slices_.parts(), [&](int part) {
    const ConeSlice& slice = slices_[part];
    const Share free(n_ + cones_.zero, part, slices_.parts());
    kernels().combine(free.size(), -eta, residual_.data() + free.first, 0, nullptr,
                      rhs + free.first);
    pair_kernels().write_rhs(pairs(slice), direction.quotient.data(), eta, residual_.data() + n_,
                             rhs + n_);
    write_triples(slice, direction, rhs);
  });
}

void Embedding::solve(Direction& direction) {
  write_rhs(direction, direction.d.data());
  system_.solve(direction.d.data());
  complete(direction.d.data(), -direction.eta * now.gap() - direction.trace);
  measure(direction);
}

void Embedding::refine(Direction& direction) {
  const int size = n_ + m_;
  const double x_unit = allowed_error(now.x);
  const double z_unit = allowed_error(now.z);
  const auto multiply = [&](const double* d, double* image) {
    system_.multiply(d, image);
    const double theta = d[size];
    for (int j = 0; j < n_; ++j) image[j] = (image[j] + theta * residual_[j]) * (1 / x_unit);
    for (int i = n_; i < size; ++i)
      image[i] = (image[i] + theta * (residual_[i] - 2 * s_[i - n_])) * (1 / z_unit);
    image[size] = 0;
  };
  double* rhs = last_point_.data();
  write_rhs(direction, rhs);
  multiply(direction.d.data(), error_.data());
  for (int j = 0; j < n_; ++j) error_[j] = rhs[j] * (1 / x_unit) - error_[j];
  for (int i = n_; i < size; ++i) error_[i] = rhs[i] * (1 / z_unit) - error_[i];
  remaining_error_ = first_error_ =
      direction.reach > 0 ? error_.lpNorm<Eigen::Infinity>() : infinity;
  if (!(first_error_ > 1 && first_error_ < infinity)) return;
  remaining_error_ =
      krylov_.refine(direction.d, error_, 1, [&](const double* error, double* d, double* image) {
        for (int j = 0; j < n_; ++j) d[j] = error[j] * x_unit;
        for (int i = n_; i < size; ++i) d[i] = error[i] * z_unit;
        system_.solve(d);
        complete(d, 0);
        multiply(d, image);
      });
  measure(direction);
}

/// Fills in the scaled parts of a direction, and its step to the boundary.
void Embedding::measure(Direction& direction) {
  const double* dz = direction.d.data() + n_;
  const double theta = dz[m_];
  direction.dkappa = direction.target_kappa / now.kappa - theta;
  const Pace pace = slices_.sum([&](const ConeSlice& slice) {
    const double fastest = pair_kernels().measure(pairs(slice), dz, theta, direction.scaled(),
                                                  std::max({-theta, -direction.dkappa, 0.1}));
    return Pace{measure_triples(slice, direction, fastest)};
  });
  // θ is an inner product with all of d, so it shows a NaN anywhere.
  direction.reach = std::isfinite(theta) ? 1 / pace.value : 0;
}

}  // namespace soccore::detail
