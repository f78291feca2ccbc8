// LDLᵀ of a sparse quasidefinite matrix: simplicial where columns are thin, supernodal elsewhere.
#pragma once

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
  /// Solves in place for one or two right-hand sides, with each row's entries adjacent.
  void solve(double* x, int sides = 1);

  double entries() const { return symbolic_.entries; }
  double flops() const { return symbolic_.flops; }

 private:
  struct alignas(64) Workspace {
    std::vector<int> local;     // each row's place in the supernode being updated
    std::vector<int> targets;   // those places for the rows of one pull
    std::vector<double> batch;  // narrow sources, padded to the supernode's height
    std::vector<double> batch_pivots;
    Pivots rule;
    Vector own;   // right-hand sides, so that a thread adds to the trunk's rows on its own
    Vector room;  // for a supernode's part of them
  };

  SparseFactor view() { return symbolic_.view(signs_.data(), values_.data()); }
  void pull_updates(int target, int first, int end, Workspace& work);
  template <class Job>
  void hand_out(int count, const Job& job);
  void update(int target, Workspace& work);
  void factor_range(NodeRange range, Workspace& work);
  Eigen::Map<Vector> columns(NodeRange range, long sides, double* x) const;
  void forward_branch(int part, int sides, double* x);

  const SparseKernels& indexed_ = sparse_kernels();
  Symbolic symbolic_;
  std::vector<signed char> signs_;
  Vector values_;
  std::vector<double> pivots_;
  std::vector<Workspace> work_;
  bool in_trunk_ = false;
};

}  // namespace soccore::detail
