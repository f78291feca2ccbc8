// SparseLdl's factorisation in twice the working precision.
//
// Without pivoting, a small pivot makes large entries whose later cancellation takes as many
// digits. With 32 of them there are enough to lose, in the same order and pattern, at a few times
// the cost.
#pragma once

#include "kernels/kernels.hpp"
#include "kernels/wide.hpp"
#include "linalg/symbolic.hpp"
#include "soccore/types.hpp"

namespace soccore::detail {

/// The members mean what SparseLdl's do. The matrix and the vectors are plain doubles.
class WideLdl {
 public:
  std::vector<int> analyse(EntryList entries, const std::vector<signed char>& signs);
  double* clear();
  const std::vector<int>& diagonal_slots() const { return symbolic_.diagonal_slots; }
  Pivots factor(Pivots rule = {});
  const std::vector<int>& position() const { return symbolic_.position; }
  void solve(double* x, int sides = 1);

  double entries() const { return symbolic_.entries; }
  double flops() const { return symbolic_.flops; }

 private:
  WideArray from(long slot) { return {high_.data() + slot, low_.data() + slot}; }
  Wide entry(long slot) const { return {high_[slot], low_[slot]}; }
  void weigh_row(const Supernode& source, int columns, int row);
  void subtract_columns(const Supernode& source, int columns, int row, const int* targets,
                        WideArray out);
  void pull_updates(int target);
  SparseFactor view() { return symbolic_.view(signs_.data(), high_.data()); }

  const WideKernels& arithmetic_ = wide_kernels();
  Symbolic symbolic_;
  std::vector<signed char> signs_;
  Vector high_, low_, low_solution_;
  std::vector<Wide> pivots_, weights_;
  std::vector<int> local_, targets_;
};

}  // namespace soccore::detail
