// Deals the subtrees of an elimination tree out to threads.
#pragma once

#include "linalg/supernodes.hpp"
#include "linalg/symbolic.hpp"

namespace soccore::detail {

/// Each supernode's thread, or −1 for those above all the threads' subtrees. It is empty for a
/// factor with too few entries to share.
std::vector<int> deal_subtrees(const SupernodeTree& tree, double entries);

/// Fills `branches` and `trunk` from the owners of the supernodes. Those that reach the trunk from
/// a branch stop pushing, so that no two threads write to it.
void share_tree(const std::vector<int>& owners, const std::vector<int>& node_of,
                Symbolic& symbolic);

}  // namespace soccore::detail
