#include "semi_infinite/refine.hpp"

#include "semi_infinite/ellipsoid.hpp"

namespace soccore::detail::semi_infinite {
namespace {

constexpr int refinement_rounds = 120;
constexpr int projection_rounds = 12;
/// The most conditions of where(t) in one step, which bounds the faces to try.
constexpr size_t nearest_conditions = 6;

/// One descent. A round evaluates a cross around `trial`, and ends with the next trial.
class Descent {
 public:
  Descent(const Lattice& lattice, const Point& start, double accuracy)
      : trial(start), lattice_(&lattice), accuracy_(accuracy) {}

  Cross cross() const { return {*lattice_, trial, best.spacing, below_}; }
  /// Takes the margins and conditions at the cross's nodes, from row `first` on.
  void absorb(const Points& nodes, const Vector& margins, const Values& values, const Batch& where,
              int first);
  /// Takes the conditions at a trial that may have left the index set, and moves it back towards
  /// it. `last` gives up on it instead.
  void project(const Batch& where, int row, bool last);

  Minimiser best;
  Point trial;
  bool done = false;
  bool kinked = false;     ///< Whether it ended on a kink that may lead further down.
  bool unchecked = false;  ///< Whether the trial may be outside the index set.

 private:
  int dimension() const { return static_cast<int>(lattice_->axes.size()); }
  std::vector<HalfSpace> sides(const Point& t, const double* levels, double radius) const;
  bool turn_inward(const Cross& cross, const double* margins);
  void pattern_step(const Points& nodes, const Vector& margins, const Batch& where, int first);
  void newton_step();
  void reject();

  const Lattice* lattice_;
  double accuracy_;
  double radius_ = 1;
  double length_ = 0;  ///< Of the Newton step to the trial; 0 for a step of the pattern search.
  int turns_ = 0;
  std::array<int, max_dimension> below_{2, 2, 2};
  Quadratic model_;
  std::vector<Quadratic> conditions_;
};

void Descent::absorb(const Points& nodes, const Vector& margins, const Values& values,
                     const Batch& where, int first) {
  if (length_ > 0 && !(margins[first] <= best.margin)) return reject();
  best.t = trial;
  best.margin = margins[first];
  best.terms = values.terms[first];
  accuracy_ = local_accuracy(accuracy_, best.terms);
  if (length_ > 0.9 * radius_) radius_ *= 2;
  done = dimension() == 0 || best.margin == infinity;
  if (done) return;

  const Cross around = cross();
  bool smooth = around.fit(&margins[first], 1, accuracy_, model_);
  conditions_.resize(where.cols());
  for (Eigen::Index i = 0; i < where.cols(); ++i) {
    const double level = where(first, i);
    Quadratic& condition = conditions_[i];
    if (around.fit(&where(first, i), where.cols(), 0, condition)) continue;
    // A kink matters only where the condition is about to bind, and rounding is not one.
    const double change = best.spacing * std::sqrt(dot(condition.slope, condition.slope));
    smooth &= level == infinity || level > 8 * change ||
              around.fit(&where(first, i), where.cols(), 1e-6 * change, condition);
  }
  if (smooth) return newton_step();
  length_ = 0;
  if (where.cols() == 0 || !turn_inward(around, &margins[first])) {
    pattern_step(nodes, margins, where, first);
  }
}

/// Makes the cross one-sided where g is undefined on the other side.
bool Descent::turn_inward(const Cross& cross, const double* margins) {
  const std::array<int, max_dimension> before = below_;
  for (int k = 0; k < dimension(); ++k) {
    for (int place = 0; place < 5; ++place) {
      if (margins[cross.node(k, place)] == infinity) below_[k] = cross.offset(k, place) < 0 ? 0 : 4;
    }
  }
  return below_ != before && ++turns_ % 3 != 0;
}

void Descent::pattern_step(const Points& nodes, const Vector& margins, const Batch& where,
                           int first) {
  int lowest = first;
  double spread = 0;
  for (int row = first, end = first + cross().size(); row < end; ++row) {
    spread = std::max(spread, std::abs(margins[row] - best.margin));
    if (margins[row] < margins[lowest] && depth_of(where, row) >= 0) lowest = row;
  }
  trial = nodes[lowest];
  // The minimiser may lie beyond an outer node, and otherwise lies within one spacing.
  if (lattice_->distance(trial, best.t) < 1.5 * best.spacing) best.spacing *= 0.25;
  kinked = dimension() > 1 && best.spacing < 1e-2 * Cross::widest && spread > 100 * accuracy_;
  done = kinked || spread <= accuracy_ || best.spacing < 1e-14;
}

/// The box, the trust region and the conditions within reach, linearised with values `levels`.
std::vector<HalfSpace> Descent::sides(const Point& t, const double* levels, double radius) const {
  std::vector<HalfSpace> all;
  for (size_t i = 0; i < conditions_.size(); ++i) {
    const Point& slope = conditions_[i].slope;
    const double norm = std::sqrt(dot(slope, slope));
    if (!(norm > 0) || levels[i] > 2 * radius * norm) continue;
    all.push_back({{slope[0] / norm, slope[1] / norm, slope[2] / norm},
                   -levels[i] / norm,
                   static_cast<int>(i)});
  }
  std::sort(all.begin(), all.end(), [](auto& a, auto& b) { return a.level > b.level; });
  all.resize(std::min(all.size(), nearest_conditions));
  for (int k = 0; k < dimension(); ++k) {
    const int axis = lattice_->axes[k];
    for (const int sign : {1, -1}) {
      const double wall = sign > 0 ? lattice_->lower[axis] : lattice_->upper[axis];
      const double room = std::abs(t[axis] - wall) / lattice_->cell[axis];
      HalfSpace& side = all.emplace_back();
      side.normal[k] = sign;
      side.level = -std::min(room, radius);
      side.artificial = room > radius;
    }
  }
  return all;
}

void Descent::newton_step() {
  std::vector<double> levels;
  levels.reserve(conditions_.size());
  for (const Quadratic& condition : conditions_) levels.push_back(std::max(condition.value, 0.0));
  std::vector<HalfSpace> limits = sides(best.t, levels.data(), radius_);
  Point step{};
  minimise(model_, dimension(), limits, step);

  // The multipliers of that step give the Hessian of the lower-level Lagrangian.
  Quadratic lagrangian = model_;
  bool bent = false;
  for (const HalfSpace& side : limits) {
    if (side.condition < 0 || side.multiplier <= 0) continue;
    const Quadratic& condition = conditions_[side.condition];
    const double weight = side.multiplier / std::sqrt(dot(condition.slope, condition.slope));
    for (int i = 0; i < dimension(); ++i) {
      for (int j = 0; j < dimension(); ++j) {
        lagrangian.curvature[i][j] -= weight * condition.curvature[i][j];
      }
    }
    bent = true;
  }
  if (bent) minimise(lagrangian, dimension(), limits, step);

  trial = lattice_->moved(best.t, step);
  length_ = lattice_->distance(trial, best.t);
  unchecked = !conditions_.empty();
  if (-lagrangian.change(step) > accuracy_ && length_ > 0) return;

  done = true;
  unchecked = false;
  // The last step gains nothing that counts, but it makes t(x) a smooth function.
  if (length_ < 1e-2 * best.spacing && limits.front().condition < 0) best.t = trial;
  const double noise = 0.1 * accuracy_ / (best.spacing * best.spacing);
  for (const Point& q : conjugate_directions(lagrangian, dimension(), limits, noise)) {
    Point& direction = best.directions.emplace_back(Point{});
    for (int k = 0; k < dimension(); ++k) {
      direction[lattice_->axes[k]] = q[k] * lattice_->cell[lattice_->axes[k]];
    }
  }
}

void Descent::reject() {
  radius_ = 0.25 * std::min(length_, radius_);
  newton_step();
}

void Descent::project(const Batch& where, int row, bool last) {
  bool inside = true;
  std::vector<double> levels(conditions_.size());
  for (size_t i = 0; i < levels.size(); ++i) {
    levels[i] = where(row, static_cast<Eigen::Index>(i));
    inside &= levels[i] >= -1e-12 * std::sqrt(dot(conditions_[i].slope, conditions_[i].slope));
  }
  unchecked = !inside;
  if (inside) return;
  if (last || depth_of(where, row) == -infinity) return reject();
  Quadratic length;
  for (int k = 0; k < dimension(); ++k) length.curvature[k][k] = 1;
  // Aiming a little inside ends the iteration sooner, but a set without interior has no room.
  for (const double overshoot : {1.05, 1.0}) {
    std::vector<HalfSpace> limits = sides(trial, levels.data(), radius_);
    for (HalfSpace& side : limits) side.level *= side.level > 0 ? overshoot : 1;
    Point step{};
    if (!minimise(length, dimension(), limits, step)) continue;
    const Point moved = lattice_->moved(trial, step);
    if (moved == trial) break;
    trial = moved;
    return;
  }
  reject();
}

/// Brings each descent's trial into the index set, or shortens its step until it is.
void project_trials(Sampler& sampler, std::vector<Descent>& descents) {
  for (int round = 1;; ++round) {
    Points trials;
    for (Descent& descent : descents) {
      if (round > 20 * projection_rounds && descent.unchecked) {
        descent.done = true;
        descent.unchecked = false;
      }
      if (descent.unchecked) trials.push_back(descent.trial);
    }
    if (trials.empty()) return;
    const Batch where = sampler.where(trials);
    int row = 0;
    for (Descent& descent : descents) {
      if (descent.unchecked) descent.project(where, row++, round % projection_rounds == 0);
    }
  }
}

}  // namespace

std::vector<Minimiser> refine(Sampler& sampler, const Lattice& lattice, const Argument& at,
                              const Points& starts, double accuracy) {
  std::vector<Descent> descents;
  descents.reserve(starts.size());
  for (const Point& start : starts) descents.emplace_back(lattice, start, accuracy);
  const int size = Cross(lattice, lattice.lower).size();
  for (int round = 0; round < refinement_rounds; ++round) {
    Points nodes;
    for (const Descent& descent : descents) {
      if (!descent.done) descent.cross().append(lattice, size, nodes);
    }
    if (nodes.empty()) break;
    const Values values = sampler.values(at, nodes);
    const Batch where = sampler.where(nodes);
    Vector margins(nodes.size());
    for (Eigen::Index row = 0; row < margins.size(); ++row) {
      const double margin = margin_of(&values.g(row, 0), sampler.size());
      margins[row] = std::isfinite(margin) ? margin : infinity;
    }
    int first = 0;
    for (Descent& descent : descents) {
      if (descent.done) continue;
      descent.absorb(nodes, margins, values, where, first);
      first += size;
    }
    project_trials(sampler, descents);
  }
  std::vector<Minimiser*> kinks;
  for (Descent& descent : descents) {
    if (descent.kinked) kinks.push_back(&descent.best);
  }
  follow_kinks(sampler, lattice, at, accuracy, kinks);
  std::vector<Minimiser> found;
  for (Descent& descent : descents) {
    if (descent.best.margin == infinity) sampler.fail(descent.best.t);
    found.push_back(std::move(descent.best));
  }
  return found;
}

}  // namespace soccore::detail::semi_infinite
