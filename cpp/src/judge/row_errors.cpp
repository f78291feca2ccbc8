#include "judge/row_errors.hpp"

#include "cones/blocks.hpp"
#include "linalg/graph.hpp"

namespace soccore::detail {
namespace {

/// A bound is idle while the variables' terms use less than this share of its room.
constexpr double idle_share = 0.5;

/// A floor comes from an equation's smallest natural term, so that a large variable hides no small
/// one. An entry that is mere noise would leave no floor, so this share of the largest counts too.
constexpr double least_share = 1e-4;
/// The objective's share is lower, since its largest term may be that of a far bound.
constexpr double least_objective_share = 1e-6;

/// The share of its natural size under which an objective counts as vanishing.
constexpr double vanishing_objective = 1e-2;

/// The relative error of a sum of rounded terms.
constexpr double sum_rounding = 1e-15;

/// Marks a floor whose variables did not all have their sizes yet.
constexpr double unknown_floor = -1;

double largest_in(const Vector& v, int first, int end) {
  double largest = std::max(0.0, std::abs(v[first]));
  for (int i = first + 1; i < end; ++i) largest = std::max(largest, std::abs(v[i]));
  return largest;
}

void fill_group(Vector& v, int first, int end, double value) {
  v[first] = value;
  for (int i = first + 1; i < end; ++i) v[i] = value;
}

/// Raises `worst` to error/size. No error needs no size, and a NaN is the worst of all.
void raise_ratio(double& worst, double error, double size) {
  if (error == 0 || error <= worst * size) return;
  const double ratio = error / size;
  worst = ratio >= 0 ? std::max(worst, ratio) : infinity;
}

struct TermRange {
  double least = infinity;
  double most = 0;
  bool misses_one = false;

  /// Which terms are zero is as good as random, so this must not branch.
  void add(double term) {
    static constexpr double penalty[] = {0, infinity};
    const bool missing = !(term > 0);
    misses_one |= missing;
    least = std::min(least, term + penalty[missing]);
    most = std::max(most, term);
  }
  double floor(double share = least_share) const {
    return most > 0 ? std::max(least, share * most) : 0;
  }
};

/// The terms of a group's equations, with the variables at these sizes.
[[gnu::always_inline]] inline TermRange natural_terms(const KktGraph& graph, const Vector& sizes,
                                                      int first) {
  TermRange range;
  const double* size = sizes.data();
  graph.each_of_group(first,
                      [&](int other, double entry) { range.add(std::abs(entry) * size[other]); });
  return range;
}

}  // namespace

void RowErrors::reserve(int nodes) {
  kinds_.resize(nodes);
  layer_.resize(nodes + 1);
  reached_.resize(nodes + 1);
  for (Vector* v : {&equation_, &variable_, &floors_, &work_}) v->resize(nodes);
}

/// Sizes each equation by its terms, and leaves the reciprocals for the anchored ones in work_.
void RowErrors::classify(const KktGraph& graph, const KktPoint& at) {
  graph.each_group([&](int first, int end) {
    const double constant = largest_in(at.constants, first, end);
    const double terms = largest_in(at.terms, first, end);
    Kind kind = constant > 0 ? Kind::anchored : Kind::unsized;
    if (graph.is_conic(first) && !graph.is_triple(first) && constant > 0) {
      const double room = at.values[first] - tail_norm(&at.values[first], end - first);
      if (terms <= idle_share * room) kind = Kind::idle;
    }
    kinds_[first] = kind;
    fill_group(equation_, first, end, constant + terms);
    const double net = std::max(constant, largest_in(at.values, first, end));
    const double natural =
        first < graph.n ? std::min(constant + terms, at.most_cancellation * net) : constant + terms;
    fill_group(work_, first, end, kind == Kind::anchored ? 1 / natural : 0);
  });
}

/// The sizes that the anchored equations give.
void RowErrors::size_variables(const KktGraph& graph, const KktPoint& at) {
  graph.largest_products(work_, variable_);
  graph.each_group([&](int first, int end) {
    const double weight = largest_in(variable_, first, end);
    fill_group(variable_, first, end, weight > 1e-300 ? 1 / weight : 0);
  });
  if (at.least_sizes.size() > 0)
    variable_.head(graph.n) = variable_.head(graph.n).cwiseMax(at.least_sizes);
}

/// Passes sizes on, a layer at a time, through the equations that have no constant.
void RowErrors::spread(const KktGraph& graph, const KktPoint& at) {
  // The lists grow without branches: an item is written, and then counted or not.
  Kind* kinds = kinds_.data();
  const double* variable = variable_.data();
  double* pulled = work_.setZero().data();
  int* layer_end = layer_.data();
  graph.each_group([&](int first, int) {
    *layer_end = first;
    layer_end += kinds[first] == Kind::unsized;
  });
  while (layer_end > layer_.data()) {
    int* reached = reached_.data();
    for (const int first : Graph::Range{layer_.data(), layer_end}) {
      const TermRange terms = natural_terms(graph, variable_, first);
      const double natural = terms.most;
      floors_[first] = terms.misses_one ? unknown_floor : terms.floor();
      kinds_[first] = natural > 0 ? Kind::sized : Kind::unsized;
      if (natural == 0 || !terms.misses_one) continue;
      const double weight = 1 / std::max(natural, equation_[first]);
      graph.each_of_group(first, [&](int other, double entry) {
        const double pull = std::abs(entry) * weight;
        const int group = *reached = graph.first(other);
        const bool pulls =
            static_cast<int>(!(variable[other] > 0)) & static_cast<int>(pull > 1e-300);
        reached += static_cast<int>(pulls) & static_cast<int>(pulled[group] == 0);
        pulled[group] = std::max(pulled[group], pulls * pull);
      });
    }
    layer_end = layer_.data();
    for (const int first : Graph::Range{reached_.data(), reached}) {
      const int end = graph.end(first);
      const double least = at.resolution.size() > 0 ? at.resolution[first] : 0;
      fill_group(variable_, first, end,
                 std::max({1 / pulled[first], largest_in(at.point, first, end), least}));
      graph.each_of_group(first, [&](int other, double entry) {
        const int group = *layer_end = graph.first(other);
        const int joins =
            static_cast<int>(entry != 0) & static_cast<int>(kinds[group] == Kind::unsized);
        kinds[group] = static_cast<Kind>(static_cast<int>(kinds[group]) + joins);
        layer_end += joins;
      });
    }
  }
}

void RowErrors::add_floors(const KktGraph& graph, const KktPoint& at) {
  const bool given = at.least_sizes.size() > 0;
  if (given) work_ << at.least_sizes, Vector::Zero(graph.m);
  graph.each_group([&](int first, int end) {
    double floor = given ? natural_terms(graph, work_, first).most : 0;
    if (kinds_[first] == Kind::sized) {
      const bool known = floors_[first] != unknown_floor;
      floor =
          std::max(floor, known ? floors_[first] : natural_terms(graph, variable_, first).floor());
    }
    fill_group(equation_, first, end, std::max(equation_[first], floor));
  });
}

Residuals RowErrors::measure(const KktGraph& graph, const KktPoint& at, bool whole_product) {
  reserve(graph.n + graph.m);
  objective_error_ = infinity;
  objective_rounding_ = 0;
  if (!at.point.allFinite() || !at.terms.allFinite()) return {};
  classify(graph, at);
  size_variables(graph, at);
  spread(graph, at);
  add_floors(graph, at);

  Residuals worst{0, 0, 0};
  double error = 0;
  double terms = 0;
  graph.each_group([&](int first, int end) {
    const double size = equation_[first];
    const double violation = graph.violation(at.values.data(), first, end);
    raise_ratio(first < graph.n ? worst.dual : worst.primal, violation, size);
    const double largest = largest_in(at.point, first, end);
    if (largest == 0) return;
    jordan_product(&at.values[first], &at.point[first], end - first, &work_[first]);
    error += std::abs(work_[first]);
    // A triple's entries may differ by many orders, and z knows what an error in a small one costs.
    if (graph.is_triple(first)) error += violation * largest;
    for (int i = first; i < end; ++i)
      terms += std::abs(at.point[i]) * (at.terms[i] + std::abs(at.constants[i]));
    if (!graph.is_conic(first)) return;
    const double dual_size = std::max(largest, variable_[first]);
    raise_ratio(worst.dual, graph.violation(at.point.data(), first, end, Side::dual), dual_size);
    raise_ratio(worst.complementarity, largest_in(work_, first, whole_product ? end : first + 1),
                size * dual_size);
  });
  objective_error_ = error;
  objective_rounding_ = sum_rounding * terms;
  return worst;
}

double RowErrors::objective_size(const KktGraph& graph, const KktPoint& at,
                                 double objective) const {
  // Each constant has a part in the objective or in its dual. Sizes grow without bound on the way
  // to an optimum that is not attained, or along an unbounded set of optima, so the least counts.
  TermRange primal, dual, curved;
  const auto add_constants = [&](TermRange& range, int first, int end) {
    for (int node = first; node < end; ++node) {
      const bool anchored = kinds_[graph.first(node)] == Kind::anchored;
      range.add(anchored * std::abs(at.constants[node]) * variable_[node]);
    }
  };
  add_constants(primal, 0, graph.n);
  add_constants(dual, graph.n, graph.n + graph.m);
  for (int j = 0; j < graph.P.rows; ++j)
    curved.add(std::abs(graph.P.diagonal(j)) * variable_[j] * variable_[j]);
  double natural = infinity;
  for (const TermRange& range : {primal, dual, curved}) {
    if (range.most > 0) natural = std::min(natural, range.floor(least_objective_share));
  }
  return std::max(std::abs(objective), natural < infinity ? vanishing_objective * natural : 0);
}

}  // namespace soccore::detail
