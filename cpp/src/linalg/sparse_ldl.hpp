// LDLᵀ of a sparse quasidefinite matrix: simplicial where columns are thin, supernodal elsewhere.
#pragma once

#include "kernels/kernels.hpp"
#include "linalg/symbolic.hpp"
#include "soccore/types.hpp"

namespace soccore::detail {

class SparseLdl {
 public:
  /// `signs` has the expected sign of each pivot. Returns each entry's slot in values().
  std::vector<int> analyse(EntryList entries, const std::vector<signed char>& signs);

  /// Zeroes the values. The caller then adds the matrix's entries at their slots.
  double* clear();
  const std::vector<int>& diagonal_slots() const { return symbolic_.diagonal_slots; }
  /// Factors in place. Returns `rule` with its counts filled in.
  Pivots factor(Pivots rule = {});

  /// Where each row of the matrix is in the vectors that solve() takes.
  const std::vector<int>& position() const { return symbolic_.position; }
  /// Solves in place; `second` may be null.
  void solve(double* first, double* second);

  double entries() const { return symbolic_.entries; }
  double flops() const { return symbolic_.flops; }

 private:
  struct alignas(64) Workspace {
    std::vector<int> local;     // each row's place in the supernode being updated
    std::vector<int> targets;   // those places for the rows of one pull
    std::vector<double> batch;  // narrow sources, padded to the supernode's height
    std::vector<double> batch_pivots;
    Pivots rule;
    Matrix own;  // right-hand sides, so that a thread adds to the trunk's rows on its own
    std::vector<double> dense;  // a supernode's part of a right-hand side
  };

  void factor_thin(const Supernode& node, Pivots& rule);
  void pull_updates(int target, int first, int end, Workspace& work);
  Eigen::Map<Vector> columns(NodeRange range, double* x) const;
  void update(int target, Workspace& work);
  void factor_range(NodeRange range, Workspace& work);
  template <int Count>
  void forward_branch(int part, double* const* x);
  template <int Count>
  void solve_all(double* const* x);
  template <int Count>
  void forward(int begin, int end, double* const* x, Workspace& work) const;
  template <int Count>
  void backward(int begin, int end, double* const* x, Workspace& work) const;

  Symbolic symbolic_;
  std::vector<signed char> signs_;
  Vector values_;
  std::vector<double> pivots_;
  std::vector<Workspace> work_;
  bool in_trunk_ = false;
};

}  // namespace soccore::detail
