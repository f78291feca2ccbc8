// Deals the subtrees of an elimination tree out to threads.
#pragma once

#include "linalg/symbolic.hpp"

namespace soccore::detail {

/// Fills `branches` and `trunk`. A small factor, or one whose tree does not branch, is all trunk.
/// Thin columns that reach the trunk from a branch stop pushing, so that no two threads write to
/// it.
void share_tree(const std::vector<int>& parents, const std::vector<int>& node_of,
                Symbolic& symbolic);

}  // namespace soccore::detail
