#include "semi_infinite/program.hpp"

#include "support/check.hpp"

namespace soccore::detail::semi_infinite {
namespace {

[[noreturn]] void fail_base(const ModelPoint& point) {
  throw Undefined{join(point.undefined,
                       "(x) returned NaN or infinity. Start where the functions are defined, or "
                       "add bounds that keep x there.")};
}

void evaluate_affine(const Vector& x, Cut& cut) {
  const int n = static_cast<int>(x.size());
  cut.g.setZero(cut.constant.size());
  kernels().gemv_transposed(n, static_cast<int>(cut.g.size()), 1, cut.jacobian.data(), n, x.data(),
                            cut.g.data());
  cut.terms = std::max(largest_entry(cut.g), largest_entry(cut.constant));
  cut.g += cut.constant;
}

}  // namespace

void Cut::add_transposed(double factor, const Vector& v, Vector& out) const {
  const int n = static_cast<int>(out.size());
  if (v.size() == 0) return;
  kernels().gemv(n, static_cast<int>(v.size()), factor, jacobian.data(), n, v.data(), out.data());
}

Program::Program(const NonlinearProblem& base, const ConicProblem* conic_base,
                 const std::vector<ForAll>& constraints, Monitor& outer)
    : model(base), conic(conic_base), monitor(outer), constraints_(constraints) {
  Vector x = monitor.options().start.x;
  if (x.size() == 0) x.setZero(base.n);
  require_size("start", x, base.n);
  require_finite("start", x);
  best_.base.x = x.cwiseMax(model.lower()).cwiseMin(model.upper());
  best_.base.f = std::nan("");
}

Iterate Program::start() {
  for (const ForAll& each : constraints_) {
    searches.emplace_back(each, constraints(), model.lower(), model.upper(), monitor.tol());
  }
  Iterate first = visit(best_.x());
  differentiate(first.base);
  first_gradient_ = largest_entry(first.base.grad);
  assess(first);
  // An arbitrary start is the best iterate only until there is another.
  best_ = first;
  best_.error = infinity;
  return first;
}

bool Program::is_affine() const {
  return std::none_of(constraints_.begin(), constraints_.end(),
                      [](const ForAll& each) { return static_cast<bool>(each.g); });
}

bool Program::uses_differences() const {
  return model.uses_differences() || std::any_of(constraints_.begin(), constraints_.end(),
                                                 [](auto& each) { return each.g && !each.jac; });
}

Iterate Program::visit(const Vector& x, const std::vector<Points>& hints) {
  Iterate now;
  now.base.move_to(x.cwiseMax(model.lower()).cwiseMin(model.upper()));
  if (!model.evaluate(now.base)) fail_base(now.base);
  for (int i = 0; i < constraints(); ++i) {
    now.surveys.push_back(searches[i].survey({now.x()}, hints.empty() ? Points() : hints[i]));
  }
  return now;
}

void Program::differentiate(ModelPoint& point) {
  if (!model.differentiate(point)) fail_base(point);
}

void Program::linearise(const Vector& x, Cuts& cuts, double stretch) {
  for (int owner = 0; owner < constraints(); ++owner) {
    Sampler& sampler = searches[owner].sampler();
    const auto is_due = [owner](const Cut& cut) {
      return cut.owner == owner && cut.constant.size() == 0;
    };
    Points points;
    for (const Cut& cut : cuts) {
      if (is_due(cut)) points.push_back(cut.t);
    }
    if (points.empty()) continue;
    // At the origin an affine constraint shows its b(t) exactly.
    const Vector at = sampler.is_affine() ? Vector(Vector::Zero(x.size())) : x;
    Batch jacobians;
    const Values values = sampler.linearise(at, points, jacobians, stretch);
    const int size = sampler.size();
    int row = 0;
    for (Cut& cut : cuts) {
      if (!is_due(cut)) continue;
      cut.g = Eigen::Map<const Vector>(&values.g(row, 0), size);
      cut.jacobian = jacobians.middleRows(row * size, size);
      cut.terms = values.terms[row++];
      if (!std::isfinite(largest_entry(cut.g) +
                         largest_entry(cut.jacobian.data(), cut.jacobian.size()))) {
        sampler.fail(cut.t);
      }
      if (sampler.is_affine()) cut.constant = cut.g;
    }
  }
  for (Cut& cut : cuts) {
    if (cut.constant.size() > 0) evaluate_affine(x, cut);
  }
}

Cuts Program::cuts_against(const Vector& ray, const Cuts& known) {
  // The ray is no better at the known points, where the conic solver has accepted it.
  std::vector<double> accepted(constraints(), 0);
  for (Cut cut : known) {
    if (cut.hidden) continue;
    cut.constant.setZero(cut.g.size());
    evaluate_affine(ray, cut);
    accepted[cut.owner] = std::max(accepted[cut.owner], -margin_of(cut.g));
  }
  Cuts found;
  for (const bool finer : {false, true}) {
    for (int owner = 0; owner < constraints(); ++owner) {
      Survey survey = searches[owner].survey({ray, true});
      if (finer) searches[owner].check({ray, true}, survey);
      const double tol = std::min(monitor.tol(), 1e-8);
      const double noise = std::min(2 * accepted[owner], tol * (1 + survey.scale));
      const double allowed = std::max(tol * unit(survey), noise);
      for (const Minimiser& each : survey.minimisers) {
        if (each.margin < -allowed) found.emplace_back(owner, each.t);
      }
    }
    if (!found.empty()) break;
  }
  return found;
}

/// With a duality gap, as in min x₀ subject to t·x₀ + t²·x₁ ≥ 0 on [0, 1], every relaxation is
/// unbounded and the problem is not. The rays then gain ever less for their length.
bool Program::is_false_ray(const Vector& ray) {
  const double gain = std::abs(conic->c.dot(ray));
  if (gain > 1e-5 * largest_entry(conic->c) * largest_entry(ray)) return false;
  Cuts lowest;
  for (int owner = 0; owner < constraints(); ++owner) {
    for (const Minimiser& each : searches[owner].survey({ray, true}).minimisers) {
      if (each.margin < 0) lowest.emplace_back(owner, each.t);
    }
  }
  linearise(ray, lowest);
  for (Cut& cut : lowest) {
    cut.constant.setZero();
    evaluate_affine(ray, cut);
    const double terms = (cut.jacobian.cwiseAbs() * ray.cwiseAbs()).maxCoeff();
    if (margin_of(cut.g) < -1e-3 * terms) return true;
  }
  return false;
}

Cuts Program::initial_cuts(int per_axis, double per_variable) {
  Cuts cuts;
  for (int owner = 0; owner < constraints(); ++owner) {
    for (const Point& t : searches[owner].initial_points(per_axis, per_variable * variables())) {
      cuts.emplace_back(owner, t).permanent = true;
    }
  }
  return cuts;
}

double Program::base_violation(const ModelPoint& point) const {
  const Cones& cones = model.problem().cones;
  return std::max({largest_entry(point.h), largest_entry(point.g.data(), cones.zero),
                   -smallest_eigenvalue(point.g.data(), cones)});
}

double Program::objective(const ModelPoint& point) const {
  return conic != nullptr && conic->maximize ? -point.f : point.f;
}

std::optional<Status> Program::record(const Iterate& now, double step, double mu) {
  if (now.error <= best_.error && !(now.cuts.empty() && now.x() == best_.x())) best_ = now;
  return monitor.record(objective(now.base), now.residuals, step, mu, &now.x());
}

Outcome Program::finish(Iterate now, Outcome outcome) {
  best_ = std::move(now);
  return outcome;
}

Outcome Program::stall() {
  if (best_.residuals.worst() < std::max(inaccurate_tol, monitor.tol())) {
    Iterate checked = best_;
    check(checked);
    best_ = std::move(checked);
  }
  return monitor.stalled(best_.residuals);
}

void Program::write(Status status, SemiInfiniteResult& result) {
  const bool certificate = status == Status::infeasible;
  const bool ray = status == Status::unbounded && best_.surveys.empty();
  if (!certificate && best_.base.known == ModelPoint::Known::derivatives) trim(best_);
  const auto filled = [](const Vector& v, Eigen::Index size) {
    return v.size() == size ? v : Vector(Vector::Zero(size));
  };
  const int rows = model.problem().cones.size();
  result.x = best_.x();
  result.s = filled(best_.base.g, rows);
  result.z = filled(best_.duals.z, rows);
  if (conic == nullptr) {
    result.y = filled(best_.duals.y, model.equalities());
    result.bound_duals = filled(best_.duals.bounds, variables());
  }
  for (int i = 0; conic != nullptr && i < rows; ++i) {
    if (conic->b[i] == infinity) result.s[i] = infinity;
  }
  if (certificate || ray) best_.base.f = certificate ? infinity : -infinity;
  result.objective = objective(best_.base);
  result.residuals = best_.residuals;
  result.evaluations = conic == nullptr ? model.evaluations() : 0;
  result.active.resize(constraints_.size());
  result.margins.resize(constraints_.size());

  std::sort(best_.cuts.begin(), best_.cuts.end(), [](auto& a, auto& b) { return a.t < b.t; });
  for (int owner = 0; owner < constraints(); ++owner) {
    const Sampler& sampler = searches[owner].sampler();
    result.evaluations += sampler.evaluations();
    Points points;
    std::vector<double> multipliers;
    for (const Cut& cut : best_.cuts) {
      if (cut.owner != owner || !(cut.head() > 0)) continue;
      points.push_back(cut.t);
      multipliers.insert(multipliers.end(), cut.z.data(), cut.z.data() + cut.z.size());
    }
    const int count = static_cast<int>(points.size());
    result.active[owner] = {to_batch(points.data(), count, sampler.dimension()),
                            Eigen::Map<const Batch>(multipliers.data(), count, sampler.size())};
    if (best_.surveys.empty()) continue;

    const Survey& survey = best_.surveys[owner];
    Margins& margins = result.margins[owner];
    points = survey.grid->points();
    margins.margin.resize(survey.margins.size() + survey.minimisers.size());
    margins.margin.head(survey.margins.size()) = survey.margins;
    for (const Minimiser& each : survey.minimisers) {
      margins.margin[points.size()] = each.margin;
      points.push_back(each.t);
    }
    margins.t = to_batch(points.data(), static_cast<int>(points.size()), sampler.dimension());
  }
  if (best_.surveys.size() != constraints_.size()) return;
  result.violation = 0;
  for (const Survey& survey : best_.surveys) {
    result.violation = std::max(result.violation, survey.violation());
  }
}

}  // namespace soccore::detail::semi_infinite
