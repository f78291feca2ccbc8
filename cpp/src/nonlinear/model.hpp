// Evaluates a nonlinear problem's callbacks, fills in missing derivatives, and judges a point.
#pragma once

#include "linalg/row_matrix.hpp"
#include "search/differences.hpp"
#include "soccore/nonlinear_problem.hpp"
#include "soccore/result.hpp"

namespace soccore::detail {

/// A point with what is known there, so that nothing is evaluated twice. A method keeps one for
/// its iterate and one for its trial, and swaps them.
struct ModelPoint {
  enum class Known { nothing, values, derivatives };

  Vector x;
  double f = 0;
  Vector g, h;
  Vector grad;
  RowMatrix g_jac, h_jac;  ///< They have no rows when the function is absent.
  Known known = Known::nothing;
  const char* undefined = nullptr;  ///< The callback that gave NaN or infinity here, if one did.

  /// Forgets what was known, unless the point stays where it is.
  void move_to(const Vector& point);
};

/// The multipliers of L = f − zᵀg − yᵀh − boundsᵀx. An empty vector stands for zeros.
struct Multipliers {
  Vector z, y, bounds;
};

/// A callback's output of the wrong shape throws std::invalid_argument with its name.
class Model {
 public:
  /// The problem must be valid, and outlive the model.
  explicit Model(const NonlinearProblem& problem, Stencil stencil = Stencil::central);

  /// From now on x, its bounds, their multipliers and all derivatives are in these units: the
  /// user's x is units∘x. They are powers of two, or empty for the user's own.
  void set_units(Vector units);
  bool has_units() const { return units_.size() > 0; }
  /// These convert a point. The bounds' multipliers convert the other way round.
  Vector to_user(const Vector& x) const;
  Vector from_user(const Vector& x) const;

  /// f, g and h. Returns false when one is not finite; the later ones are then left out.
  bool evaluate(ModelPoint& point);
  /// Those and their first derivatives. Returns false when one is not finite.
  bool differentiate(ModelPoint& point);
  /// Both triangles of problem().hess, which must be given. Returns false when it is not finite.
  bool hessian(const Vector& x, const Multipliers& duals, RowMatrix& out);

  /// ∇L at a differentiated point.
  void lagrangian_gradient(const ModelPoint& point, const Multipliers& duals, Vector& out) const;
  /// The residuals of the optimality conditions at a differentiated point. The primal one and the
  /// Jordan product are relative to each cone's own entries, so one huge row hides no other.
  /// They are in the user's units.
  Residuals residuals(const ModelPoint& point, const Multipliers& duals);
  /// The same in the model's units, where no variable's slopes hide another's.
  Residuals balanced_residuals(const ModelPoint& point, const Multipliers& duals);
  /// The primal residual alone, at an evaluated point.
  double violation(const ModelPoint& point);

  /// Whether a first derivative comes from finite differences.
  bool uses_differences() const { return differenced_; }
  Stencil stencil() const { return stencil_; }
  /// Moves to the next more accurate stencil, or after the last one to shorter steps, and
  /// differentiates `point` again. Returns false when neither helps, or no derivative comes from
  /// differences.
  bool refine_differences(ModelPoint& point);
  /// An estimate of the error that differences leave in the dual residual; 0 without them. It
  /// costs a second set of differences. `solved` needs residuals().dual plus this under tol.
  double difference_error(const ModelPoint& point, const Multipliers& duals);

  const NonlinearProblem& problem() const { return problem_; }
  /// The size of h, which is known after the first successful evaluate().
  int equalities() const { return std::max(equalities_, 0); }
  /// The bounds, with n entries each.
  const Vector& lower() const { return lower_; }
  const Vector& upper() const { return upper_; }
  /// The points at which the functions were evaluated, those of differences included.
  long evaluations() const;

 private:
  /// Calls one of the problem's functions, which take the user's units.
  template <class Value, class... Rest>
  Value call(const std::function<Value(const Vector&, Rest...)>& function, const Vector& x,
             const std::decay_t<Rest>&... rest) const {
    return has_units() ? function(to_user(x), rest...) : function(x, rest...);
  }
  double unit(Eigen::Index j) const { return has_units() ? units_[j] : 1; }
  void scale_columns(RowMatrix& matrix) const;
  Vector call_g(const Vector& x);
  Vector call_h(const Vector& x);
  void fill_differences(ModelPoint& point, double stretch);
  bool shorten_differences(ModelPoint& point);
  double cancellation(const ModelPoint& point, const Multipliers& duals);
  double stationarity(const ModelPoint& point, const Multipliers& duals, Vector& out);

  const NonlinearProblem& problem_;
  Vector lower_, upper_, units_;
  Stencil stencil_;
  double stretch_ = 1;  // of the differences' steps
  bool differenced_;
  Differences dense_, coloured_g_, coloured_h_;
  int equalities_;
  long evaluations_ = 0;
  Vector gradient_, term_, block_;
};

/// The largest absolute entry: 0 for an empty vector, and NaN if an entry is.
double largest_entry(const double* v, Eigen::Index size);
inline double largest_entry(const Vector& v) { return largest_entry(v.data(), v.size()); }

}  // namespace soccore::detail
