// The residuals of optimality conditions, each against its own terms.
//
// A row's terms are |b| + |A||x|, and a column's are |c| + |P||x| + |A|ᵀ|z|. Where the constant is
// zero they can all vanish at a solution, so such an equation also has a floor: the size that its
// terms have when its variables are at their natural sizes. A variable's natural size is the least
// at which it makes up a whole equation, among those nearest to a constant. Rescaling a row, a
// variable or the objective changes none of the ratios, and a bound that is far from binding gives
// nothing a size.
#pragma once

#include "judge/kkt_graph.hpp"
#include "soccore/result.hpp"

namespace soccore::detail {

/// The conditions s = b − Ax ∈ K, r = Px + c + Aᵀz = 0, z ∈ K*, s∘z = 0 at a point. Only the sizes
/// of the graph's entries and of the constants matter, and not their signs. A nonlinear problem
/// gives its Jacobian, a Hessian or its diagonal, and the constants of that linearisation.
struct KktPoint {
  Vector point;      ///< (x, z)
  Vector values;     ///< (r, s)
  Vector constants;  ///< (c, b)
  Vector terms;      ///< The terms without the constants, as KktGraph::multiply() gives them.
  /// Empty, or for each x a size under which it counts as zero, for a class that knows one.
  Vector least_sizes;
  /// Empty, or for each node the least size that equations without a constant may pass on to it.
  /// Sizes shrink at each large entry on their way, and would end under the method's rounding.
  Vector resolution = Vector();
  /// A column's terms that cancel give its z a size of at most this many times what they leave.
  double most_cancellation = infinity;
};

class RowErrors {
 public:
  void reserve(int nodes);

  /// The largest relative error of any row or cone, of any column, and of any cone's product s∘z:
  /// of the whole product, or of sᵀz alone.
  Residuals measure(const KktGraph& graph, const KktPoint& at, bool whole_product);

  // These belong to the last measure().

  /// What each equation's error was divided by.
  const Vector& equation_sizes() const { return equation_; }
  /// Each variable's natural size. It is 0 where no constant reaches the variable: setting all such
  /// variables to zero makes their equations exact.
  const Vector& variable_sizes() const { return variable_; }
  /// Whether a constant, its own or another's, has given a node's equation a size.
  bool has_floor(const KktGraph& graph, int node) const {
    return kinds_[graph.first(node)] != Kind::unsized;
  }
  /// What an error in this objective is to be divided by: itself, or a natural size if it vanishes.
  double objective_size(const KktGraph& graph, const KktPoint& at, double objective) const;
  /// Σ|sᵀz| over the cones plus Σ|xr|: how far the errors can move the objective.
  double objective_error() const { return objective_error_; }
  /// The part of that which rounding alone can cause.
  double objective_rounding() const { return objective_rounding_; }

 private:
  enum class Kind : short { anchored, idle, unsized, sized = unsized + 1 };

  void classify(const KktGraph& graph, const KktPoint& at);
  void size_variables(const KktGraph& graph, const KktPoint& at);
  void spread(const KktGraph& graph, const KktPoint& at);
  void add_floors(const KktGraph& graph, const KktPoint& at);

  std::vector<Kind> kinds_;
  std::vector<int> layer_, reached_;
  Vector equation_, variable_, floors_, work_;
  double objective_error_ = 0;
  double objective_rounding_ = 0;
};

}  // namespace soccore::detail
