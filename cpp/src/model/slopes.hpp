// A walk over a point's functions, for the rules that choose their scales.
#pragma once

#include "model/scaled_model.hpp"
#include "scaling/units.hpp"

namespace soccore::detail {

/// The objective, an equality or a cone: what takes one factor.
struct FunctionRows {
  enum class Of { f, g, h };

  const Model& model;
  const ModelPoint& slopes;
  Of of;
  int first, size;
  const double* values;

  bool is_free(int column) const { return model.lower()[column] < model.upper()[column]; }

  template <class Visit>
  void each_entry(Visit&& visit) const {
    if (of == Of::f) {
      for (int j = 0; j < slopes.grad.size(); ++j) visit(j, slopes.grad[j]);
      return;
    }
    const RowMatrix& J = of == Of::g ? slopes.g_jac : slopes.h_jac;
    for (int k = J.start[first]; k < J.start[first + size]; ++k) visit(J.column[k], J.value[k]);
  }

  /// Calls visit(column, size) for the nonzero derivatives, leaving out the fixed variables.
  template <class Visit>
  void each_slope(Visit&& visit) const {
    each_entry([&](int j, double entry) {
      if (entry != 0 && is_free(j)) visit(j, std::abs(entry));
    });
  }

  /// The largest derivative, in these units or in the model's own.
  double steepest(const Vector& units) const {
    double largest = 0;
    const double* unit = units.size() > 0 ? units.data() : nullptr;
    each_entry([&](int j, double entry) {
      const double slope = std::abs(entry) * (unit != nullptr ? unit[j] : 1);
      if (slope > largest && is_free(j)) largest = slope;
    });
    return largest;
  }

  double largest_value() const { return largest_entry(values, size); }

  double violation() const {
    if (of == Of::h || first < model.cones().zero) return std::abs(values[0]);
    return std::max((size > 1 ? tail_norm(values, size) : 0) - values[0], 0.0);
  }

  template <class AnyScales>
  auto* factor_in(AnyScales& scales) const {
    return of == Of::f ? &scales.objective : (of == Of::g ? scales.g : scales.h).data() + first;
  }
};

/// Calls visit(rows) with the derivatives at one point and the values at another.
template <class Visit>
void for_each_constraint(const Model& model, const ModelPoint& slopes, const ModelPoint& values,
                         Visit&& visit) {
  for_each_group(model.cones(), [&](int at, int size) {
    visit(FunctionRows{model, slopes, FunctionRows::Of::g, at, size, &values.g[at]});
  });
  for (int i = 0; i < values.h.size(); ++i) {
    visit(FunctionRows{model, slopes, FunctionRows::Of::h, i, 1, &values.h[i]});
  }
}

template <class Visit>
void for_each_function(const Model& model, const ModelPoint& point, Visit&& visit) {
  visit(FunctionRows{model, point, FunctionRows::Of::f, 0, 1, &point.f});
  for_each_constraint(model, point, point, visit);
}

}  // namespace soccore::detail
