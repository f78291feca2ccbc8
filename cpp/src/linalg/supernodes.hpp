// Which columns of a factor share a panel, and the order in which the panels are taken.
#pragma once

#include "kernels/sparse.hpp"
#include "linalg/graph.hpp"

namespace soccore::detail {

/// The supernodes of an elimination, in postorder.
struct SupernodeTree {
  struct Node {
    int width;
    int height;
    int parent;  ///< −1 at a root.
  };
  std::vector<Node> nodes;
  std::vector<int> node_of;  ///< By step of the elimination.

  explicit SupernodeTree(const Elimination& tree);

  /// The nodes in an order that keeps children before parents and neighbours of one owner together.
  /// `owners` is empty or has a number for each node. Independent columns of one height come in
  /// runs, so that their loops have one length and overlap in the processor.
  std::vector<int> schedule(const std::vector<int>& owners) const;
};

/// Whether a supernode is short enough to push its update.
bool should_push(int width, int height);

}  // namespace soccore::detail
