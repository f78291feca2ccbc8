// A nonlinear problem as its methods see it: min σf subject to c(x) ∈ K, where c stacks h, g and
// the bounds, each row with a scale.
#pragma once

#include "nonlinear/model.hpp"

namespace soccore::detail {

class ScaledModel {
 public:
  /// Takes the scales from a differentiated point; without `rescale` they are 1.
  ScaledModel(const Model& model, const ModelPoint& point, bool rescale);

  /// c at an evaluated point.
  void stack(const ModelPoint& point, Vector& values) const;
  /// Sets `gradient` and `jacobian` from a differentiated point.
  void linearise(const ModelPoint& point);
  /// gradient − jacobianᵀ·duals
  void lagrangian_gradient(const Vector& duals, Vector& out) const;

  /// The user's multipliers from those of c, and back.
  void unscale(const Vector& duals, Multipliers& out) const;
  Vector scale(const Multipliers& duals) const;

  /// Whether a scale is far too small here, after a start where a function was much steeper.
  bool is_outgrown(const ModelPoint& point, const Vector& values) const;
  /// Takes new scales from a differentiated point.
  void balance(const ModelPoint& point);

  /// Widens each cone of g by this much, in the user's units.
  void relax(double amount);

  /// Whether a row is a bound. Every iterate satisfies those.
  bool is_bound(int row) const { return rows_[row].source == Source::x; }

  Cones cones;
  double objective_scale = 1;
  Vector gradient;
  RowMatrix jacobian;

 private:
  enum class Source { g, h, x };
  /// scale·(source[index] − origin)
  struct Row {
    Source source;
    int index;
    double scale = 1;
    double origin = 0;
  };

  double steepest_slope(int first, int size) const;

  std::vector<Row> rows_;
  int g_size_, h_size_;
};

}  // namespace soccore::detail
