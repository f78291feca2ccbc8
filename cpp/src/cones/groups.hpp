// The second-order cones of each slice, sorted by size for the kernels that take them side by side.
#pragma once

#include <vector>

#include "cones/slices.hpp"
#include "kernels/pairs.hpp"

namespace soccore::detail {

class ConeGroups {
 public:
  void assign(const Cones& cones, const ConeSlices& slices);
  /// The rows, cones and frames of a slice. The caller fills in the vectors.
  Pairs pairs(const ConeSlice& slice);

 private:
  void add(int size, int count);

  std::vector<ConeGroup> groups_;
  std::array<int, most_threads + 1> first_group_{};
  std::vector<int> offsets_, indices_;
  Vector frames_;
};

}  // namespace soccore::detail
