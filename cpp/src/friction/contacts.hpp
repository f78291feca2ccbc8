// What the friction methods share: the problem in balanced units, and the best point so far.
#pragma once

#include <optional>
#include <type_traits>
#include <vector>

#include "soccore/friction.hpp"
#include "support/monitor.hpp"

namespace soccore::detail {

/// Calls work(d) with the rows of one contact as a compile-time constant.
template <class Work>
decltype(auto) with_dimension(int dimension, Work&& work) {
  return dimension == 2 ? work(std::integral_constant<int, 2>{})
                        : work(std::integral_constant<int, 3>{});
}

/// One factor for each contact leaves Coulomb's law as it is. They bring W's diagonal blocks and
/// the largest approaching velocity to order one.
class Contacts {
 public:
  Contacts(const FrictionProblem& problem, Monitor& monitor, Result& result);

  const int count;
  const int dimension;
  const Vector& mu;
  /// W in compressed rows of blocks, each stored by columns. A row starts with its diagonal block.
  std::vector<int> start, column;
  std::vector<double> blocks;
  Vector q;

  /// u += the rows of Wr that belong to one contact.
  template <int D>
  void add_row(int contact, const double* r, double* u) const {
    double sum[D] = {};
    for (int k = start[contact]; k < start[contact + 1]; ++k) {
      const double* block = &blocks[size_t{D * D} * k];
      const double* part = r + long{D} * column[k];
      for (int j = 0; j < D; ++j) {
        for (int i = 0; i < D; ++i) sum[i] += block[D * j + i] * part[j];
      }
    }
    for (int i = 0; i < D; ++i) u[i] += sum[i];
  }
  /// u += Wr
  void add_product(const Vector& r, Vector& u) const;

  /// The user's reactions in these units.
  Vector to_balanced(const Vector& reactions) const { return reactions.cwiseQuotient(unit_); }

  /// Records an iterate, and keeps it if it is the best so far. Returns the status if the solve
  /// ends here.
  std::optional<Status> record(const Vector& r, double step = 1, double smoothing = 0);
  /// The natural residual's largest entry in these units, at the last iterate and at the best one.
  double last_error() const { return last_.balanced; }
  double best_error() const { return best_.balanced; }
  const Vector& best() const { return best_point_; }
  double tol() const { return monitor_.tol(); }
  /// Whether the best point is good enough for `solved`, even if it is still being sharpened.
  bool acceptable() const { return best_.promise() <= monitor_.tol(); }

  /// Fills the result from the best point and the user's own data. Returns its status, given that
  /// progress has ended.
  Status conclude();

 private:
  struct Errors {
    Residuals residuals;
    double fclib = infinity;
    double balanced = infinity;
    double local = infinity;  ///< The worst contact's residual, relative to 1 + its own q.

    /// A huge r makes every relative residual small, and one huge entry of q makes FCLIB's measure
    /// small. So that measure and the local one must both agree, or else the balanced one.
    double promise() const {
      return std::max(
          {residuals.worst(), std::min(fclib, balanced), 0.01 * std::min(local, balanced)});
    }
    double worst() const { return std::max({residuals.worst(), fclib, 0.01 * balanced}); }
  };

  void gather_blocks();
  void balance();
  /// Of reactions and velocities in the user's units.
  Errors measure(const Vector& r, const Vector& u) const;

  const FrictionProblem& problem_;
  Monitor& monitor_;
  Result& result_;
  Vector unit_;  ///< The user's r is unit_·r, and the user's u is size_²·u/unit_.
  double size_ = 1;
  Errors last_, best_;
  Vector best_point_, reactions_, velocities_;
};

}  // namespace soccore::detail
