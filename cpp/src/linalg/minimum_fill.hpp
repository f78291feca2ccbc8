// A greedy fill-reducing ordering.
#pragma once

#include "linalg/graph.hpp"

namespace soccore::detail {

/// Eliminates the vertex of least approximate fill at each step, and dense vertices last.
/// With `stage`, one number per vertex, lower stages are eliminated before higher ones.
std::vector<int> minimum_fill_order(const Graph& graph, const std::vector<int>& stage = {});

}  // namespace soccore::detail
