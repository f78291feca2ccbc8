// The part of Program that judges an iterate. Every status rests on these checks.
#include "semi_infinite/program.hpp"

namespace soccore::detail::semi_infinite {
namespace {

/// The iterations without gain after which residuals within the tolerance are enough.
constexpr int patience = 3;

/// Small data is judged by its own size, and large data absolutely as far as rounding allows.
double strict_unit(double size) { return std::max({std::min(size, 1.0), 1e-3 * size, 1e-100}); }

Vector cuts_gradient(const Cuts& cuts, int variables) {
  Vector sum = Vector::Zero(variables);
  for (const Cut& cut : cuts) cut.add_transposed(1, cut.z, sum);
  return sum;
}

/// The largest entry of |J||x|.
double largest_sum(const Batch& jacobian, const Vector& x) {
  double largest = 0;
  for (Eigen::Index i = 0; i < jacobian.rows(); ++i) {
    largest = std::max(largest, jacobian.row(i).cwiseAbs().dot(x.cwiseAbs()));
  }
  return largest;
}

}  // namespace

/// The gradient at the start stands in where no constraint binds, and all terms vanish.
double Program::largest_influence(const Iterate& now) const {
  double largest =
      std::max(largest_entry(now.base.grad), first_gradient_ > 0 ? 1e-4 * first_gradient_ : 1e-4);
  for (const Cut& cut : now.cuts) largest = std::max(largest, cut.influence());
  return largest;
}

double Program::unit(const Survey& survey) { return 0.1 * strict_unit(survey.scale); }

std::vector<bool> Program::inactive(const Iterate& now) const {
  const double largest = largest_influence(now);
  std::vector<bool> flags;
  for (const Cut& cut : now.cuts) {
    const double scale = std::max(now.surveys[cut.owner].scale, 1e-100);
    flags.push_back(cut.influence() / largest <= std::max(margin_of(cut.g), 0.0) / scale);
  }
  return flags;
}

double Program::base_residual(const ModelPoint& point) {
  if (conic == nullptr) return model.violation(point);
  double worst = 0;
  const auto add = [&](int at, int size, double violation) {
    const auto b = conic->b.segment(at, size);
    if (!(violation > 0)) return;
    const double terms =
        b.cwiseAbs().cwiseMax((b - point.g.segment(at, size)).cwiseAbs()).maxCoeff();
    worst = std::max(worst, violation / (1 + terms));
  };
  for (int i = 0; i < conic->cones.zero; ++i) add(i, 1, std::abs(point.g[i]));
  for_each_cone(conic->cones,
                [&](int at, int size) { add(at, size, -margin_of(&point.g[at], size)); });
  return worst;
}

void Program::assess(Iterate& now) {
  Residuals& r = now.residuals;
  r = {base_residual(now.base), 0, model.residuals(now.base, now.duals).complementarity};
  double error = 0;
  for (const Survey& survey : now.surveys) {
    error = std::max(error, survey.violation() / unit(survey));
    // At a huge x, a dip between huge margins can be deeper than the search is able to see.
    const double unseen = std::min(survey.accuracy, 1e-13 * survey.scale);
    for (const Minimiser& each : survey.minimisers) {
      r.primal = std::max(r.primal, (unseen - each.margin) / (1 + each.terms));
    }
  }

  double gap = 0;
  double gap_terms = 0;
  Vector product;
  now.rounding = 0;
  for (const Cut& cut : now.cuts) {
    // Where huge terms cancel, a margin that looks positive may not be.
    const double rounding = 1e-16 * largest_sum(cut.jacobian, now.x());
    now.rounding = std::max(now.rounding, rounding / (1 + cut.terms));
    r.primal = std::max(r.primal, (rounding - margin_of(cut.g)) / (1 + cut.terms));
    if (cut.z.size() == 0) continue;
    product.resize(cut.z.size());
    jordan_product(cut.g.data(), cut.z.data(), static_cast<int>(cut.z.size()), product.data());
    const double terms = std::max(largest_entry(cut.g), largest_entry(cut.z));
    r.complementarity = std::max(r.complementarity, largest_entry(product) / (1 + terms));
    gap += std::abs(product[0]);
    gap_terms += cut.head() * now.surveys[cut.owner].scale;
  }

  Vector gradient;
  model.lagrangian_gradient(now.base, now.duals, gradient);
  const Vector sum = cuts_gradient(now.cuts, variables());
  const double terms = std::max(
      {largest_entry(now.base.grad), largest_entry(now.base.grad - gradient), largest_entry(sum)});
  const double off = largest_entry(gradient - sum);
  r.dual = std::isnan(off) ? infinity : off / (1 + terms) + now.uncertainty.value_or(0);

  const double slope = std::max(terms, first_gradient_);
  if (slope > 0) {
    error = std::max({error, off / std::max(slope, 1e-100),
                      gap / strict_unit(std::max(gap_terms, slope * largest_entry(now.x())))});
  }
  now.error = std::max(error, r.worst());
}

/// Other steps have other truncation and rounding errors, so the change shows their size.
double Program::difference_error(const Iterate& now) {
  if (!uses_differences()) return 0;
  Cuts others;
  for (const Cut& cut : now.cuts) {
    if (cut.head() > 0 && searches[cut.owner].sampler().uses_differences()) others.push_back(cut);
  }
  const Vector before = cuts_gradient(others, variables());
  linearise(now.x(), others, 1.7);
  const double change = largest_entry(cuts_gradient(others, variables()) - before);
  return model.difference_error(now.base, now.duals) +
         2 * change / (1 + std::max(largest_entry(before), largest_entry(now.base.grad)));
}

/// A constraint that varies on a scale far below x's own needs shorter steps. Returns whether it
/// found better ones.
bool Program::shorten_differences(Iterate& now) {
  const auto stretch = [&](double factor) {
    for (IndexSearch& search : searches) search.sampler().stretch_differences(factor);
    linearise(now.x(), now.cuts);
    return difference_error(now);
  };
  constexpr double factor = 8;
  bool shortened = false;
  while (now.uncertainty.value_or(0) > 0.3 * monitor.tol()) {
    const double error = stretch(1 / factor);
    if (!(error > 0 && error < 0.3 * now.uncertainty.value_or(0))) {
      stretch(factor);
      break;
    }
    now.uncertainty = error;
    shortened = true;
  }
  return shortened;
}

/// Returns whether the finer grids showed nothing worse.
bool Program::check(Iterate& now) {
  if (now.uncertainty) return true;
  bool confirmed = true;
  for (int i = 0; i < constraints(); ++i) confirmed &= searches[i].check({now.x()}, now.surveys[i]);
  now.uncertainty = difference_error(now);
  if (*now.uncertainty > 0.3 * monitor.tol()) {
    bool refined = model.refine_differences(now.base);
    for (IndexSearch& search : searches) refined |= search.sampler().refine_differences();
    if (refined) {
      linearise(now.x(), now.cuts);
      now.uncertainty = difference_error(now);
      confirmed = false;
    }
    if (shorten_differences(now)) confirmed = false;
  }
  assess(now);
  return confirmed;
}

bool Program::converged(Iterate& now, bool stalled) {
  idle_ = now.error < 0.7 * lowest_error_ ? 0 : idle_ + 1;
  lowest_error_ = std::min(lowest_error_, now.error);
  const double tol = monitor.tol();
  if (now.residuals.worst() > tol) return false;
  if (now.error > tol && idle_ < patience && !stalled) return false;
  const bool confirmed = check(now);
  if (now.residuals.worst() <= tol && (confirmed || now.error <= tol)) return true;
  // The earlier iterates were judged by a search that has now proved too coarse.
  best_ = now;
  lowest_error_ = now.error;
  idle_ = 0;
  return false;
}

bool Program::is_unbounded(Iterate& now) {
  if (!(now.base.f < -1e20) || now.residuals.primal > monitor.tol()) return false;
  check(now);
  return now.residuals.primal <= monitor.tol();
}

/// An interior-point method leaves every point a tiny multiplier. As many as the residuals allow
/// are set to zero.
void Program::trim(Iterate& now) {
  const double allowed = std::max(0.5 * monitor.tol(), std::min(1.01 * now.residuals.dual, 1.0));
  const double limit = now.residuals.dual <= monitor.tol() ? monitor.tol() : infinity;
  const double largest = largest_influence(now);
  const std::vector<bool> negligible = inactive(now);
  const Cuts all = now.cuts;
  for (const double share : {1e-4, 1e-6, 1e-8, 1e-10, 0.0}) {
    now.cuts.clear();
    for (size_t k = 0; k < all.size(); ++k) {
      if (!negligible[k] || all[k].influence() >= share * largest) now.cuts.push_back(all[k]);
    }
    assess(now);
    if (now.residuals.dual <= std::min(allowed, limit)) return;
  }
}

}  // namespace soccore::detail::semi_infinite
