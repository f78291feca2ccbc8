#include "cones/groups.hpp"

namespace soccore::detail {

/// A group at the end of the lists, which grow to hold it.
void ConeGroups::add(int size, int count) {
  const int first = offsets_.size();
  const bool batched = size > 1 && size <= largest_batched_cone;
  groups_.push_back({size, first, first + count, batched});
  offsets_.resize(first + (batched ? (count + most_lanes - 1) / most_lanes * most_lanes : count));
  indices_.resize(offsets_.size());
}

void ConeGroups::assign(const Cones& cones, const ConeSlices& slices) {
  groups_.clear();
  offsets_.clear();
  for (int part = 0; part < slices.parts(); ++part) {
    std::array<int, largest_batched_cone + 1> counts{}, next{};
    for_each_soc(cones, slices[part], [&](int, int, int size) {
      if (size <= largest_batched_cone) ++counts[size];
    });
    for (int size = 1; size <= largest_batched_cone; ++size) {
      next[size] = offsets_.size();
      if (counts[size] > 0) add(size, counts[size]);
    }
    for_each_soc(cones, slices[part], [&](int index, int offset, int size) {
      const int place = size <= largest_batched_cone ? next[size]++ : offsets_.size();
      if (size > largest_batched_cone) add(size, 1);
      offsets_[place] = offset;
      indices_[place] = index;
    });
    first_group_[part + 1] = groups_.size();
  }
  for (const ConeGroup& group : groups_) {
    for (int place = group.end; group.batched && (place - group.first) % most_lanes != 0; ++place) {
      offsets_[place] = offsets_[place - 1];
      indices_[place] = indices_[place - 1];
    }
  }
  frames_.resize(frame_entries * static_cast<Eigen::Index>(offsets_.size()));
}

Pairs ConeGroups::pairs(const ConeSlice& slice) {
  Pairs pairs{};
  pairs.first_row = slice.first_row;
  pairs.end_row = slice.end_row;
  pairs.groups = groups_.data() + first_group_[slice.part];
  pairs.end_group = groups_.data() + first_group_[slice.part + 1];
  pairs.offsets = offsets_.data();
  pairs.indices = indices_.data();
  pairs.frames = frames_.data();
  return pairs;
}

}  // namespace soccore::detail
